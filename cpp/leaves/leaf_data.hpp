// The data of one leaf, and the sufficient statistics that its likelihood needs.
#pragma once

#include "linalg/cholesky.hpp"
#include "model/model.hpp"

namespace tgp {

// With F the n x m design of the mean, the responses are held as z = F b + r, where b is the
// least-squares fit. Working with r, not z, keeps a large mean or trend from cancelling away the
// digits of a small residual.
struct LeafData {
  LeafData(const Model& model, const Rows& rows);

  int size() const { return inputs.rows(); }

  PanelMatrix inputs;             // n x p.
  Eigen::MatrixXd border;         // [F, r]', of size (m + 1) x n.
  Eigen::MatrixXd cross_product;  // [F, r]' [F, r].
  Eigen::VectorXd fit;            // b; only the mean of z unless `full_rank`.
  bool full_rank;
};

// All that the likelihood knows of K.
struct Gram {
  Eigen::MatrixXd products;  // [F, r]' K^-1 [F, r].
  double log_det = 0;        // log|K|.
};

// Builds and factors K for one leaf at a time.
class GramSolver {
 public:
  GramSolver(const Model& model, const Monitor& monitor)
      : model_(model), monitor_(monitor), factor_(model.ops()) {}

  // For K = (1 + nugget) I.
  static void solve_identity(const LeafData& data, double nugget, Gram& gram);

  // Fills `matrix` with the lower triangle of [K, F, r]' apart from K's diagonal, so that it serves
  // for any nugget.
  void correlate(const LeafData& data, const Correlation& params, PanelMatrix& matrix);
  // Sets the diagonal of such a matrix and factors it. False if K is not positive definite.
  bool solve(const LeafData& data, const Correlation& params, PanelMatrix& matrix, Gram& gram);

  // Of the last correlate() and the last solve().
  Block embedded_inputs() const { return embedded_; }
  const Cholesky& factor() const { return factor_; }

 private:
  const Model& model_;
  const Monitor& monitor_;
  PanelMatrix embedded_;
  Cholesky factor_;
};

}  // namespace tgp
