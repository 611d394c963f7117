// The Cholesky factor of a small Eigen matrix, A = L L'.
//
// Eigen's own brings in its blocked products and solves. Those take longer to compile than all the
// code that would use them, and gain nothing at these sizes.
#pragma once

#include <Eigen/Core>

namespace tgp {

class Root {
 public:
  // Reads the lower triangle.
  explicit Root(const Eigen::MatrixXd& matrix);

  // Whether A is positive definite. If not, the other results are NaN.
  bool exists() const { return exists_; }
  double log_determinant() const;
  // L'.
  const Eigen::MatrixXd& upper() const { return upper_; }

  Eigen::VectorXd times(const Eigen::VectorXd& x) const;  // L x.
  Eigen::VectorXd whiten(Eigen::VectorXd x) const;        // L^-1 x.
  Eigen::VectorXd unwhiten(Eigen::VectorXd x) const;      // L^-T x.
  Eigen::VectorXd solve(Eigen::VectorXd x) const { return unwhiten(whiten(std::move(x))); }

 private:
  Eigen::MatrixXd upper_;
  bool exists_ = true;
};

}  // namespace tgp
