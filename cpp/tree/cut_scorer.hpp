// Gives the regions of a RegionGraph their cuts, with a score for each side as a leaf.
#pragma once

#include "tree/region_graph.hpp"

namespace tgp {

// `Leaves` is that of exact_moves.hpp. A `Knowledge` has the member `typical`, a leaf's parameters.
template <class Leaves, class Knowledge>
class CutScorer {
 public:
  using Graph = RegionGraph<Knowledge>;
  using Region = typename Graph::Region;
  using Cut = typename Graph::Cut;
  using Side = typename Graph::Side;

  // With `integrates`, a leaf has parameters that its score averages over.
  CutScorer(const TreeSpace& space, Leaves& leaves, const Graph& graph, bool integrates)
      : space_(space),
        leaves_(leaves),
        graph_(graph),
        integrates_(integrates),
        scans_(2 * space.split_columns()),
        gaps_(space.split_columns()) {}

  // Scores every cut with the region's typical parameters. It keeps the promising ones, one that is
  // `needed`, and those that the region had.
  void list(Region& region, const Rows& rows, Rule needed) {
    for (int i = 0; i < space_.split_columns(); ++i) {
      lister_.list(space_, rows, space_.first_column + i, leaves_.min_rows(), gaps_[i],
                   scans_[2 * i].order, scans_[2 * i + 1].order);
      scans_[2 * i].params = scans_[2 * i + 1].params = &region.knowledge.typical;
    }
    leaves_.scan(scans_);
    collect(length(rows), penalty(region, rows));
    keep_promising(region, length(rows), needed);
    link_known(rows);

    std::vector<Cut> both;
    std::set_union(region.cuts.begin(), region.cuts.end(), all_.begin(), all_.end(),
                   std::back_inserter(both), [](const Cut& a, const Cut& b) {
                     return std::pair(a.column, a.gap.first) < std::pair(b.column, b.gap.first);
                   });
    region.cuts.assign(both.begin(), both.end());
  }

  // One side of a cut has proved to suit other parameters than its parent's. So may the same side
  // of the column's other cuts, and one scan tells which.
  void rescore(Region& parent, const Rows& rows, const Cut& proved, int side) {
    const Region& child = *proved.sides[side].region;
    std::vector<Scan<Params>> one(1);
    Rows unused;
    lister_.list(space_, rows, proved.column, leaves_.min_rows(), gaps_[0],
                 side == 0 ? one[0].order : unused, side == 0 ? unused : one[0].order);
    one[0].params = &child.knowledge.typical;
    leaves_.scan(one);
    const auto scanned = [&](const Cut& cut) {
      return one[0].scores[side == 0 ? cut.gap.rows : length(rows) - cut.gap.rows];
    };
    const double offset = std::min(child.log_leaf - scanned(proved), 0.);
    for (Cut& cut : parent.cuts) {
      Side& own = cut.sides[side];
      if (cut.column != proved.column || !(scanned(cut) + offset > own.score)) continue;
      own.score = scanned(cut) + offset;
      own.like = &child;
    }
  }

 private:
  using Params = decltype(Knowledge::typical);

  // What each side loses by having to average over its parameters.
  double penalty(const Region& region, const Rows& rows) {
    if (!integrates_) return 0;
    const double loss =
        region.log_leaf - leaves_.log_marginal(*leaves_.make(rows, region.knowledge.typical));
    return std::isfinite(loss) ? std::min(loss, 0.) : 0;
  }

  void collect(int rows, double penalty) {
    all_.clear();
    for (int i = 0; i < space_.split_columns(); ++i) {
      const int column = space_.first_column + i;
      const double single =
          -std::log(1. * space_.split_columns() * space_.candidates[column].size());
      for (const Gap& gap : gaps_[i]) {
        const Side left{nullptr, scans_[2 * i].scores[gap.rows] + penalty};
        const Side right{nullptr, scans_[2 * i + 1].scores[rows - gap.rows] + penalty};
        const double log_mass = single + (gap.size > 1 ? std::log(gap.size) : 0);
        if (left.score + right.score > -kInfinity)
          all_.push_back({column, gap, log_mass, {left, right}});
      }
    }
  }

  // The more rows there are, the more a cut can make up through the cuts below it.
  void keep_promising(const Region& region, int rows, Rule needed) {
    if (all_.empty()) return;
    scores_.clear();
    for (const Cut& cut : all_) scores_.push_back(cut.score());
    const double best =
        std::max(*std::max_element(scores_.begin(), scores_.end()), region.log_leaf);
    double least = best - 10 - (integrates_ ? 0.6 : 0.2) * rows;
    if (const int most = 3 * rows; length(scores_) > most) {
      std::nth_element(scores_.begin(), scores_.end() - most, scores_.end());
      least = std::max(least, *(scores_.end() - most));
    }
    const int position =
        needed.is_leaf() ? -1 : space_.candidates[needed.column].position(needed.value);
    const auto poor = [&](const Cut& cut) {
      return cut.score() < least && !(cut.column == needed.column && cut.gap.holds(position));
    };
    all_.erase(std::remove_if(all_.begin(), all_.end(), poor), all_.end());
  }

  // Cuts in another order often lead to the same rows, and what is known of those serves here too.
  void link_known(const Rows& rows) {
    const std::uint64_t whole = graph_.key_of(rows);
    std::uint64_t left = 0;
    int column = -1, taken = 0;
    for (Cut& cut : all_) {
      if (std::exchange(column, cut.column) != cut.column) {
        left = 0;
        taken = 0;
      }
      const Rows& order = scans_[2 * (column - space_.first_column)].order;
      for (; taken < cut.gap.rows; ++taken) left += graph_.key_of(order[taken]);
      cut.sides[0].region = graph_.find(left);
      cut.sides[1].region = graph_.find(whole - left);
    }
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  const Graph& graph_;
  const bool integrates_;
  CutLister lister_;
  std::vector<Scan<Params>> scans_;
  std::vector<std::vector<Gap>> gaps_;
  std::vector<Cut> all_;
  Vector scores_;
};

}  // namespace tgp
