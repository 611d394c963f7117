// The solver that holds all of K = L L'.
//
// Eliminating the row [k', t'] against the bordered factor leaves [v', t' - k'K^-1 B], where
// v = L^-1 k, so one pass gives both the kriging mean and its variance.
#pragma once

#include "solvers/solver.hpp"

namespace tgp {

class DenseSolver final : public Solver {
 public:
  // The data must outlive the solver. They may change before each factor().
  DenseSolver(const Family& family, const Dataset& data, Execution execution)
      : family_(family), data_(data), monitor_(execution.monitor), solver_(family, execution) {}

  bool factor(const Correlation& params, Gram& gram) override {
    params_ = params;
    return solver_.solve(data_, params, gram);
  }
  void set_points(TableView all, const Rows& points) override {
    points_.gather(all, points, family_.inputs());
  }
  void condition(bool joint, Block trend, Vector& variance) override;
  void covariance_rows(int first, Block out) override;
  double noise(int point) const override { return family_.future_nugget(params_, points_, point); }
  void invert(PanelMatrix& solved, Vector& diagonal) override;

  // After factor(): replaces a column of L^-1 B, for a B that is only known in that form.
  void set_whitened_border(int column, const double* values) {
    for (int i = 0; i < data_.size(); ++i) solver_.factor()(data_.size() + column, i) = values[i];
  }

  Block points() const { return points_; }
  const Cholesky& cholesky() const { return solver_.factor(); }

 private:
  const Family& family_;
  const Dataset& data_;
  const Monitor& monitor_;
  GramSolver solver_;
  Correlation params_;
  PanelMatrix points_, embedded_;
  PanelMatrix eliminated_;  // [v', ...] for some points, or for all if `joint`.
};

}  // namespace tgp
