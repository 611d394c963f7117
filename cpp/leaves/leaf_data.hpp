// The data of one leaf with a single response.
#pragma once

#include "model/model.hpp"
#include "solvers/gram.hpp"

namespace tgp {

// With F the n x m design of the mean, the responses are held as z = F b + r, where b is the
// least-squares fit, and the border is [F, r]. Working with r, not z, keeps a large mean or trend
// from cancelling away the digits of a small residual.
struct LeafData : Dataset {
  LeafData(const Model& model, const Rows& rows);

  // For K = (1 + nugget) I.
  void solve_identity(double nugget, Gram& gram) const {
    gram.products = cross_product / (1 + nugget);
    gram.log_det = size() * std::log1p(nugget);
  }

  Eigen::MatrixXd cross_product;  // [F, r]' [F, r].
  Eigen::VectorXd fit;            // b; only the mean of z unless `full_rank`.
  bool full_rank;
};

}  // namespace tgp
