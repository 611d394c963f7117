// The pivots of a sum of weighted squares Σ w x x', kept up to date as rows x are added, by
// Gentleman's rotations without square roots. Pivot j is the residual sum of squares of column j,
// regressed on those before it.
#pragma once

#include "core/table.hpp"

namespace tgp {

class RunningPivots {
 public:
  // Starts from the zero matrix.
  void reset(int size) {
    row.resize(size);
    pivots.assign(size, 0);
    upper_.assign(row.size() * row.size(), 0);
  }

  // Adds `row`, and spoils it.
  void add(double weight) {
    const int last = length(row) - 1;
    double* x = row.data();
    for (int j = 0; j < last; ++j) {
      const double lead = x[j], pivot = pivots[j] + weight * lead * lead;
      if (pivot == 0) continue;
      const double inverse = 1 / pivot, keep = pivots[j] * inverse, take = weight * lead * inverse;
      double* u = &upper_[j * row.size()];
      for (int k = j + 1; k <= last; ++k) {
        const double entry = x[k];
        x[k] = entry - lead * u[k];
        u[k] = keep * u[k] + take * entry;
      }
      pivots[j] = pivot;
      weight *= keep;
    }
    pivots[last] += weight * x[last] * x[last];
  }

  Vector row, pivots;

 private:
  Vector upper_;  // The sum is U' diag(pivots) U, with U unit upper triangular.
};

}  // namespace tgp
