// How near the hot routines come to the processor's peak. speed.py builds and runs this.
#include <chrono>
#include <cstdio>

#include "linalg/panel_matrix.hpp"
#include "linalg/variant.cpp"

namespace {

// The least time of several short runs, since the machine may be busy in some.
template <class Work>
double seconds(Work work) {
  using Clock = std::chrono::steady_clock;
  double least = 1e9;
  for (int run = 0; run < 40; ++run) {
    const auto start = Clock::now();
    for (int i = 0; i < 20; ++i) work();
    least = std::min(least, std::chrono::duration<double>(Clock::now() - start).count() / 20);
  }
  return least;
}

// Multiply-adds a second, in chains that touch no memory.
double peak_rate() {
  constexpr int kChains = 12, kSteps = 20000;
  volatile double sink = 1;
  const double time = seconds([&] {
    tgp::Vec chains[kChains], factor = 1e-3 * sink - tgp::Vec{};
    for (int c = 0; c < kChains; ++c) chains[c] = factor + 1. * c;
    for (int step = 0; step < kSteps; ++step) {
      TGP_UNROLL for (int c = 0; c < kChains; ++c) chains[c] = chains[c] * factor + factor;
    }
    for (const tgp::Vec& chain : chains) sink = chain[0] + chain[tgp::kLanes - 1] + 1;
  });
  return 1. * kChains * kSteps * tgp::kLanes / time;
}

}  // namespace

int main() {
  using namespace tgp;
  const Ops& ops = variants::TGP_VARIANT;
  const double peak = peak_rate();
  std::printf(
      "\n| %s, peak %.0f Gflop/s: rows | Cholesky | Solving for 48 points | ns a correlation "
      "|\n|---|---:|---:|---:|\n",
      ops.name, 2e-9 * peak);
  for (const int n : {24, 48, 96, 200, 496}) {
    PanelMatrix points(n, 2), matrix(n, n), lower(n, n), rows(48, n), solved(48, n);
    for (int i = 0; i < 2 * n; ++i) points(i / 2, i % 2) = 3 * std::sin(i * i);
    Vector inverse(n);
    const double filling =
        seconds([&] { ops.correlate(Profile::gaussian, points, points, true, matrix); });
    for (int i = 0; i < n; ++i) matrix(i, i) = 1.1;
    const Factor factor{lower, inverse.data(), n};
    const double factoring = seconds([&] { ops.factor(matrix, factor, 0, n, 0, n); });
    const double solving = seconds([&] { ops.eliminate(factor, rows, solved); });
    std::printf("| %d | %.0f%% | %.0f%% | %.2f |\n", n, 100. * n * n * n / 6 / factoring / peak,
                100. * 48 * n * n / 2 / solving / peak, 2e9 * filling / n / n);
  }
}
