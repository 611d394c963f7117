#include "emulate/growth.hpp"

#include "emulate/cuts.hpp"
#include "emulate/regions.hpp"

namespace tgp::emulate {
namespace {

constexpr int kDeepest = 12;
// A split that loses less evidence than this is kept for now, since splits below it may repay it.
constexpr double kPatience = 8;
// A cut whose first score is below this is not worth fitting.
constexpr double kHopeless = -12;

struct Split {
  Rule rule;
  Rows sites[2];
  Leaf leaves[2];
  double log_prior = 0;

  double log_evidence() const {
    return log_prior + leaves[0][Leaf::log_evidence] + leaves[1][Leaf::log_evidence];
  }
};

class Grower {
 public:
  Grower(const Problem& problem, const Growth& growth, Execution execution)
      : problem_(problem),
        target_(problem.target),
        points_(target_.sites().points()),
        growth_(growth),
        execution_(execution),
        random_(growth.seed, Purpose::regions),
        scanner_(target_, execution) {}

  // `debt` is the evidence that the splits above have lost and not yet regained.
  Member grow(const Rows& sites, const Leaf& leaf, int depth, double debt) {
    Member alone{{Rule{}}, {leaf}, leaf[Leaf::log_evidence] + growth_.prior.log_node(depth, true)};
    const bool is_plateau = target_.plateau_length(sites) == length(sites);
    if (is_plateau || depth >= kDeepest || length(sites) < 2 * kLeastPlateau) return alone;
    const std::optional<Split> split = best_split(sites, leaf);
    if (!split) return alone;
    debt += leaf[Leaf::log_evidence] - split->log_evidence() - growth_.prior.log_growth(depth);
    if (debt > kPatience) return alone;

    Member tree{{split->rule}, {}, split->log_prior + growth_.prior.log_node(depth, false)};
    for (const int side : {0, 1}) {
      tree.append(grow(split->sites[side], split->leaves[side], depth + 1, std::max(debt, 0.)));
    }
    return tree.log_evidence > alone.log_evidence ? tree : alone;
  }

 private:
  // Every column is scanned with the parent's parameters. The best are then fitted properly.
  std::optional<Split> best_split(const Rows& sites, const Leaf& leaf) {
    const Rows columns = splittable_columns(target_, sites, leaf);
    std::vector<std::pair<double, Cut>> ranked;
    const double whole = scanner_.scan(sites, leaf).back();
    for (const int column : columns) {
      Cut cut = scanner_.best_cut(sites, column, leaf, leaf);
      cut.gain += cut.log_mass - whole;
      if (!(cut.gain > kHopeless)) continue;
      const double shortfall = growth_.disorder * random_.uniform();
      ranked.emplace_back((cut.gain - kHopeless) * (1 - shortfall), cut);
    }
    std::stable_sort(ranked.begin(), ranked.end(),
                     [](auto& a, auto& b) { return a.first > b.first; });
    ranked.resize(std::min(length(ranked), growth_.disorder > 0 ? 1 : 2));

    std::optional<Split> best;
    for (const auto& [rank, cut] : ranked) {
      Split split = fit_split(sites, cut, leaf, leaf);
      // Each side now knows its own scales, which can move the cut.
      const Cut moved = scanner_.best_cut(sites, cut.rule.column, usable(split.leaves[0], leaf),
                                          usable(split.leaves[1], leaf));
      if (moved.gain > -kInfinity && !(moved.rule == cut.rule)) {
        Split other =
            fit_split(sites, moved, usable(split.leaves[0], leaf), usable(split.leaves[1], leaf));
        if (other.log_evidence() > split.log_evidence()) split = std::move(other);
      }
      split.log_prior -= std::log(length(columns));
      if (!best || split.log_evidence() > best->log_evidence()) best = std::move(split);
    }
    return best;
  }

  Split fit_split(const Rows& sites, const Cut& cut, const Leaf& left, const Leaf& right) {
    Split split{cut.rule, {}, {}, cut.log_mass};
    std::tie(split.sites[0], split.sites[1]) = cut.rule.divide(points_, sites);
    for (const int side : {0, 1}) {
      split.leaves[side] =
          fit_leaf(problem_, split.sites[side], side ? right : left, growth_.effort, execution_);
    }
    return split;
  }

  const Problem& problem_;
  const Target& target_;
  const TableView points_;
  const Growth& growth_;
  const Execution execution_;
  Random random_;
  Scanner scanner_;
};

}  // namespace

Member grow_dense(const Problem& problem, const Rows& sites, const Leaf& leaf, int depth,
                  const Growth& growth, Execution execution) {
  return Grower(problem, growth, execution).grow(sites, leaf, depth, 0);
}

Member grow_tree(const Problem& problem, const Leaf& root, const Growth& growth,
                 Execution execution) {
  if (root.has(Leaf::neighbours)) return grow_regions(problem, root, growth, execution);
  Leaf start = root;
  start[Leaf::transformed] = 0;
  const Rows& sites = problem.target.observed();
  start = fit_leaf(problem, sites, start, growth.effort, execution);
  return grow_dense(problem, sites, start, 0, growth, execution);
}

}  // namespace tgp::emulate
