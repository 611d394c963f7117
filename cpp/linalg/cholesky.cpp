#include "linalg/cholesky.hpp"

#include <atomic>

namespace tgp {

bool Cholesky::factor_tiny(Block source, int pivots) {
  for (int j = 0; j < source.rows; ++j) {
    for (int i = j; i < source.rows; ++i) {
      double entry = at(source, i, j);
      for (int k = 0; k < std::min(j, pivots); ++k) entry -= lower_(i, k) * lower_(j, k);
      if (j < pivots && i == j) {
        if (!(entry > 0)) return false;
        inverse_diagonal_[j] = std::sqrt(1 / entry);
      }
      lower_(i, j) = j < pivots ? entry * inverse_diagonal_[j] : entry;
    }
  }
  return true;
}

// Bands of rows form a pipeline. Each does as many columns as the bands above it have finished, and
// waits only for the last few. Tasks start in order, so the one waited for is always running.
bool Cholesky::factor_in_bands(Block source, int pivots, Execution execution) {
  resize(source.rows, pivots);
  std::atomic<int> finished{0};
  std::atomic<bool> failed{false};
  const Execution team = for_matrix(source.rows, execution);
  const int band = rows_at_once(source.rows, team.threads == 1 ? kBand : kBand / 2);
  for_ranges(source.rows, band, team, [&](int first, int last) {
    for (int from = 0; !failed; team.monitor.check()) {
      const int ready = finished;
      if (ready == first) {
        if (!ops_->factor(source, view(), first, last, from, last)) failed = true;
        finished = last;
        return;
      }
      if (ready == from) std::this_thread::yield();
      ops_->factor(source, view(), first, last, std::exchange(from, ready), ready);
    }
  });
  return !failed;
}

void Cholesky::multiply(const double* x, Vector& out, bool transposed) const {
  const int n = length(inverse_diagonal_);
  Vector whole(padded(n));
  std::copy_n(x, n, whole.data());
  out.resize(whole.size());
  ops_->multiply(view(), transposed, whole.data(), out.data());
  out.resize(n);
}

}  // namespace tgp
