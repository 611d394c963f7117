#include "tree/candidates.hpp"

#include <algorithm>
#include <numeric>

#include "core/densities.hpp"

namespace tgp {

Candidates::Candidates(TableView rows, int column) : rows_down_(rows.rows) {
  std::iota(rows_down_.begin(), rows_down_.end(), 0);
  std::stable_sort(rows_down_.begin(), rows_down_.end(),
                   [&](int a, int b) { return rows[a][column] < rows[b][column]; });
  for (const int row : rows_down_) values_.push_back(rows[row][column]);
  rows_up_ = rows_down_;
  for (int first = 0, last = 0; first < rows.rows; first = last) {
    while (last < rows.rows && values_[last] == values_[first]) ++last;
    std::reverse(rows_up_.begin() + first, rows_up_.begin() + last);
  }
}

int Candidates::position(double value) const {
  return static_cast<int>(std::lower_bound(values_.begin(), values_.end(), value) -
                          values_.begin());
}

int Candidates::copies(double value) const {
  const auto [first, last] = std::equal_range(values_.begin(), values_.end(), value);
  return static_cast<int>(last - first);
}

// Merges the two walks away from the middle, until both have left the span.
Candidates::Weights Candidates::weigh(Span span) const {
  const double middle = 0.5 * (span.low + span.high);
  const int first = position(span.low), last = position(span.high);
  Weights result{position(middle), {}, {}};
  result.below.weights.reserve(std::max(result.middle - first, 0));
  result.above.weights.reserve(std::max(last - result.middle, 0));
  const auto distance = [&](int i) {
    return i < 0 || i >= length(values_) ? kInfinity : square(values_[i] - middle);
  };
  int down = result.middle - 1, up = result.middle;
  for (double rank = 1; down >= first || up < last; ++rank) {
    const double below = distance(down), above = distance(up);
    const bool go_down = below == above ? rows_down_[down] > rows_up_[up] : below < above;
    if (go_down ? down-- >= first : up++ < last) {
      Side& side = go_down ? result.below : result.above;
      side.total += side.weights.emplace_back(1 / rank);
    }
  }
  return result;
}

std::optional<Candidates::Proposal> Candidates::propose(Span span, Random& random) const {
  const Weights weights = weigh(span);
  if (weights.below.total == 0 && weights.above.total == 0) return std::nullopt;
  const bool above = weights.share() == 1 ? weights.above.total > 0 : random.coin();
  const Side& side = above ? weights.above : weights.below;
  const int i = random.choose(side.weights, side.total);
  return Proposal{values_[above ? weights.middle + i : weights.middle - 1 - i],
                  length(values_) * weights.share() * side.weights[i] / side.total};
}

double Candidates::odds(Span span, double value) const {
  const Weights weights = weigh(span);
  const bool above = position(value) >= weights.middle;
  const Side& side = above ? weights.above : weights.below;
  const int i =
      above ? position(value) - weights.middle : weights.middle - position(value) - copies(value);
  if (i < 0 || i >= length(side.weights)) return 0;
  return length(values_) * weights.share() * side.weights[i] / side.total;
}

std::optional<double> Candidates::neighbour(double value, bool above) const {
  const auto from = above ? std::upper_bound(values_.begin(), values_.end(), value)
                          : std::lower_bound(values_.begin(), values_.end(), value);
  if (from == (above ? values_.end() : values_.begin())) return std::nullopt;
  return above ? *from : *(from - 1);
}

}  // namespace tgp
