// The Gaussian processes of R's models and of the papers', as functions.
#pragma once

#include "solvers/kronecker.hpp"
#include "surfaces/conditioned.hpp"
#include "surfaces/expansion.hpp"

namespace tgp {

// A family's correlation with these parameters. The family must outlive the result.
std::shared_ptr<const Covariance> family_covariance(const Family& family, Correlation params);

// One leaf's process, under the dense solver unless it is told otherwise.
class FamilyProcess final : public Conditioned {
 public:
  using MakeSolver = std::function<std::unique_ptr<Solver>(const Dataset&)>;

  // The mean has so many coefficients, with a flat prior. The arguments must outlive this.
  FamilyProcess(const Family& family, const Correlation& params, TableView points, Rows rows,
                int coefficients);

  void set_prior(Eigen::VectorXd mean, Eigen::MatrixXd precision) {
    prior_mean_ = std::move(mean);
    prior_precision_ = std::move(precision);
  }
  void set_solver(MakeSolver make) { make_solver_ = std::move(make); }
  // For FSA-Block on these columns, which after the last go on from the first.
  void set_approximation(Approximation approximation, Columns columns);

 private:
  SharedFunction fit(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                     Execution execution) const override;
  Eigen::MatrixXd solve(const Eigen::MatrixXd& columns, Execution execution) const;

  const Family& family_;
  const Correlation& params_;
  const std::shared_ptr<const Regressors> regressors_;
  MakeSolver make_solver_;
  Approximation approximation_;
  std::vector<bool> is_approximated_;
};

}  // namespace tgp
