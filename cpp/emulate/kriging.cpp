#include "emulate/kriging.hpp"

#include "emulate/solvers.hpp"
#include "linalg/panels.hpp"

namespace tgp::emulate {

template <>
const std::vector<Owned<Solver>>& kinds() {
  static const std::vector<Owned<Solver>> all{Dense(), Local(), LowRank()};
  return all;
}

class Kriging::AsConditioned final : public Conditioned {
 public:
  explicit AsConditioned(const Kriging& kriging) : kriging_(kriging) {
    covariance_ = kriging.kernel_;
    places_ = {kriging.target_.points(), kriging.used(), {}};
    prior_precision_ = kriging.prior_precision();
    prior_mean_.setZero(prior_precision_.rows());
    values.resize(length(places_.rows), 1);
    for (int i = 0; i < length(places_.rows); ++i) {
      const Observation own(kriging.target_, kriging.leaf(), kriging.s2_, places_.rows[i]);
      values(i, 0) = own.mean;
      places_.noise.push_back(kJitter + own.noise);
    }
  }

  Eigen::MatrixXd values;

 private:
  SharedFunction fit(const Eigen::MatrixXd& columns, const Eigen::MatrixXd& pulls,
                     Execution execution) const override {
    return kriging_.smooth(columns, pulls, execution);
  }

  const Kriging& kriging_;
};

Kriging::Kriging(const Target& target, Leaf leaf, Rows sites)
    : target_(target),
      leaf_(std::make_shared<Leaf>(std::move(leaf))),
      sites_(std::move(sites)),
      kernel_(std::make_shared<KernelSum>(target.ops(), leaf_->kernels)),
      s2_(leaf_->s2()),
      noise_{s2_, target.average_stated_noise(sites_)} {
  require(!sites_.empty(), "a saved leaf has no rows");
}

SharedFunction Kriging::function(Wanted wanted, double widening, Execution execution) const {
  const AsConditioned process(*this);
  return process.function(process.values, std::sqrt(s2_ * widening), wanted, execution);
}

Eigen::MatrixXd Kriging::prior_precision() const {
  const int p = leaf_->trend->size();
  Eigen::MatrixXd precision = Eigen::MatrixXd::Zero(p, p);
  precision.diagonal().tail(p - 1).setConstant(leaf_->trend->coefficient_precision());
  return precision;
}

void Kriging::eliminate(const System& system, TableView points, const Rows& which,
                        PanelMatrix& positions, PanelMatrix& rows, PanelMatrix& border) const {
  const int n = system.size(), p = system.regressors();
  kernel_->embed(points, which, positions);
  rows.resize(length(which), system.width());
  kernel_->correlate(positions, system.positions(), false, rows);
  Vector regressors(p + 1);
  for (int i = 0; i < length(which); ++i) {
    leaf_->trend->write(points[which[i]], regressors.data());
    for (int j = 0; j <= p; ++j) rows(i, n + j) = regressors[j];
  }
  system.eliminate(rows, border);
}

void Kriging::krige(const System& system, TableView points, const Rows& which, PanelMatrix& rows,
                    Estimate* out) const {
  const int p = system.regressors();
  PanelMatrix positions, border;
  eliminate(system, points, which, positions, rows, border);
  Vector explained(padded(length(which))), added(explained.size());
  target_.ops().row_norms(column_range(rows, 0, system.size()), explained.data());
  target_.ops().row_norms(column_range(border, 0, p), added.data());
  for (int i = 0; i < length(which); ++i) {
    const double variance = kernel_->variance() - explained[i] + added[i];
    out[i] = {system.offset() - border(i, p), s2_ * std::max(variance, 0.)};
  }
}

void Kriging::krige_jointly(const System& system, TableView points, const Rows& which,
                            PanelMatrix& out, Execution execution) const {
  const int count = length(which);
  PanelMatrix positions, rows, border;
  eliminate(system, points, which, positions, rows, border);
  out.resize(count, count);
  const Block v = column_range(rows, 0, system.size());
  const Block w = column_range(border, 0, system.regressors());
  for_ranges(count, 2 * kTileRows, execution, [&](int first, int last) {
    const int size = last - first;
    const Block band = row_range(out, first, size);
    kernel_->correlate(row_range(positions, first, size), positions, false, band);
    target_.ops().add_product(band, -1, row_range(v, first, size), v);
    target_.ops().add_product(band, 1, row_range(w, first, size), w);
    for (int row = 0; row < size; row += kPanelRows) panel(band, row) *= s2_;
  });
}

// The values are centred, and the trend is taken off before K is solved for. That keeps the digits
// of the weights, even where K is all but singular.
SharedFunction Kriging::smooth(const System& system, const Rows& sites,
                               const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls) const {
  const Eigen::MatrixXd design = design_matrix(*leaf_->trend, target_.points(), sites);
  const Eigen::MatrixXd centred = values.array() - system.offset();
  Eigen::MatrixXd whitened_design = design, whitened = centred;
  forward_substitute(system.cholesky(), whitened_design);
  forward_substitute(system.cholesky(), whitened);
  Weights weights;
  weights.of_regressors =
      solve(system.regression(), whitened_design.transpose() * whitened + pulls);
  weights.of_centres = solve(system.cholesky(), centred - design * weights.of_regressors);
  weights.of_regressors.row(0).array() += system.offset();
  return expansion(kernel_, target_.points(), sites, regressors(), weights);
}

}  // namespace tgp::emulate
