// The solver that predicts from all the sites through landmarks, and then from any neighbours.
//
// What the landmarks miss at a point is kriged from what they miss at its neighbours, with the
// weights b. The prediction is then b't + g'μ, where g = φ(x) - Φ'b and μ are the coefficients.
#include "emulate/kriging.hpp"
#include "emulate/landmarks.hpp"
#include "emulate/linking.hpp"
#include "emulate/neighbours.hpp"
#include "emulate/solvers.hpp"
#include "linalg/panels.hpp"

namespace tgp::emulate {
namespace {

class LowRankKriging final : public Kriging {
 public:
  LowRankKriging(const Target& target, const Leaf& leaf, const Rows& sites, const LowRank& solver,
                 Execution execution)
      : Kriging(target, leaf, sites),
        landmarks_(target, *leaf_, *kernel_, sites_, solver.landmarks, execution),
        count_(length(sites) > 1 ? solver.neighbours : 0) {
    landmarks_.regress(sites_, execution);
    if (count_ > 0) neighbours_.emplace(target.points(), leaf, sites);
  }

  Estimates predict(TableView points, const Rows& which, Execution execution) const override {
    return estimates(points, which, false, execution);
  }
  Estimates left_out(const Rows& sites, Execution execution) const override {
    return estimates(target_.points(), sites, true, execution);
  }

  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override {
    const auto missed_together = [&](const Rows& together, PanelMatrix& joint) {
      Nearby nearby(target_.ops());
      condition(near(points[together.back()], -1), points, together, nearby);
      const int n = length(nearby.sites), count = length(together);
      joint.resize(count, count);
      for (int i = 0; i < count; ++i) {
        for (int j = 0; j <= i; ++j) joint(i, j) = joint(j, i) = s2_ * nearby.root(n + i, n + j);
      }
    };
    if (count_ == 0) {
      missed_together(which, out);
    } else {
      linked_covariance(target_.ops(), neighbours_->metric(), points, which, count_, s2_,
                        missed_together, out, execution);
    }
    Landmarks::Basis basis;
    adjust(points, which, false, basis, execution.monitor);
    landmarks_.eliminate(basis.rows);
    const Block w = column_range(basis.rows, 0, landmarks_.size());
    target_.ops().add_product(out, s2_, w, w);
  }

  double size() const override { return 2 * square(landmarks_.size()) + 12. * length(sites_); }

 private:
  // Some sites and then some points, with the factor of what the landmarks miss there.
  struct Nearby {
    explicit Nearby(const Ops& ops) : root(ops) {}

    Rows sites;
    Landmarks::Basis basis;
    PanelMatrix matrix;
    Cholesky root;
  };

  Rows near(const double* point, int excluded) const {
    return count_ > 0 ? neighbours_->find(point, count_, excluded) : Rows{};
  }

  void condition(Rows sites, TableView points, const Rows& which, Nearby& out) const {
    const int n = length(sites), all = n + length(which), columns = target_.points().columns;
    Table together(all, columns);
    for (int i = 0; i < all; ++i)
      std::copy_n(i < n ? target_.points()[sites[i]] : points[which[i - n]], columns, together[i]);
    landmarks_.write(together, all_rows(all), out.basis);
    out.matrix.resize(all, all);
    kernel_->correlate(out.basis.positions, out.basis.positions, true, out.matrix);
    const Block v = landmarks_.features(out.basis);
    target_.ops().add_product(out.matrix, -1, v, v);
    for (int i = 0; i < all; ++i)
      out.matrix(i, i) = i < n ? 1 / landmarks_.precision(place(sites[i])) : out.basis.missed[i];
    for (double jitter = kJitter; !out.root.factor(out.matrix, n); jitter *= 4) {
      if (jitter > 1) throw std::domain_error("a saved leaf is singular");
      for (int i = 0; i < n; ++i) out.matrix(i, i) += jitter;
    }
    out.sites = std::move(sites);
  }

  // Gives the basis the rows [g', 0] and the variance that the neighbours leave. Returns b't.
  Vector adjust(TableView points, const Rows& which, bool leave_out, Landmarks::Basis& basis,
                const Monitor& monitor) const {
    landmarks_.write(points, which, basis);
    Vector local(which.size());
    Nearby nearby(target_.ops());
    for (int i = 0; count_ > 0 && i < length(which); ++i) {
      monitor.check();
      condition(near(points[which[i]], leave_out ? which[i] : -1), points, {which[i]}, nearby);
      const int n = length(nearby.sites);
      Vector b(padded(n + 1));
      for (int j = 0; j < n; ++j) b[j] = nearby.root(n, j);
      nearby.root.back_substitute(b.data());
      for (int j = 0; j < n; ++j) local[i] += b[j] * landmarks_.response(place(nearby.sites[j]));
      Eigen::VectorXd taken = Eigen::VectorXd::Zero(landmarks_.size() + 1);
      for (int j = 0; j < n; j += kPanelRows)
        taken += panel(nearby.basis.rows, j).transpose().lazyProduct(PanelColumn::Map(&b[j]));
      for (int k = 0; k < landmarks_.size(); ++k) basis.rows(i, k) -= taken[k];
      basis.missed[i] = std::max(nearby.root(n, n), 0.);
    }
    return local;
  }

  Estimates estimates(TableView points, const Rows& which, bool leave_out,
                      Execution execution) const {
    const int size = landmarks_.size();
    Estimates found(which.size());
    for_ranges(length(which), 2 * kTileRows, execution, [&](int first, int last) {
      const Rows some(which.begin() + first, which.begin() + last);
      Landmarks::Basis basis;
      const Vector local = adjust(points, some, leave_out, basis, execution.monitor);
      landmarks_.eliminate(basis.rows);
      Vector added(padded(length(some)));
      target_.ops().row_norms(column_range(basis.rows, 0, size), added.data());
      for (int i = 0; i < length(some); ++i)
        found[first + i] = {local[i] - basis.rows(i, size), s2_ * (basis.missed[i] + added[i])};
      if (leave_out) forget(some, basis.rows, &found[first]);
    });
    return found;
  }

  // Takes each site out of the coefficients too, by the formula of Sherman and Morrison.
  void forget(const Rows& sites, Block whitened, Estimate* estimates) const {
    const int size = landmarks_.size();
    Landmarks::Basis own;
    landmarks_.write(target_.points(), sites, own);
    landmarks_.eliminate(own.rows);
    for (int i = 0; i < length(sites); ++i) {
      double leverage = 0, shared = 0;
      for (int k = 0; k < size; ++k) {
        leverage += square(own.rows(i, k));
        shared += own.rows(i, k) * at(whitened, i, k);
      }
      const int position = place(sites[i]);
      const double residual = landmarks_.response(position) + own.rows(i, size);
      const double rest = std::max(1 / landmarks_.precision(position) - leverage, 1e-12 * leverage);
      estimates[i].mean -= shared * residual / rest;
      estimates[i].variance += s2_ * square(shared) / rest;
    }
  }

  SharedFunction smooth(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                        Execution execution) const override {
    const SharedFunction broad =
        expansion(kernel_, target_.points(), landmarks_.sites(), regressors(),
                  landmarks_.weights(sites_, values, pulls, execution));
    if (count_ == 0) return broad;
    const int width = broad->width;
    Eigen::MatrixXd residuals = values.transpose();
    for_ranges(length(sites_), 1024, execution, [&](int first, int last) {
      const Table points(target_.points(), {sites_.begin() + first, sites_.begin() + last});
      const Evaluation fitted(*broad, points, false);
      residuals.middleCols(first, last - first) -=
          Eigen::MatrixXd::Map(fitted.values.data(), width, last - first);
    });
    const auto near_point = [this, alive = shared_from_this(), residuals](const double* point) {
      return detail(near(point, -1), residuals);
    };
    return weighted_sum({broad, pointwise(width, near_point)}, {1, 1});
  }

  // The kriging mean of what the landmarks miss, from a column of residuals for each site.
  SharedFunction detail(Rows sites, const Eigen::MatrixXd& residuals) const {
    Nearby nearby(target_.ops());
    condition(std::move(sites), {}, {}, nearby);
    const int n = length(nearby.sites), m = landmarks_.count();
    Eigen::MatrixXd of_sites(n, residuals.rows());
    for (int i = 0; i < n; ++i) of_sites.row(i) = residuals.col(place(nearby.sites[i]));
    of_sites = solve(nearby.root, std::move(of_sites));
    Eigen::MatrixXd of_landmarks = Eigen::MatrixXd::Zero(m, of_sites.cols());
    for (int i = 0; i < n; i += kPanelRows) {
      const int rows = std::min(kPanelRows, n - i);
      const auto v = panel(landmarks_.features(nearby.basis), i).topRows(rows);
      of_landmarks -= v.transpose().lazyProduct(of_sites.middleRows(i, rows));
    }
    landmarks_.unwhiten(of_landmarks);
    Weights weights{Eigen::MatrixXd(n + m, of_sites.cols()),
                    Eigen::MatrixXd::Zero(leaf_->trend->size(), of_sites.cols())};
    weights.of_centres.topRows(n) = of_sites;
    weights.of_centres.bottomRows(m) = of_landmarks;
    nearby.sites.insert(nearby.sites.end(), landmarks_.sites().begin(), landmarks_.sites().end());
    return expansion(kernel_, target_.points(), nearby.sites, regressors(), weights);
  }

  Landmarks landmarks_;
  const int count_;
  std::optional<Neighbours> neighbours_;
};

}  // namespace

std::shared_ptr<const Kriging> LowRank::make(const Target& target, const Leaf& leaf,
                                             const Rows& all, Execution execution) const {
  return std::make_shared<LowRankKriging>(target, leaf, all, *this, execution);
}

}  // namespace tgp::emulate
