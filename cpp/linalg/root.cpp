#include "linalg/root.hpp"

#include "core/densities.hpp"

namespace tgp {

Root::Root(const Eigen::MatrixXd& matrix)
    : upper_(Eigen::MatrixXd::Zero(matrix.rows(), matrix.rows())) {
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j <= i; ++j) {
      const double rest = matrix(i, j) - upper_.col(i).head(j).dot(upper_.col(j).head(j));
      if (j == i && !(rest > 0)) {
        exists_ = false;
        upper_.setConstant(NAN);
        return;
      }
      upper_(j, i) = j < i ? rest / upper_(j, j) : std::sqrt(rest);
    }
  }
}

double Root::log_determinant() const {
  LogProduct product;
  for (int i = 0; i < upper_.rows(); ++i) product.times(upper_(i, i));
  return 2 * product.value();
}

Eigen::VectorXd Root::times(const Eigen::VectorXd& x) const {
  Eigen::VectorXd product(x.size());
  for (int i = 0; i < x.size(); ++i) product[i] = upper_.col(i).head(i + 1).dot(x.head(i + 1));
  return product;
}

Eigen::VectorXd Root::whiten(Eigen::VectorXd x) const {
  for (int i = 0; i < x.size(); ++i)
    x[i] = (x[i] - upper_.col(i).head(i).dot(x.head(i))) / upper_(i, i);
  return x;
}

Eigen::VectorXd Root::unwhiten(Eigen::VectorXd x) const {
  for (auto i = x.size() - 1; i >= 0; --i) {
    const double solved = x[i] /= upper_(i, i);
    x.head(i) -= solved * upper_.col(i).head(i);
  }
  return x;
}

}  // namespace tgp
