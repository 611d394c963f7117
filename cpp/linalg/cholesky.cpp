#include "linalg/cholesky.hpp"

#include <atomic>

namespace tgp {

// Bands of rows form a pipeline. Each does as many columns as the bands above it have finished, and
// waits only for the last few. Tasks start in order, so the one waited for is always running.
bool Cholesky::factor_in_bands(Block source, int pivots, Execution execution) {
  resize(source.rows, pivots);
  std::atomic<int> finished{0};
  std::atomic<bool> failed{false};
  const Execution team = for_matrix(source.rows, execution);
  const int band = team.threads == 1 ? kBand : kBand / 2;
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

void Cholesky::multiply(const double* x, Vector& out) const {
  const int n = length(inverse_diagonal_);
  out.resize(n);
  for (int first = 0; first < n; first += kPanelRows) {
    const double* panel = &at(lower_, first, 0);
    double sums[kPanelRows] = {};
    for (int j = 0; j < first; ++j) {
      for (int i = 0; i < kPanelRows; ++i) sums[i] += panel[kPanelRows * j + i] * x[j];
    }
    for (int i = first; i < std::min(first + kPanelRows, n); ++i) {
      out[i] = sums[i - first];
      for (int j = first; j <= i; ++j) out[i] += lower_(i, j) * x[j];
    }
  }
}

}  // namespace tgp
