#include "leaves/leaf_data.hpp"

#include <Eigen/Cholesky>

namespace tgp {
namespace {

// A column counts as dependent on the earlier ones when they leave less than this of its square.
constexpr double kRankTolerance = 1e-13;

// Rows of K between checks for a stop request.
constexpr int kRowsAtOnce = 512;

}  // namespace

LeafData::LeafData(const Model& model, const Rows& rows) {
  const int n = length(rows), m = model.coefficients();
  model.gather(model.inputs(), rows, inputs);
  border.resize(m + 1, n);
  for (int i = 0; i < n; ++i) {
    border(0, i) = 1;
    std::copy_n(model.inputs()[rows[i]], m - 1, &border(1, i));
    border(m, i) = model.responses()[rows[i]];
  }
  auto residual = border.row(m);
  const auto design = border.topRows(m);
  const double mean = n > 0 ? residual.mean() : 0;
  residual.array() -= mean;

  cross_product.noalias() = border * border.transpose();
  const auto normal_matrix = cross_product.topLeftCorner(m, m);
  const Eigen::LLT<Eigen::MatrixXd> normal(normal_matrix);
  full_rank = normal.info() == Eigen::Success && (normal.matrixLLT().diagonal().array().square() >
                                                  kRankTolerance * normal_matrix.diagonal().array())
                                                     .all();
  fit.setZero(m);
  if (full_rank) {
    fit = normal.solve(cross_product.col(m).head(m));
    residual -= fit.transpose().lazyProduct(design);
    cross_product.col(m) = border.lazyProduct(residual.transpose());
    cross_product.row(m).head(m) = cross_product.col(m).head(m).transpose();
  }
  fit[0] += mean;
}

void GramSolver::solve_identity(const LeafData& data, double nugget, Gram& gram) {
  gram.products = data.cross_product / (1 + nugget);
  gram.log_det = data.size() * std::log1p(nugget);
}

void GramSolver::correlate(const LeafData& data, const Correlation& params, PanelMatrix& matrix) {
  const Family& family = model_.family();
  const int n = data.size(), extra = model_.coefficients() + 1;
  matrix.resize(n + extra, n + extra);
  family.embed(params, data.inputs, embedded_);
  for (int first = 0; first < n; first += kRowsAtOnce) {
    monitor_.check();
    const int count = std::min(kRowsAtOnce, n - first);
    const Block points = row_range(embedded_, first, count), out = row_range(matrix, first, count);
    family.correlate(params, points, row_range(embedded_, 0, first), false, out);
    family.correlate(params, points, points, true, column_range(out, first, count));
  }
  for (int k = 0; k < extra; ++k) {
    for (int j = 0; j < n; ++j) matrix(n + k, j) = data.border(k, j);
    for (int j = 0; j <= k; ++j) matrix(n + k, n + j) = 0;
  }
}

bool GramSolver::solve(const LeafData& data, const Correlation& params, PanelMatrix& matrix,
                       Gram& gram) {
  const Family& family = model_.family();
  const int n = data.size(), extra = model_.coefficients() + 1;
  for (int i = 0; i < n; ++i) {
    matrix(i, i) = family.variance(params, data.inputs, i) + family.nugget(params, data.inputs, i);
  }
  if (!factor_.factor(matrix, n, &monitor_)) return false;
  gram.products.resize(extra, extra);
  for (int i = 0; i < extra; ++i) {
    for (int j = 0; j <= i; ++j) gram.products(i, j) = gram.products(j, i) = -factor_(n + i, n + j);
  }
  gram.log_det = family.log_det(params, n, factor_.log_determinant());
  return true;
}

}  // namespace tgp
