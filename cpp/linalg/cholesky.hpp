// A partial Cholesky factorisation that owns its storage. See Factor in ops.hpp.
//
// Bordering a matrix A with rows B turns one factorisation into the solves too: the factor then
// holds W = B L^-T, and in its corner C - B A^-1 B'. The engine never forms an inverse.
#pragma once

#include <algorithm>
#include <cmath>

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
    return ops_->factor(source, view(), 0, source.rows, 0, source.rows);
  }
  // The same, to the bit, for a matrix that may be large: it can be stopped, and can use threads.
  bool factor(Block source, int pivots, Execution execution) {
    return source.rows <= kBand ? factor(source, pivots)
                                : factor_in_bands(source, pivots, execution);
  }

  // For row >= column.
  double operator()(int row, int column) const { return lower_(row, column); }
  double& operator()(int row, int column) { return lower_(row, column); }

  double log_determinant() const {
    double sum = 0, product = 1;
    for (const double factor : inverse_diagonal_) {
      product *= factor;
      if (product > 1e100 || product < 1e-100) sum += std::log(std::exchange(product, 1));
    }
    return -2 * (sum + std::log(product));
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
  void back_substitute(double* x) const { ops_->back_substitute(view(), x); }
  // out = L x.
  void multiply(const double* x, Vector& out) const;

 private:
  static constexpr int kBand = 4 * kTileRows;

  void resize(int rows, int pivots) {
    lower_.resize(rows, rows);
    inverse_diagonal_.resize(pivots);
  }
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
  return {std::clamp(rows / 200, 1, execution.threads), execution.monitor};
}

}  // namespace tgp
