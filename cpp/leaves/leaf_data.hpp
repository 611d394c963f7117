// The data of one leaf with a single response.
#pragma once

#include "model/model.hpp"
#include "solvers/gram.hpp"

namespace tgp {

// With F the n x m design of the mean, the responses are held as z = F b + r, where b is the
// least-squares fit, and the border is [F, r]. Working with r, not z, keeps a large mean or trend
// from cancelling away the digits of a small residual.
class LeafData {
 public:
  // What making one needs for a moment.
  struct Workspace {
    explicit Workspace(const Ops& ops) : factor(ops) {}

    PanelMatrix columns, products;
    Cholesky factor;
  };

  // Reuses its storage.
  void assign(const Model& model, const Rows& rows, Workspace& work);

  int size() const { return length(rows_); }
  // The rows one by one. They are gathered at the first call, which a linear leaf never makes.
  const Dataset& dataset() const {
    if (!std::exchange(gathered_, true)) gather();
    return dataset_;
  }
  // Writes row i of the border.
  void border_row(int i, double* out) const;

  // For K = (1 + nugget) I.
  void solve_identity(double nugget, Gram& gram) const {
    gram.products = cross_product_ * (1 / (1 + nugget));
    gram.log_det = nugget == 0 ? 0 : size() * std::log1p(nugget);
  }

  Eigen::VectorXd fit;  // b; only the mean of z unless `full_rank`.
  bool full_rank = false;

 private:
  void gather() const;

  const Model* model_ = nullptr;
  Rows rows_;
  double mean_ = 0;
  Eigen::VectorXd centred_fit_;    // Of z less its mean.
  Eigen::MatrixXd cross_product_;  // [F, r]' [F, r].
  mutable Dataset dataset_;
  mutable bool gathered_ = false;
};

}  // namespace tgp
