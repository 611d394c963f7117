#include "emulate/growth.hpp"

#include <climits>

namespace tgp::emulate {
namespace {

struct Prospect;

struct Node {
  Rows sites;
  Batches batches;
  Leaf leaf;   // Fitted to the batches.
  Leaf start;  // The same, unless that is a plateau and so has no numbers to go on from.
  // Once it has been scanned: the log likelihood with no cut, and the best cut in each column.
  double unsplit = 0;
  std::vector<Prospect> prospects{};

  double log_evidence() const { return leaf.fitted.log_evidence; }
};

struct Split {
  Rule rule;
  std::vector<Node> sides;
  double log_evidence;  // On the parent's batches.
  bool was_entered = false;
};

// The best cut of a node in one column.
struct Prospect {
  Cut cut;
  bool was_tried = false;
  std::optional<Split> split{};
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

// A factor on the promise of a cut.
using Shake = std::function<double()>;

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
  Subtree grow(Node& node, int depth, double shortfall, const Shake& shake) {
    const Subtree alone{{Rule{}}, {node.leaf}};
    const bool is_small = length(node.sites) < 2 * growth_.least.plateau;
    if (node.leaf.fitted.is_plateau || depth >= growth_.deepest || is_small) return alone;
    Split* split = best_split(node, shake);
    if (!split) return alone;
    const double gain = split->log_evidence - std::log(length(node.prospects)) +
                        growth_.prior.log_growth(depth) - node.log_evidence() - toll(node);
    if (shortfall - gain > growth_.patience) return alone;

    const bool is_new = !std::exchange(split->was_entered, true);
    Subtree tree{{split->rule}, {}, gain};
    for (Node& side : split->sides) {
      if (is_new && is_batched(node)) side = with_own_batches(side);
      tree.append(grow(side, depth + 1, std::max(shortfall - gain, 0.), shake));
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

  // The threads for the parts of a node's work, unless its batches share them out.
  Execution for_parts(const Node& node) const {
    return length(node.batches) > 1 ? execution_.alone() : execution_;
  }

  // Every column is scanned with the node's own numbers.
  void scan(Node& node) const {
    const Rows columns = splittable_columns(target_, node.sites, node.leaf, growth_.most_columns);
    node.unsplit = scanner_.whole(node.batches, node.leaf);
    node.prospects.resize(columns.size());
    for_ranges(length(columns), 1, for_parts(node), [&](int i, int) {
      node.prospects[i].cut = scanner_.best_cut(node.batches, columns[i], node.leaf, node.leaf);
    });
  }

  // The most promising cut is fitted properly. Null if there is none.
  Split* best_split(Node& node, const Shake& shake) {
    if (node.prospects.empty()) scan(node);
    Prospect* best = nullptr;
    double most = 0;
    for (Prospect& each : node.prospects) {
      double promise = each.cut.score + each.cut.log_mass - node.unsplit - growth_.hopeless_cut;
      if (promise > 0) promise *= shake();
      if (!(promise > most)) continue;
      most = promise;
      best = &each;
    }
    if (best && !std::exchange(best->was_tried, true)) best->split = refined_split(node, best->cut);
    return best && best->split ? &*best->split : nullptr;
  }

  // Once each side knows its own scales, they can move the cut.
  std::optional<Split> refined_split(const Node& node, const Cut& cut) {
    const std::optional<Split> first = fit_split(node, cut, node.leaf, node.leaf);
    if (!first) return {};
    const Leaf &left = first->sides[0].start, &right = first->sides[1].start;
    const Cut moved = scanner_.best_cut(node.batches, cut.rule.column, left, right);
    if (moved.score == -kInfinity || (moved.rule == cut.rule && !is_batched(node))) return first;
    const std::optional<Split> second = fit_split(node, moved, left, right);
    return second && second->log_evidence > first->log_evidence ? second : first;
  }

  std::optional<Split> fit_split(const Node& node, const Cut& cut, const Leaf& left,
                                 const Leaf& right) {
    const Rule rule = is_batched(node) ? sharpened(node, cut.rule, left, right) : cut.rule;
    const auto [lefts, rights] = rule.divide(target_.points(), node.sites);
    const Rows* sites[] = {&lefts, &rights};
    Batches batches[2];
    for (const int side : {0, 1}) {
      batches[side] = restricted(node.batches, *sites[side]);
      if (batches[side].empty() || length(*sites[side]) < growth_.least.plateau) return {};
    }
    std::optional<Node> sides[2];
    for_ranges(2, 1, for_parts(node), [&](int side, int) {
      sides[side] = fitted(*sites[side], std::move(batches[side]), side == 0 ? left : right);
    });
    const double log_evidence = cut.log_mass + sides[0]->log_evidence() + sides[1]->log_evidence();
    return Split{rule, {std::move(*sides[0]), std::move(*sides[1])}, log_evidence};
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

std::vector<Member> grow_trees(const Problem& problem, const Batches& batches, const Leaf& root,
                               const Growth& growth, Execution execution) {
  Leaf start = root;
  start.outcome->freeze();
  Grower grower(problem, growth, execution);
  Node whole = grower.fitted(problem.target.observed(), batches, start);
  std::vector<Member> trees;
  for (const double disorder : growth.disorders) {
    Random random(growth.seed + trees.size(), Purpose::regions);
    Subtree tree = grower.grow(whole, 0, 0, [&] { return 1 - disorder * random.uniform(); });
    double log_prior = whole.log_evidence() + growth.prior.log_node(0, true) + tree.gain;
    for (const Leaf& leaf : tree.leaves) log_prior -= leaf.fitted.log_evidence;
    trees.push_back({std::move(tree.rules), std::move(tree.leaves), log_prior});
  }
  return trees;
}

}  // namespace tgp::emulate
