#include "solvers/gram.hpp"

namespace tgp {

void GramSolver::correlate(const Dataset& data, const Correlation& params, PanelMatrix& matrix) {
  constexpr int kRowsAtOnce = 64;
  const int n = data.size(), extra = data.extra();
  matrix.resize(n + extra, n + extra);
  family_.embed(params, data.inputs, embedded_);
  for_ranges(n, kRowsAtOnce, for_matrix(n, execution_), [&](int first, int last) {
    const int count = last - first;
    const Block points = row_range(embedded_, first, count), out = row_range(matrix, first, count);
    if (first > 0) family_.correlate(params, points, row_range(embedded_, 0, first), false, out);
    family_.correlate(params, points, points, true, column_range(out, first, count));
  });
  for (int k = 0; k < extra; ++k) {
    double* row = &matrix(n + k, 0);
    for (int j = 0; j < n; ++j) row[kPanelRows * j] = data.border(k, j);
    for (int j = 0; j <= k; ++j) matrix(n + k, n + j) = 0;
  }
}

bool GramSolver::solve(const Dataset& data, const Correlation& params, PanelMatrix& matrix,
                       Gram& gram) {
  const int n = data.size(), extra = data.extra();
  const bool uniform = family_.is_plain_gaussian();
  for (int i = 0; i < n; ++i) {
    matrix(i, i) =
        uniform ? 1 + params.nugget
                : family_.variance(params, data.inputs, i) + family_.nugget(params, data.inputs, i);
  }
  if (!factor_.factor(matrix, n, execution_)) return false;
  gram.products.resize(extra, extra);
  for (int i = 0; i < extra; ++i) {
    for (int j = 0; j <= i; ++j) gram.products(i, j) = gram.products(j, i) = -factor_(n + i, n + j);
  }
  gram.log_det = family_.log_det(params, n, factor_.log_determinant());
  return true;
}

}  // namespace tgp
