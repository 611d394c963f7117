// A proposal for where to cut a node, in proportion to how well each place would fit.
#pragma once

#include <algorithm>

#include "core/densities.hpp"
#include "tree/partition.hpp"

namespace tgp {

// A rule's prior mass is the share of all candidates that equal its value. The candidates between
// two neighbouring values of a node's rows all divide it alike, and form one gap.
//
// `Leaves` supplies min_rows() and scan(ordered rows, params, scores), which sets scores[k] to
// about the log marginal likelihood of the first k rows, up to a constant. The scores only shape
// the proposal. Every gap keeps some probability, so the chain is exact however poor they are.
class InformedCut {
 public:
  template <class Leaves, class Params>
  void weigh(const TreeSpace& space, Leaves& leaves, const Rows& rows, int column,
             const Params& left, const Params& right) {
    candidates_ = &space.candidates[column];
    sorted_.clear();
    for (const int row : rows) sorted_.emplace_back(space.inputs[row][column], row);
    std::sort(sorted_.begin(), sorted_.end());
    const int n = length(rows), least = leaves.min_rows() + 1;
    gaps_.clear();
    for (int k = least; k <= n - least; ++k) {
      if (sorted_[k - 1].first == sorted_[k].first) continue;
      const int first = candidates_->position(sorted_[k - 1].first);
      gaps_.push_back({k, first, candidates_->position(sorted_[k].first) - first, 0});
    }
    if (gaps_.empty()) return;

    order_.resize(gaps_.back().rows);
    for (int i = 0; i < length(order_); ++i) order_[i] = sorted_[i].second;
    leaves.scan(order_, left, left_scores_);
    order_.resize(n - gaps_.front().rows);
    for (int i = 0; i < length(order_); ++i) order_[i] = sorted_[n - 1 - i].second;
    leaves.scan(order_, right, right_scores_);
    normalise(n);
  }

  bool empty() const { return gaps_.empty(); }

  double draw(Random& random) const {
    int i = 0;
    for (double rest = random.uniform(); i + 1 < length(gaps_); ++i) {
      if ((rest -= gaps_[i].probability) < 0) break;
    }
    return (*candidates_)[gaps_[i].first + random.below(gaps_[i].size)];
  }

  // The log of a value's prior mass over its probability under draw(); +∞ outside every gap.
  double log_weight(double value) const {
    const int position = candidates_->position(value);
    for (const Gap& gap : gaps_) {
      if (position >= gap.first && position < gap.first + gap.size) {
        return std::log(gap.size / (gap.probability * candidates_->size()));
      }
    }
    return kInfinity;
  }

 private:
  struct Gap {
    int rows;         // How many go left.
    int first, size;  // Its candidates, in sorted order.
    double probability;
  };

  void normalise(int n) {
    constexpr double kBlind = 0.02;  // The share of proposals that ignore the scores.
    const auto score = [&](const Gap& gap) {
      return left_scores_[gap.rows] + right_scores_[n - gap.rows];
    };
    double best = -kInfinity, total = 0;
    for (const Gap& gap : gaps_) best = std::max(best, score(gap));
    for (Gap& gap : gaps_) {
      const double shortfall = score(gap) - best;
      total += gap.probability = shortfall > -30 ? gap.size * std::exp(shortfall) : 0;
    }
    const double informed = total > 0 ? (1 - kBlind) / total : 0;
    const double blind = (total > 0 ? kBlind : 1) / length(gaps_);
    for (Gap& gap : gaps_) gap.probability = informed * gap.probability + blind;
  }

  const Candidates* candidates_ = nullptr;
  std::vector<std::pair<double, int>> sorted_;
  std::vector<int> order_;
  std::vector<Gap> gaps_;
  Vector left_scores_, right_scores_;
};

}  // namespace tgp
