#include "emulate/likelihood.hpp"

#include "linalg/panels.hpp"

namespace tgp::emulate {
namespace {

// The vector routines read whole panels, so what is not strictly below the diagonal must be zero.
void keep_strictly_lower(Block matrix) {
  const int n = matrix.rows;
  for (int j = 0; j < n; ++j) {
    for (int i = j / kPanelRows * kPanelRows; i <= j; ++i) at(matrix, i, j) = 0;
    for (int i = n; i < padded(n); ++i) at(matrix, i, j) = 0;
  }
  const int last_panel = padded(n) - kPanelRows;
  std::fill(&at(matrix, last_panel, n), &at(matrix, last_panel, padded(n)), 0.);
}

// The derivatives of one batch. With P the matrix that takes t to α = K^-1 (t - F β), the log
// determinant changes by tr(P ∂K) and the squares by -α'∂K α. Each coordinate's ∂K α is its
// *direction*.
class Differentiator {
 public:
  Differentiator(const Target& target, const Leaf& leaf, const Coordinates& coordinates,
                 const KernelSum& kernel, Scratch::Inverses& room, Execution execution)
      : target_(target),
        leaf_(leaf),
        coordinates_(coordinates),
        kernel_(kernel),
        execution_(execution),
        inverse_(room.of_factor),
        precision_(room.precision) {}

  // It overwrites the system's matrix.
  Slopes of(const System& system, const Rows& sites, bool with_products) {
    system_ = &system;
    sites_ = &sites;
    n_ = system.size();
    slopes_ = Slopes(coordinates_.size());
    directions_.setZero(padded(n_), coordinates_.size());
    invert();
    by_trend();
    by_diagonal();
    keep_strictly_lower(precision_);
    for (int k = 0; k < length(kernel_.parts()); ++k) by_kernel(k);
    slopes_.squares -= directions_.transpose().lazyProduct(alpha_);
    if (with_products) add_products();
    by_scatter();
    return std::move(slopes_);
  }

 private:
  const double* point(int i) const { return target_.points()[(*sites_)[i]]; }
  Execution team() const { return for_matrix(n_, execution_); }

  void invert() {
    const int p = system_->regressors();
    inverse_.resize(n_, system_->width());
    border_.resize(n_, p + 1);
    precision_.resize(n_, n_);
    for_ranges(n_, kTileRows, team(), [&](int first, int last) {
      PanelMatrix border;
      system_->inverse_rows(first, row_range(inverse_, first, last - first), border);
      copy(border, row_range(border_, first, last - first));
    });
    const Block w = column_range(border_, 0, p);
    for_ranges(n_, kTileRows, team(), [&](int first, int last) {
      const int count = last - first;
      const Block out = column_range(row_range(precision_, first, count), 0, last);
      const Block v = column_range(inverse_, first, n_ - first);
      set_zero(out);
      target_.ops().add_product(out, 1, row_range(v, first, count), row_range(v, 0, last));
      target_.ops().add_product(out, -1, row_range(w, first, count), row_range(w, 0, last));
    });
    alpha_.setZero(padded(n_));
    diagonal_.resize(n_);
    for (int i = 0; i < n_; ++i) {
      alpha_[i] = border_(i, p);
      diagonal_[i] = precision_(i, i);
    }
  }

  // The coefficients' prior adds F F' / Λ to K, for the columns beyond the constant.
  void by_trend() {
    if (coordinates_.trend.count == 0) return;
    const int p = system_->regressors(), slot = coordinates_.trend.first;
    Eigen::VectorXd regressors(p);
    for (int i = 0; i < n_; ++i) {
      leaf_.trend->write(point(i), regressors.data());
      directions_(i, slot) = regressors.tail(p - 1).dot(system_->coefficients().tail(p - 1));
    }
    Eigen::MatrixXd whitened = Eigen::MatrixXd::Identity(p, p).rightCols(p - 1);
    forward_substitute(system_->regression(), whitened);
    slopes_.log_det[slot] = p - 1 - leaf_.trend->coefficient_precision() * whitened.squaredNorm();
  }

  void by_diagonal() {
    const auto [first_noise, noises] = coordinates_.noise;
    const auto [first_outcome, outcomes] = coordinates_.outcome;
    const double s2 = leaf_.s2();
    Vector log_slopes(noises);
    for (int i = 0; i < n_; ++i) {
      const Observation& own = system_->observation(i);
      const auto add = [&](int slot, double change) {
        directions_(i, slot) = change * alpha_[i];
        slopes_.log_det[slot] += change * diagonal_[i];
      };
      leaf_.noise->write_log_slopes(point(i), log_slopes.data());
      for (int k = 0; k < noises; ++k)
        add(first_noise + k, own.row_noise * own.share * log_slopes[k]);
      if (coordinates_.s2.count > 0) add(coordinates_.s2.first, -own.known / s2);
      for (int k = 0; k < outcomes; ++k) {
        directions_(i, first_outcome + k) = -2 * own.mean_by[k];  // As if K had changed, not t.
        slopes_.log_jacobian[first_outcome + k] += own.log_jacobian_by[k];
      }
    }
  }

  void by_kernel(int k) {
    const KernelSum::Part& part = kernel_.parts()[k];
    const Coordinates::OfKernel& slots = coordinates_.kernels[k];
    const Formula formula = part.formula();
    const Block positions = part.of(system_->positions()), base = system_->matrix();
    if (length(kernel_.parts()) > 1 && (formula.product || slots.variance.count > 0))
      target_.ops().correlate_formula(formula, positions, positions, true, base);
    if (slots.variance.count > 0) by_variance(part.variance, slots.variance.first);
    if (!formula.product) target_.ops().radial_slopes(formula, positions, base);
    keep_strictly_lower(base);
    for_ranges(part.size(), 1, team(), [&](int j, int) { by_feature(part, j, slots.features[j]); });
  }

  // The system's matrix holds this kernel's correlations.
  void by_variance(double variance, int slot) {
    const Block base = system_->matrix();
    keep_strictly_lower(base);
    auto direction = directions_.col(slot);
    double trace = diagonal_.sum();
    direction = alpha_;
    for (int first = 0; first < n_; first += kPanelRows) {
      const int columns = std::min(first + kPanelRows, n_);
      const auto own = panel(base, first).leftCols(columns);
      trace += 2 * own.cwiseProduct(panel(precision_, first).leftCols(columns)).sum();
      direction.segment<kPanelRows>(first) += own.lazyProduct(alpha_.head(columns));
      direction.head(columns) += own.transpose().lazyProduct(alpha_.segment<kPanelRows>(first));
    }
    direction *= variance;
    slopes_.log_det[slot] = variance * trace;
  }

  // One pass over the matrix serves the rate, the weight and one of the feature's own numbers.
  void by_feature(const KernelSum::Part& part, int j, const Coordinates::OfFeature& slots) {
    const int motions = slots.own.count;
    Eigen::VectorXd position = Eigen::VectorXd::Zero(padded(n_)), unused = position, row(motions);
    Eigen::VectorXd workspace(3 * padded(n_));
    Eigen::MatrixXd motion = Eigen::MatrixXd::Zero(padded(n_), motions);
    for (int i = 0; i < n_; ++i) {
      position[i] = at(system_->positions(), i, part.first + j);
      if (motions == 0) continue;
      part.kernel.features[j]->write_motions(point(i), position[i] / part.rates[j], row.data());
      motion.row(i) = part.rates[j] * row;
    }
    for (int pass = 0; pass < std::max(motions, 1); ++pass) {
      const auto once = [&](Coordinates::Slots one) {
        return pass == 0 && one.count ? one.first : -1;
      };
      const int own = motions > 0 ? slots.own.first + pass : -1;
      // In the order of Derivatives::products.
      const std::array<int, 3> filled = part.kernel.product
                                            ? std::array{once(slots.rate), once(slots.weight), own}
                                            : std::array{once(slots.rate), own, -1};
      Derivatives job{system_->matrix(),
                      precision_,
                      position.data(),
                      nullptr,
                      alpha_.data(),
                      workspace.data(),
                      {},
                      {}};
      if (motions > 0) job.motion = motion.col(pass).data();
      for (int k = 0; k < 3; ++k)
        job.products[k] = filled[k] >= 0 ? directions_.col(filled[k]).data() : unused.data();
      target_.ops().differentiate(part.formula(), j, job);
      for (int k = 0; k < 3; ++k) {
        if (filled[k] < 0) continue;
        slopes_.log_det[filled[k]] = part.variance * job.traces[k];
        directions_.col(filled[k]) *= part.variance;
      }
    }
  }

  void add_products() {
    const int count = coordinates_.size(), p = system_->regressors();
    PanelMatrix& rows = inverse_;
    rows.resize(count, system_->width());
    set_zero(rows);
    for (int slot = 0; slot < count; ++slot) {
      for (int i = 0; i < n_; ++i) rows(slot, i) = directions_(i, slot);
    }
    system_->eliminate(rows, border_);
    const Block v = column_range(rows, 0, n_), w = column_range(border_, 0, p);
    PanelMatrix products(count, count);
    target_.ops().add_product(products, 1, v, v);
    target_.ops().add_product(products, -1, w, w);
    slopes_.products =
        Eigen::MatrixXd::NullaryExpr(count, count, [&](int i, int j) { return products(i, j); });
  }

  // The scatter of a site's replicates is one more whitened residual, of the size `squares`.
  void by_scatter() {
    const auto [first, noises] = coordinates_.noise;
    const int count = noises + coordinates_.outcome.count;  // They are next to each other.
    Eigen::VectorXd fall(count);                            // Of the log of the squares.
    for (int i = 0; i < n_; ++i) {
      const Observation& own = system_->observation(i);
      if (own.repeats == 0) continue;
      const double variance = kJitter + own.row_noise, squares = own.scatter / variance;
      leaf_.noise->write_log_slopes(point(i), fall.data());
      fall.head(noises) *= own.row_noise / variance;
      slopes_.log_det.segment(first, noises) += own.repeats * fall.head(noises);
      if (own.scatter == 0) continue;
      for (int k = noises; k < count; ++k) fall[k] = -own.scatter_by[k - noises] / own.scatter;
      slopes_.squares.segment(first, count) -= squares * fall;
      slopes_.products.block(first, first, count, count).noalias() +=
          squares * fall * fall.transpose();
    }
  }

  const Target& target_;
  const Leaf& leaf_;
  const Coordinates& coordinates_;
  const KernelSum& kernel_;
  const Execution execution_;
  PanelMatrix &inverse_, &precision_;

  const System* system_ = nullptr;
  const Rows* sites_ = nullptr;
  int n_ = 0;
  Slopes slopes_;
  PanelMatrix border_;
  Eigen::VectorXd alpha_, diagonal_;  // The second is of P.
  Eigen::MatrixXd directions_;
};

}  // namespace

Slopes::Slopes(int coordinates)
    : log_det(Eigen::VectorXd::Zero(coordinates)),
      squares(log_det),
      log_jacobian(log_det),
      products(Eigen::MatrixXd::Zero(coordinates, coordinates)) {}

void Slopes::add(const Slopes& other, double times) {
  log_det += times * other.log_det;
  squares += times * other.squares;
  log_jacobian += times * other.log_jacobian;
  products += times * other.products;
}

Likelihood::Likelihood(const Target& target, const Leaf& leaf, const Coordinates& coordinates,
                       const Batches& batches, Scratch& scratch, Execution execution)
    : target_(target),
      leaf_(leaf),
      coordinates_(coordinates),
      batches_(batches),
      execution_(execution),
      scratch_(scratch),
      systems_(scratch.systems) {
  while (systems_->size() < batches.size()) systems_->emplace_back(target, true);
}

template <class Work>
void Likelihood::each_batch(Work work) {
  const int count = length(batches_);
  const Execution within = count == 1 ? execution_ : execution_.alone();
  for_ranges(count, 1, execution_, [&](int i, int) { work(i, within); });
}

std::optional<Sums> Likelihood::evaluate() {
  kernel_.emplace(target_.ops(), leaf_.kernels, true);
  std::atomic<bool> is_singular{false};
  each_batch([&](int i, Execution execution) {
    if (is_singular || !(*systems_)[i].factor(leaf_, *kernel_, batches_[i].sites, execution))
      is_singular = true;
  });
  if (is_singular) return {};
  Sums total;
  for (int i = 0; i < length(batches_); ++i) total.add((*systems_)[i].sums(), batches_[i].weight);
  return total;
}

Slopes Likelihood::differentiate(bool with_products) {
  std::vector<Slopes> parts(batches_.size());
  each_batch([&](int i, Execution execution) {
    Spares<Scratch::Inverses>::Loan room(scratch_.inverses);
    parts[i] = Differentiator(target_, leaf_, coordinates_, *kernel_, *room, execution)
                   .of((*systems_)[i], batches_[i].sites, with_products);
  });
  Slopes total(coordinates_.size());
  for (int i = 0; i < length(batches_); ++i) total.add(parts[i], batches_[i].weight);
  return total;
}

}  // namespace tgp::emulate
