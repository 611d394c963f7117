// The exact solver. It holds all of K = L L', or the series of series.hpp where that is cheaper.
//
// Eliminating the row [k', t'] against the bordered factor leaves [v', t' - k'K^-1 B], where
// v = L^-1 k, so one pass gives both the kriging mean and its variance c - |v|². With the series'
// features in place of k, the mean is the same and the variance is g |v|².
#pragma once

#include "solvers/solver.hpp"

namespace tgp {

class DenseSolver final : public Solver {
 public:
  // The data must outlive the solver. They may change before each factor().
  DenseSolver(const Family& family, const Dataset& data, Execution execution)
      : family_(family),
        data_(data),
        monitor_(execution.monitor),
        solver_(family, execution),
        series_(family.ops()),
        own_(family.ops()),
        whole_(family.ops()) {}

  bool factor(const Correlation& params, Gram& gram) override;
  void use(KeptFactors::Slot slot) override { slot_ = slot; }
  void set_points(TableView all, const Rows& points) override {
    gathered_.gather(all, points, family_.inputs());
    points_ = gathered_;
  }
  void condition(bool joint, Block trend, Vector& variance) override {
    condition(points_, joint, trend, variance);
  }
  // The same at points that the caller holds, for as long as it uses the results.
  void condition(Block points, bool joint, Block trend, Vector& variance);
  void covariance_rows(int first, Block out) override;
  double noise(int point) const override { return family_.future_nugget(params_, points_, point); }
  void invert(PanelMatrix& solved, Vector& diagonal) override;

  // out = K^-1 B c.
  void solve_border(const Eigen::VectorXd& c, Vector& out);

  // These two are for a nugget too small for the series, and no slot. They follow factor().
  const Cholesky& cholesky() const { return own_.factor; }
  // Replaces a column of L^-1 B, for a B that is only known in that form.
  void set_whitened_border(int column, const double* values) {
    for (int i = 0; i < data_.size(); ++i) own_.factor(data_.size() + column, i) = values[i];
  }

 private:
  const Factored& factored() const { return kept_ ? *kept_ : own_; }
  bool factor_whole(Factored& out);
  const Factored& whole();
  void condition_on(const Factored& data, bool joint, Block trend, Vector& variance);
  void invert_series(PanelMatrix& solved, Vector& diagonal);

  const Family& family_;
  const Dataset& data_;
  const Monitor& monitor_;
  GramSolver solver_;
  SeriesSolver series_;
  Correlation params_;
  KeptFactors::Slot slot_;
  KeptFactors::Shared kept_;
  Factored own_;
  Factored whole_;  // Of K itself, made only for points beyond the series' reach.
  bool has_whole_ = false;

  Block points_{};
  PanelMatrix gathered_, embedded_;
  PanelMatrix eliminated_;  // [v', ...] for some points, or for all if `joint`.
  bool by_series_ = false;  // How it was made.
  Vector weights_;
};

}  // namespace tgp
