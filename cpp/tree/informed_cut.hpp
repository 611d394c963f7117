// A proposal for where to cut a node, in proportion to how well each place would fit.
#pragma once

#include "core/densities.hpp"
#include "tree/cuts.hpp"

namespace tgp {

// A rule's prior mass is the share of all candidates that equal its value. Every gap keeps some
// probability, whatever its score. `Leaves` supplies min_rows() and scan().
template <class Leaves>
class InformedCut {
 public:
  using Params = decltype(Leaves::Leaf::params);

  void weigh(const TreeSpace& space, Leaves& leaves, const Rows& rows, int column,
             const Params& left, const Params& right) {
    candidates_ = &space.candidates[column];
    lister_.list(space, rows, column, leaves.min_rows(), gaps_, scans_[0].order, scans_[1].order);
    if (gaps_.empty()) return;
    scans_[0].params = &left;
    scans_[1].params = &right;
    leaves.scan(scans_);
    normalise(length(rows));
  }

  bool empty() const { return gaps_.empty(); }

  double draw(Random& random) const {
    const Gap& gap = gaps_[random.choose(probabilities_, 1)];
    return (*candidates_)[gap.first + random.below(gap.size)];
  }

  // The log of a value's prior mass over its probability under draw(); +∞ outside every gap.
  double log_weight(double value) const {
    const int position = candidates_->position(value);
    for (int i = 0; i < length(gaps_); ++i) {
      if (gaps_[i].holds(position))
        return std::log(gaps_[i].size / (probabilities_[i] * candidates_->size()));
    }
    return kInfinity;
  }

 private:
  void normalise(int n) {
    constexpr double kBlind = 0.02;  // The share of proposals that ignore the scores.
    const auto score = [&](const Gap& gap) {
      return scans_[0].scores[gap.rows] + scans_[1].scores[n - gap.rows];
    };
    double best = -kInfinity, total = 0;
    for (const Gap& gap : gaps_) best = std::max(best, score(gap));
    probabilities_.clear();
    for (const Gap& gap : gaps_) {
      const double shortfall = score(gap) - best;
      total += probabilities_.emplace_back(shortfall > -15 ? gap.size * std::exp(shortfall) : 0);
    }
    const double informed = total > 0 ? (1 - kBlind) / total : 0;
    const double blind = (total > 0 ? kBlind : 1) / length(gaps_);
    for (double& probability : probabilities_) probability = informed * probability + blind;
  }

  const Candidates* candidates_ = nullptr;
  CutLister lister_;
  std::vector<Gap> gaps_;
  std::vector<Scan<Params>> scans_{2};
  Vector probabilities_;
};

}  // namespace tgp
