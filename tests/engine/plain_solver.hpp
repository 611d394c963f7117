// The slow twin of the dense LeafSolver: textbook algebra, with nothing kept between calls.
#pragma once

#include "linalg/root.hpp"
#include "solvers/leaf_solver.hpp"

// K in full, nugget included.
inline Eigen::MatrixXd whole_matrix(const tgp::Family& family, const tgp::Correlation& params,
                                    tgp::Block points) {
  const int n = points.rows;
  tgp::PanelMatrix embedded, entries(n, n);
  family.embed(params, points, embedded);
  family.correlate(params, embedded, embedded, false, entries);
  Eigen::MatrixXd k(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) k(i, j) = entries(i, j);
    k(i, i) = family.variance(params, points, i) + family.nugget(params, points, i);
  }
  return k;
}

class PlainSolver final : public tgp::LeafSolver {
 public:
  explicit PlainSolver(const tgp::Family& family) : family_(family) {}

  std::unique_ptr<Cache> prepare(const tgp::Dataset&) override { return std::make_unique<Cache>(); }

  bool solve(const tgp::Dataset& data, Cache&, const tgp::Correlation& params,
             tgp::Gram& gram) override {
    tgp::Whitened whitened;
    if (!whiten(data, params, whitened)) return false;
    gram.products = whitened.border.lazyProduct(whitened.border.transpose());
    gram.log_det = std::accumulate(whitened.log_pivots.begin(), whitened.log_pivots.end(), 0.);
    return true;
  }

  bool whiten(const tgp::Dataset& data, const tgp::Correlation& params,
              tgp::Whitened& out) override {
    const tgp::Root factor(whole_matrix(family_, params, data.inputs));
    if (!factor.exists()) return false;
    out.border = data.border;
    for (auto row : out.border.rowwise()) row = factor.whiten(row.transpose()).transpose();
    out.log_pivots.clear();
    for (const double root : factor.upper().diagonal())
      out.log_pivots.push_back(2 * std::log(root));
    return true;
  }

 private:
  const tgp::Family& family_;
};
