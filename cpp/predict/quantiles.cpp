#include "predict/quantiles.hpp"

#include <array>
#include <cstdint>
#include <cstring>

namespace tgp {
namespace {

constexpr int kColumnsAtOnce = 8;  // One cache line of each row.
constexpr int kColumnsPerTask = 2 * kColumnsAtOnce;
constexpr int kBins = 256;

using Levels = std::array<double, std::size(kLevels)>;

// Selection by counting: a histogram finds the few draws among which each order statistic lies.
// Unlike partitioning, it has almost no branches to mispredict.
class Selector {
 public:
  Levels operator()(const double* draws, int count) {
    // Any bounds would be correct. Those of a sample spread the draws well, and cost little.
    const auto [low, high] = std::minmax_element(draws, draws + std::min(count, 64));
    const double origin = *low, scale = kBins / (*high - *low);
    bins_.resize(count);
    std::uint8_t* __restrict bins = bins_.data();  // Or every store could change the draws.
    for (int i = 0; i < count; ++i) {
      const float position =
          std::max(0.f, static_cast<float>((draws[i] - origin) * scale));  // 0 for NaN too.
      bins[i] = static_cast<std::uint8_t>(std::min(position, kBins - 1.f));
    }
    std::array<int, kBins> sizes{};
    for (int i = 0; i < count; ++i) ++sizes[bins[i]];

    Levels result;
    for (int level = 0, bin = 0, before = 0; level < length(result); ++level) {
      const int rank = static_cast<int>(kLevels[level] * count);
      while (before + sizes[bin] <= rank) before += sizes[bin++];
      members_.clear();
      const std::uint8_t *begin = bins_.data(), *end = begin + count, *at = begin;
      while ((at = static_cast<const std::uint8_t*>(std::memchr(at, bin, end - at)))) {
        members_.push_back(draws[at++ - begin]);
      }
      std::nth_element(members_.begin(), members_.begin() + (rank - before), members_.end());
      result[level] = members_[rank - before];
    }
    return result;
  }

 private:
  std::vector<std::uint8_t> bins_;
  Vector members_;
};

Levels weighted_levels(const double* draws, const Vector& weights) {
  std::vector<std::pair<double, double>> sorted;
  for (int i = 0; i < length(weights); ++i) {
    if (weights[i] > 0) sorted.emplace_back(draws[i], weights[i]);
  }
  std::sort(sorted.begin(), sorted.end());
  Levels result;
  double before = 0;
  for (int level = 0, i = 0; level < length(result); ++level) {
    while (i + 1 < length(sorted) && before + sorted[i].second < kLevels[level]) {
      before += sorted[i++].second;
    }
    result[level] = sorted.at(i).first;
  }
  return result;
}

}  // namespace

Table column_quantiles(TableView draws, const Vector& weights, Workers& workers,
                       const Monitor& monitor) {
  Table result(static_cast<int>(std::size(kLevels)), draws.columns);
  double* out = result[0];
  for (int begin = 0; begin < draws.columns; begin += kColumnsPerTask) {
    workers.submit([=, &weights, &monitor] {
      monitor.check();
      Selector select;
      Table columns(kColumnsAtOnce, draws.rows);
      const int end = std::min(begin + kColumnsPerTask, draws.columns);
      for (int first = begin; first < end; first += kColumnsAtOnce) {
        const int count = std::min(kColumnsAtOnce, end - first);
        for (int row = 0; row < draws.rows; ++row) {
          for (int j = 0; j < count; ++j) columns[j][row] = draws[row][first + j];
        }
        for (int j = 0; j < count; ++j) {
          const Levels levels = weights.empty() ? select(columns[j], draws.rows)
                                                : weighted_levels(columns[j], weights);
          for (int level = 0; level < length(levels); ++level)
            out[std::ptrdiff_t{level} * draws.columns + first + j] = levels[level];
        }
      }
    });
  }
  workers.wait();
  return result;
}

}  // namespace tgp
