// Universal kriging of several responses under one correlation, by any solver.
//
// With h = f(x) - H'K^-1 k(x) and H'K^-1 H = R R', let w = R^-1 h. A flat prior on the coefficients
// adds w(x)'w(y) to the covariance, and eliminating [h', -k'K^-1 Y] leaves [w', -mean].
#pragma once

#include "model/multi_model.hpp"
#include "predict/emulator.hpp"

namespace tgp {

class Kriger {
 public:
  // The data must outlive this.
  Kriger(const MultiData& data, std::unique_ptr<Solver> solver, const Ops& ops, bool joint)
      : data_(data),
        ops_(ops),
        joint_(joint),
        outputs_(static_cast<int>(data.centre.size())),
        coefficients_(data.extra() - outputs_),
        solver_(std::move(solver)),
        regression_(ops) {}

  void set_points(TableView all, const Rows& points);
  // Does nothing for the parameters that it has already, unless the data have `changed`.
  void load(const Correlation& params, KeptFactors::Slot slot, bool changed = false);

  // Each fills in all of `process` but its loadings, and returns a column for each point or row.
  // They mean what they do for a Reader.
  const Eigen::MatrixXd& at_points(Process& process);
  const Eigen::MatrixXd& leave_one_out(Process& process);

 private:
  // Turns rows_ into [w', ...], and sets norms_ to |w|².
  void regress();

  const MultiData& data_;
  const Ops& ops_;
  const bool joint_;
  const int outputs_, coefficients_;
  std::unique_ptr<Solver> solver_;

  Correlation params_;
  bool loaded_ = false, conditioned_ = false;
  Cholesky regression_;
  PanelMatrix leading_;  // The columns of the points that are in the mean.
  PanelMatrix rows_, block_;
  Vector variance_, norms_;
  Eigen::MatrixXd result_;
};

}  // namespace tgp
