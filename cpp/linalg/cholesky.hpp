// A partial Cholesky factorisation that owns its storage. See Factor in ops.hpp.
//
// Bordering a matrix A with rows B turns one factorisation into the solves too: the factor then
// holds W = B L^-T, and in its corner C - B A^-1 B'. The engine never forms an inverse.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/densities.hpp"
#include "core/table.hpp"
#include "core/workers.hpp"
#include "linalg/panel_matrix.hpp"

namespace tgp {

class Cholesky {
 public:
  explicit Cholesky(const Ops& ops) : ops_(&ops) {}

  // Reads the lower triangle. Returns false if its leading part is not positive definite.
  bool factor(Block source, int pivots) {
    resize(source.rows, pivots);
    if (source.rows <= kTiny) return factor_tiny(source, pivots);
    return ops_->factor(source, view(), 0, source.rows, 0, source.rows);
  }
  // The same, to the bit, for a matrix that may be large: it can be stopped, and can use threads.
  bool factor(Block source, int pivots, Execution execution) {
    return source.rows <= kBand ? factor(source, pivots)
                                : factor_in_bands(source, pivots, execution);
  }

  // Its own storage, in which a matrix of this size may be built and then factored.
  Block room(int rows) {
    lower_.resize(rows, rows);
    return lower_;
  }

  int size() const { return lower_.rows(); }
  int pivots() const { return length(inverse_diagonal_); }
  // For row >= column.
  double operator()(int row, int column) const { return lower_(row, column); }
  double& operator()(int row, int column) { return lower_(row, column); }

  double log_determinant() const {
    LogProduct product;
    for (const double factor : inverse_diagonal_) product.times(factor);
    return -2 * product.value();
  }

  void eliminate(Block source, Block target) const { ops_->eliminate(view(), source, target); }
  // In place, for rows whose columns before `first` are zero. `first` is a multiple of kPanelRows.
  void eliminate_from(int first, Block rows) const {
    const Factor whole = view();
    const int size = lower_.rows() - first;
    const Factor rest{column_range(row_range(whole.lower, first, size), first, size),
                      whole.inverse_diagonal + first, whole.pivots - first};
    ops_->eliminate(rest, column_range(rows, first, size), column_range(rows, first, size));
  }
  // x = L^-T x.
  void back_substitute(double* x) const {
    const int n = length(inverse_diagonal_);
    if (n > kTiny) return ops_->back_substitute(view(), x);
    for (int j = n - 1; j >= 0; --j) {
      for (int i = n - 1; i > j; --i) x[j] -= lower_(i, j) * x[i];
      x[j] *= inverse_diagonal_[j];
    }
  }
  // out = L x, or L'x.
  void multiply(const double* x, Vector& out, bool transposed = false) const;

 private:
  static constexpr int kBand = 4 * kTileRows;
  // A leaf's regression is usually this small, and then plain loops beat a whole tile.
  static constexpr int kTiny = 4;

  void resize(int rows, int pivots) {
    lower_.resize(rows, rows);
    inverse_diagonal_.resize(pivots);
  }
  bool factor_tiny(Block source, int pivots);
  bool factor_in_bands(Block source, int pivots, Execution execution);

  Factor view() const {
    return {lower_, const_cast<double*>(inverse_diagonal_.data()), length(inverse_diagonal_)};
  }

  const Ops* ops_;
  PanelMatrix lower_;
  Vector inverse_diagonal_;
};

// The threads that are worth starting for a symmetric matrix of this size.
inline Execution for_matrix(int rows, Execution execution) {
  execution.threads = std::clamp(rows / 200, 1, execution.threads);
  return execution;
}

// How many rows to eliminate together against a factor of this size, if a few would do.
inline int rows_at_once(int size, int few) { return size > kCachedRows ? 8 * kTileRows : few; }

}  // namespace tgp
