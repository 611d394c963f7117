#include "emulate/growth.hpp"

#include <climits>

namespace tgp::emulate {
namespace {

struct Node {
  Rows sites;
  Batches batches;
  Leaf leaf;   // Fitted to the batches.
  Leaf start;  // The same, unless that is a plateau and so has no numbers to go on from.

  double log_evidence() const { return leaf.fitted.log_evidence; }
};

struct Split {
  Rule rule;
  std::vector<Node> sides;
  double log_prior;

  double log_evidence() const {
    return log_prior + sides[0].log_evidence() + sides[1].log_evidence();
  }
};

// The nodes below one, and the evidence that they gain over a leaf in its place.
struct Subtree {
  Rules rules;
  std::vector<Leaf> leaves;
  double gain = 0;

  void append(const Subtree& below) {
    rules.insert(rules.end(), below.rules.begin(), below.rules.end());
    leaves.insert(leaves.end(), below.leaves.begin(), below.leaves.end());
    gain += below.gain;
  }
};

class Grower {
 public:
  Grower(const Problem& problem, const Growth& growth, Execution execution)
      : problem_(problem),
        target_(problem.target),
        growth_(growth),
        execution_(execution),
        random_(growth.seed, Purpose::regions),
        scanner_(target_, growth.least, execution) {}

  Node fitted(Rows sites, Batches batches, const Leaf& start) const {
    Leaf leaf = fit_leaf(problem_, batches, start, growth_.effort, execution_);
    return {std::move(sites), std::move(batches), leaf, leaf.fitted.is_plateau ? start : leaf};
  }

  // `shortfall` is the evidence that the splits above have lost and not yet regained.
  Subtree grow(const Node& node, int depth, double shortfall) {
    const Subtree alone{{Rule{}}, {node.leaf}};
    const bool is_small = length(node.sites) < 2 * growth_.least.plateau;
    if (node.leaf.fitted.is_plateau || depth >= growth_.deepest || is_small) return alone;
    const std::optional<Split> split = best_split(node);
    if (!split) return alone;
    const double gain =
        split->log_evidence() + growth_.prior.log_growth(depth) - node.log_evidence() - toll(node);
    if (shortfall - gain > growth_.patience) return alone;

    Subtree tree{{split->rule}, {}, gain};
    for (const Node& side : split->sides) {
      const Node child = is_batched(node) ? with_own_batches(side) : side;
      tree.append(grow(child, depth + 1, std::max(shortfall - gain, 0.)));
    }
    return tree.gain > 0 ? tree : alone;
  }

 private:
  bool is_batched(const Node& node) const { return length(node.sites) > growth_.budget.batch_size; }

  double toll(const Node& node) const {
    return growth_.toll_per_site *
           std::max(counted_sites(node.batches) - growth_.budget.batch_size, 0.);
  }

  Node with_own_batches(const Node& node) {
    Batches own = make_batches(target_, node.sites, Metric(node.start), growth_.budget, random_);
    return fitted(node.sites, std::move(own), node.start);
  }

  // Every column is scanned with the node's own numbers. The best cut is then fitted properly.
  std::optional<Split> best_split(const Node& node) {
    const Rows columns = splittable_columns(target_, node.sites, node.leaf, growth_.most_columns);
    const double whole = scanner_.whole(node.batches, node.leaf);
    std::optional<Cut> best;
    double most = 0;
    for (const int column : columns) {
      const Cut cut = scanner_.best_cut(node.batches, column, node.leaf, node.leaf);
      double promise = cut.score + cut.log_mass - whole - growth_.hopeless_cut;
      if (promise > 0) promise *= 1 - growth_.disorder * random_.uniform();
      if (!(promise > most)) continue;
      most = promise;
      best = cut;
    }
    std::optional<Split> split = best ? refined_split(node, *best) : std::nullopt;
    if (split) split->log_prior -= std::log(length(columns));
    return split;
  }

  // Once each side knows its own scales, they can move the cut.
  std::optional<Split> refined_split(const Node& node, const Cut& cut) {
    const std::optional<Split> first = fit_split(node, cut, node.leaf, node.leaf);
    if (!first) return {};
    const Leaf &left = first->sides[0].start, &right = first->sides[1].start;
    const Cut moved = scanner_.best_cut(node.batches, cut.rule.column, left, right);
    if (moved.score == -kInfinity || (moved.rule == cut.rule && !is_batched(node))) return first;
    const std::optional<Split> second = fit_split(node, moved, left, right);
    return second && second->log_evidence() > first->log_evidence() ? second : first;
  }

  std::optional<Split> fit_split(const Node& node, const Cut& cut, const Leaf& left,
                                 const Leaf& right) {
    const Rule rule = is_batched(node) ? sharpened(node, cut.rule, left, right) : cut.rule;
    const auto [lefts, rights] = rule.divide(target_.points(), node.sites);
    Split split{rule, {}, cut.log_mass};
    for (const Rows* sites : {&lefts, &rights}) {
      Batches batches = restricted(node.batches, *sites);
      if (batches.empty() || length(*sites) < growth_.least.plateau) return {};
      split.sides.push_back(fitted(*sites, std::move(batches), sites == &lefts ? left : right));
    }
    return split;
  }

  // Few of a node's batches straddle the cut. So ever thinner slabs about it are given batches
  // that all do, until one is thin enough for every site in it to be seen.
  Rule sharpened(const Node& node, Rule rule, const Leaf& left, const Leaf& right) {
    constexpr int kGaps = 8;  // A slab reaches past so many of the sites that the last scan saw.
    const int size = growth_.budget.batch_size;
    std::vector<std::pair<double, int>> sorted;
    for (const int site : node.sites)
      sorted.emplace_back(target_.points()[site][rule.column], site);
    std::sort(sorted.begin(), sorted.end());
    Metric along(node.start);
    along.ignore(rule.column);
    for (int width = length(sorted), seen = size;;) {
      const int reach = std::max(static_cast<int>(1. * kGaps * width / seen), size / 2);
      const auto centre =
          std::upper_bound(sorted.begin(), sorted.end(), std::pair{rule.value, INT_MAX});
      Rows slab;
      for (auto each = centre - std::min<std::ptrdiff_t>(reach, centre - sorted.begin());
           each != centre + std::min<std::ptrdiff_t>(reach, sorted.end() - centre); ++each) {
        slab.push_back(each->second);
      }
      std::sort(slab.begin(), slab.end());
      const Batches batches = make_batches(target_, slab, along, growth_.budget, random_);
      const Cut cut = scanner_.best_cut(batches, rule.column, left, right);
      if (cut.score > -kInfinity) rule = cut.rule;
      seen = length(sites_in(batches));
      if (seen == length(slab) || length(slab) >= width) return rule;
      width = length(slab);
    }
  }

  const Problem& problem_;
  const Target& target_;
  const Growth& growth_;
  const Execution execution_;
  Random random_;
  const Scanner scanner_;
};

}  // namespace

Member grow_tree(const Problem& problem, const Batches& batches, const Leaf& root,
                 const Growth& growth, Execution execution) {
  Leaf start = root;
  start.outcome->freeze();
  Grower grower(problem, growth, execution);
  const Node whole = grower.fitted(problem.target.observed(), batches, start);
  Subtree tree = grower.grow(whole, 0, 0);
  double log_prior = whole.log_evidence() + growth.prior.log_node(0, true) + tree.gain;
  for (const Leaf& leaf : tree.leaves) log_prior -= leaf.fitted.log_evidence;
  return {std::move(tree.rules), std::move(tree.leaves), log_prior};
}

}  // namespace tgp::emulate
