// How near the hot routines come to the processor's peak. speed.py builds and runs this.
#include <chrono>
#include <cstdio>

#include "linalg/panel_matrix.hpp"
#include "linalg/variant.cpp"

namespace {

// The least time of several short runs, since the machine may be busy in some.
template <class Work>
double seconds(Work work, int runs = 40, int calls = 20) {
  using Clock = std::chrono::steady_clock;
  double least = 1e9;
  for (int run = 0; run < runs; ++run) {
    const auto start = Clock::now();
    for (int i = 0; i < calls; ++i) work();
    least = std::min(least, std::chrono::duration<double>(Clock::now() - start).count() / calls);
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

// What `emulate` spends its time on, in 8 inputs: a matrix, and its derivatives in one input.
void time_formulas(const tgp::Ops& ops, double peak) {
  using namespace tgp;
  struct Case {
    const char* name;
    Profile profile;
    bool product;
  };
  constexpr int kRows = 200, kInputs = 8;
  std::printf(
      "\n| %d rows: times of a multiply-add at the peak, for each entry and input | Matrix | "
      "Derivatives |\n|---|---:|---:|\n",
      kRows);
  PanelMatrix points(kRows, kInputs), matrix(kRows, kRows), precision(kRows, kRows);
  for (int i = 0; i < kInputs * kRows; ++i) points(i / kInputs, i % kInputs) = std::sin(i * i);
  Vector position(kRows), vector(kRows, 1), workspace(3 * kRows), first(kRows), second(kRows);
  for (int i = 0; i < kRows; ++i) position[i] = points(i, 0);
  for (const auto& [name, profile, product] :
       {Case{"Radial Matérn 5/2", Profile::matern_5_halves, false},
        Case{"Product of Matérn 5/2", Profile::matern_5_halves, true},
        Case{"Product of Gaussians", Profile::gaussian, true}}) {
    const Vector numbers(kInputs, product ? 0.5 : kNoCap);
    const Formula formula{profile, product, numbers.data(), true};
    Derivatives job{matrix,
                    precision,
                    position.data(),
                    nullptr,
                    vector.data(),
                    workspace.data(),
                    {first.data(), second.data()},
                    {}};
    const double filling =
        seconds([&] { ops.correlate_formula(formula, points, points, true, matrix); });
    const double deriving = seconds([&] { ops.differentiate(formula, 0, job); });
    const double unit = kRows * kRows / 2 / peak;
    std::printf("| %s | %.0f | %.0f |\n", name, filling / kInputs / unit, deriving / unit);
  }
}

// With so many rows at once as the engine gives it.
void time_large_factor(const tgp::Ops& ops, double peak) {
  using namespace tgp;
  constexpr int kRows = 4000, kBand = 8 * kTileRows;
  PanelMatrix matrix(kRows, kRows), lower(kRows, kRows);
  Vector inverse(kRows);
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j <= i; ++j) matrix(i, j) = 1 + (i == j);
  }
  const auto factor = [&] {
    for (int first = 0; first < kRows; first += kBand) {
      const int last = std::min(first + kBand, kRows);
      ops.factor(matrix, {lower, inverse.data(), kRows}, first, last, 0, last);
    }
  };
  std::printf("| %d | %.0f%% | | |\n", kRows,
              100. * kRows * kRows * kRows / 6 / seconds(factor, 3, 1) / peak);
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
  time_large_factor(ops, peak);
  time_formulas(ops, peak);
}
