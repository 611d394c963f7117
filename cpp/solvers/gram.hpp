// What a likelihood needs of a correlation matrix K, from one factorisation of it.
#pragma once

#include <Eigen/Core>

#include "kernels/family.hpp"
#include "linalg/cholesky.hpp"

namespace tgp {

// Rows of data: the points that K is built from, and the columns B that are solved against it. B is
// the design of the mean, then the responses.
struct Dataset {
  PanelMatrix inputs;
  Eigen::MatrixXd border;  // B'.

  int size() const { return inputs.rows(); }
  int extra() const { return static_cast<int>(border.rows()); }
};

struct Gram {
  Eigen::MatrixXd products;  // B'K^-1 B.
  double log_det = 0;        // log|K|.
};

// Builds and factors a dense K, for one dataset after another.
class GramSolver {
 public:
  GramSolver(const Family& family, Execution execution)
      : family_(family), execution_(execution), factor_(family.ops()) {}

  // Fills `matrix` with the lower triangle of [K, B]' apart from K's diagonal, so that it serves
  // for any nugget.
  void correlate(const Dataset& data, const Correlation& params, PanelMatrix& matrix);
  // Sets the diagonal of such a matrix and factors it. False if K is not positive definite.
  bool solve(const Dataset& data, const Correlation& params, PanelMatrix& matrix, Gram& gram);
  // Both, in a matrix of its own.
  bool solve(const Dataset& data, const Correlation& params, Gram& gram) {
    correlate(data, params, matrix_);
    return solve(data, params, matrix_, gram);
  }

  // Of the last solve(). Row n + j of the factor is column j of L^-1 B.
  const Cholesky& factor() const { return factor_; }
  Cholesky& factor() { return factor_; }
  // The matrix of its own, which a caller may exchange for another.
  PanelMatrix& matrix() { return matrix_; }

 private:
  const Family& family_;
  const Execution execution_;
  PanelMatrix embedded_, matrix_;
  Cholesky factor_;
};

}  // namespace tgp
