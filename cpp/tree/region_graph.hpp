// Many trees at once, as a graph of the regions that their nodes hold.
//
// A region is a set of rows. It has an estimate L of its marginal likelihood as a leaf, and a list
// of cuts. Summed over every subtree in the graph, a region at a depth has the posterior mass
//   Z = (1 - s) L + s Σ_cuts mass(cut) Z(left) Z(right),
// where s is the prior chance of a split at that depth. Choosing each node's term in proportion
// then draws a subtree from the estimated posterior, however far apart its modes lie.
#pragma once

#include <deque>
#include <unordered_map>

#include "core/densities.hpp"
#include "tree/cuts.hpp"

namespace tgp {

// `Knowledge` is whatever else is kept for each region.
template <class Knowledge>
class RegionGraph {
 public:
  struct Region;

  // A side that has no region of its own can only be a leaf, with the score as its log L.
  struct Side {
    Region* region;
    double score;
    const Region* like = nullptr;  // Whose parameters gave that score, if not its parent's.
  };
  struct Cut {
    int column;
    Gap gap;
    double log_mass;
    Side sides[2];
    bool was_tried = false;

    double score() const { return log_mass + sides[0].score + sides[1].score; }
  };
  struct Region {
    Knowledge knowledge;
    double log_leaf = -kInfinity;
    int lessons = 0;  // How often its estimate has been improved.
    int visits = 0;
    bool listed = false;
    std::vector<Cut> cuts{};  // In the order of their columns and values.
    // For each depth: log Z or NaN, and once frozen, the running sums of its terms' shares.
    Vector log_masses{};
    std::vector<Vector> cumulative{};
  };

  static constexpr int kDeepest = 30;  // A region this deep can only be a leaf.

  // How far below the largest a term's log may lie and still count: in a search, and when frozen.
  static constexpr double kRough = -10, kExact = -36;

  explicit RegionGraph(const TreeSpace& space) : space_(space), keys_(space.inputs.rows) {
    Random random(0, Purpose::row_keys);
    for (std::uint64_t& key : keys_) key = random.bits();
  }

  // Regions are known by the sum of their rows' keys; a clash would only make a poor proposal.
  std::uint64_t key_of(int row) const { return keys_[row]; }
  std::uint64_t key_of(const Rows& rows) const {
    std::uint64_t sum = 0;
    for (const int row : rows) sum += keys_[row];
    return sum;
  }
  // Null if there is none.
  Region* find(std::uint64_t key) const {
    const auto found = index_.find(key);
    return found == index_.end() ? nullptr : found->second;
  }
  Region* find(const Rows& rows) const { return find(key_of(rows)); }
  Region& add(const Rows& rows, Knowledge knowledge) {
    return *(index_[key_of(rows)] = &regions_.emplace_back(Region{std::move(knowledge)}));
  }

  // The cut that holds this rule, or null.
  Cut* find_cut(Region& region, Rule rule) const {
    const Candidates& candidates = space_.candidates[rule.column];
    const int position = candidates.position(rule.value);
    if (position == candidates.size() || candidates[position] != rule.value) return nullptr;
    const auto found =
        std::partition_point(region.cuts.begin(), region.cuts.end(), [&](const Cut& cut) {
          return std::pair(cut.column, cut.gap.first + cut.gap.size) <=
                 std::pair(rule.column, position);
        });
    const bool holds =
        found != region.cuts.end() && found->column == rule.column && found->gap.holds(position);
    return holds ? &*found : nullptr;
  }
  Rule draw_rule(const Cut& cut, Random& random) const {
    return {cut.column, space_.candidates[cut.column][cut.gap.first + random.below(cut.gap.size)]};
  }

  // The logs of Z's terms, from what is known of the children: one for each cut, then the leaf's.
  void list_terms(const Region& region, int depth, Vector& terms) const {
    terms.clear();
    const double split = depth < kDeepest ? space_.prior.log_node(depth, false) : -kInfinity;
    const double stop = space_.prior.log_node(depth + 1, true);
    for (const Cut& cut : region.cuts) {
      double term = split + cut.log_mass;
      for (const Side& side : cut.sides) {
        if (!side.region) {
          term += stop + side.score;
        } else {
          term += has_mass(*side.region, depth + 1) ? side.region->log_masses[depth + 1]
                                                    : stop + side.region->log_leaf;
        }
      }
      terms.push_back(term);
    }
    terms.push_back(space_.prior.log_node(depth, true) + region.log_leaf);
  }
  void update_mass(Region& region, int depth, double negligible = kRough) {
    list_terms(region, depth, terms_);
    if (length(region.log_masses) <= depth) region.log_masses.resize(depth + 1, NAN);
    region.log_masses[depth] = exponentiate(terms_, total_, negligible);
  }

  // Forgets the masses, which were found in any order. Nothing may change after this.
  void freeze() {
    for (Region& region : regions_) region.log_masses.clear();
  }
  // In a frozen graph: log Z of the root, which holds these rows.
  double log_mass(const Rows& all) {
    Region& root = *find(all);
    settle(root, 0);
    return root.log_masses[0];
  }
  // In a frozen graph: a cut in proportion to its term, or null for the leaf.
  const Cut* choose(Region& region, int depth, Random& random) {
    if (length(region.cumulative) <= depth) region.cumulative.resize(depth + 1);
    Vector& sums = region.cumulative[depth];
    if (sums.empty()) {
      settle(region, depth);
      update_mass(region, depth, kExact);
      double sum = 0;
      for (int i = 0; i < length(region.cuts); ++i) sums.push_back((sum += terms_[i]) / total_);
      sums.push_back(2);
    }
    const auto chosen = std::upper_bound(sums.begin(), sums.end(), random.uniform()) - sums.begin();
    return chosen < length(region.cuts) ? &region.cuts[chosen] : nullptr;
  }

 private:
  static bool has_mass(const Region& region, int depth) {
    return depth < length(region.log_masses) && !std::isnan(region.log_masses[depth]);
  }
  // Finds the masses from the leaves up.
  void settle(Region& region, int depth) {
    if (has_mass(region, depth)) return;
    for (int i = 0; depth < kDeepest && i < length(region.cuts); ++i) {
      for (const Side& side : region.cuts[i].sides) {
        if (side.region) settle(*side.region, depth + 1);
      }
    }
    update_mass(region, depth, kExact);
  }

  const TreeSpace& space_;
  std::vector<std::uint64_t> keys_;
  std::deque<Region> regions_;
  std::unordered_map<std::uint64_t, Region*> index_;
  Vector terms_;
  double total_ = 0;
};

}  // namespace tgp
