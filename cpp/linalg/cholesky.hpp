// A partial Cholesky factorisation that owns its storage. See Factor in ops.hpp.
//
// Bordering a matrix A with rows B turns one factorisation into the solves too: the factor then
// holds W = B L^-T, and in its corner C - B A^-1 B'. The engine never forms an inverse.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/monitor.hpp"
#include "core/table.hpp"
#include "linalg/panel_matrix.hpp"

namespace tgp {

class Cholesky {
 public:
  explicit Cholesky(const Ops& ops) : ops_(&ops) {}

  // Reads the lower triangle. Returns false if its leading part is not positive definite.
  bool factor(Block source, int pivots, const Monitor* monitor = nullptr) {
    constexpr int kRowsBetweenChecks = 4 * kTileRows;
    lower_.resize(source.rows, source.rows);
    inverse_diagonal_.resize(pivots);
    for (int first = 0; first < source.rows; first += kRowsBetweenChecks) {
      if (monitor) monitor->check();
      const int last = std::min(first + kRowsBetweenChecks, source.rows);
      if (!ops_->factor(source, view(), first, last)) return false;
    }
    return true;
  }

  // For row >= column.
  double operator()(int row, int column) const { return lower_(row, column); }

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

 private:
  Factor view() const {
    return {lower_, const_cast<double*>(inverse_diagonal_.data()), length(inverse_diagonal_)};
  }

  const Ops* ops_;
  PanelMatrix lower_;
  Vector inverse_diagonal_;
};

}  // namespace tgp
