#include "solvers/dense.hpp"

namespace tgp {

void DenseSolver::condition(bool joint, Block trend, Vector& variance) {
  const int count = points_.rows(), n = data_.size(), extra = data_.extra();
  family_.embed(params_, points_, embedded_);
  eliminated_.resize(joint ? count : kPointsAtOnce, n + extra);
  variance.resize(padded(count));
  for (int first = 0; first < count; first += kPointsAtOnce) {
    monitor_.check();
    const int size = std::min(kPointsAtOnce, count - first);
    const Block rows = row_range(eliminated_, joint ? first : 0, size);
    const Block tail = column_range(rows, n, extra);
    family_.correlate(params_, row_range(embedded_, first, size), solver_.embedded_inputs(), false,
                      rows);
    copy(row_range(trend, first, size), tail);
    cholesky().eliminate(rows, rows);
    copy(tail, row_range(trend, first, size));
    family_.ops().row_norms(column_range(rows, 0, n), &variance[first]);
  }
  for (int i = 0; i < count; ++i) variance[i] = family_.variance(params_, points_, i) - variance[i];
}

void DenseSolver::covariance_rows(int first, Block out) {
  family_.correlate(params_, row_range(embedded_, first, out.rows), embedded_, false, out);
  for (int i = 0; i < out.rows; ++i)
    at(out, i, first + i) = family_.variance(params_, points_, first + i);
  const Block v = column_range(eliminated_, 0, data_.size());
  family_.ops().add_product(out, -1, row_range(v, first, out.rows), v);
}

// Eliminating the rows of the identity gives both, and their zeros save two thirds of the work.
void DenseSolver::invert(PanelMatrix& solved, Vector& diagonal) {
  const int n = data_.size(), extra = data_.extra();
  solved.resize(n, extra);
  diagonal.resize(padded(n));
  PanelMatrix rows;
  for (int first = 0; first < n; first += kTileRows) {
    monitor_.check();
    const int count = std::min(kTileRows, n - first);
    rows.resize(count, n + extra);
    set_zero(column_range(rows, first, n + extra - first));
    for (int i = 0; i < count; ++i) rows(i, first + i) = -1;
    cholesky().eliminate_from(first, rows);
    family_.ops().row_norms(column_range(rows, first, n - first), &diagonal[first]);
    copy(column_range(rows, n, extra), row_range(solved, first, count));
  }
}

}  // namespace tgp
