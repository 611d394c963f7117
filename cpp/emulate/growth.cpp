#include "emulate/growth.hpp"

namespace tgp::emulate {
namespace {

// The fewest sites in a plateau, and in any other leaf.
constexpr int kLeastPlateau = 3, kLeastSites = 6;
constexpr int kMostColumns = 10, kDeepest = 12;
// A split that loses less evidence than this is kept for now, since splits below it may repay it.
constexpr double kPatience = 8;
// A cut whose first score is below this is not worth fitting.
constexpr double kHopeless = -12;

struct Cut {
  Rule rule;
  double gain = -kInfinity;
  // The log prior mass of the places in this column that are about as good.
  double log_mass = 0;
};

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
        system_(target_) {}

  // `debt` is the evidence that the splits above have lost and not yet regained.
  Member grow(const Rows& sites, const Leaf& leaf, int depth, double debt) {
    Member alone{{Rule{}}, {leaf}, leaf[Leaf::log_evidence] + growth_.prior.log_node(depth, true)};
    const bool is_plateau = target_.plateau_length(sites) == length(sites);
    if (is_plateau || depth == kDeepest || length(sites) < 2 * kLeastPlateau) return alone;
    const std::optional<Split> split = best_split(sites, leaf);
    if (!split) return alone;
    debt += leaf[Leaf::log_evidence] - split->log_evidence() - growth_.prior.log_growth(depth);
    if (debt > kPatience) return alone;

    Member tree{{split->rule}, {}, split->log_prior + growth_.prior.log_node(depth, false)};
    for (const int side : {0, 1}) {
      const Member below =
          grow(split->sites[side], split->leaves[side], depth + 1, std::max(debt, 0.));
      tree.rules.insert(tree.rules.end(), below.rules.begin(), below.rules.end());
      tree.leaves.insert(tree.leaves.end(), below.leaves.begin(), below.leaves.end());
      tree.log_evidence += below.log_evidence;
    }
    return tree.log_evidence > alone.log_evidence ? tree : alone;
  }

 private:
  // Every column is scanned with the parent's parameters. The best are then fitted properly.
  std::optional<Split> best_split(const Rows& sites, const Leaf& leaf) {
    const Rows columns = splittable_columns(sites, leaf);
    std::vector<std::pair<double, Cut>> ranked;
    const double whole = scan(sites, leaf).back();
    for (const int column : columns) {
      Cut cut = best_cut(sites, column, leaf, leaf);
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
      const Cut moved = best_cut(sites, cut.rule.column, usable(split.leaves[0], leaf),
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

  // A plateau has no parameters to go on from.
  static const Leaf& usable(const Leaf& child, const Leaf& parent) {
    return child[Leaf::freedom] > 0 ? child : parent;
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

  // Those that vary here, from the input with the shortest length scale on.
  Rows splittable_columns(const Rows& sites, const Leaf& leaf) const {
    std::vector<std::pair<double, int>> ranked;
    for (int k = 0; k < leaf.inputs(); ++k) {
      if (leaf(k, Leaf::on) == 0) continue;
      const auto [first, count] = target_.sites().inputs()[k].columns;
      for (int j = first; j < first + count; ++j) {
        const auto differs = [&](int site) { return points_[site][j] != points_[sites[0]][j]; };
        const double weight = leaf.has(Leaf::product) ? leaf(k, Leaf::logit_weight) / 2 : 0;
        if (std::any_of(sites.begin(), sites.end(), differs)) {
          ranked.emplace_back(-leaf(k, Leaf::log_rate) - std::min(weight, 0.), j);
        }
      }
    }
    std::sort(ranked.begin(), ranked.end());
    Rows columns;
    for (int i = 0; i < std::min(length(ranked), kMostColumns); ++i)
      columns.push_back(ranked[i].second);
    return columns;
  }

  // A cut is uniform beforehand over the range of the sites, and is put in the middle of its gap.
  Cut best_cut(Rows order, int column, const Leaf& left, const Leaf& right) {
    const auto x = [&](int site) { return points_[site][column]; };
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return x(a) < x(b); });
    const Vector below = scan(order, left), above = scan({order.rbegin(), order.rend()}, right);
    const int n = length(order);
    Vector log_masses;
    Cut best;
    double largest = -kInfinity;
    for (int k = 1; k < n; ++k) {
      const double low = x(order[k - 1]), high = x(order[k]), middle = low + (high - low) / 2;
      const double score = below[k] + above[n - k];
      if (!(middle < high) || score == -kInfinity) continue;
      log_masses.push_back(score + std::log((high - low) / (x(order.back()) - x(order.front()))));
      if (log_masses.back() > largest)
        largest = log_masses.back(), best = {{column, middle}, score, 0};
    }
    double total = 0;
    for (const double log_mass : log_masses) total += std::exp(log_mass - largest);
    if (total > 0) best.log_mass = std::min(largest + std::log(total) - best.gain, 0.);
    return best;
  }

  // The log likelihood of each leading part of the sites, with a mean and a variance of its own.
  Vector scan(const Rows& order, const Leaf& leaf) {
    const int n = length(order);
    Vector scores(n + 1, -kInfinity);
    if (system_.factor(leaf, Kernel(target_.sites(), leaf), order, execution_)) {
      for (int k = kLeastSites; k <= n; ++k)
        scores[k] = log_likelihood(target_, leaf, system_.prefix(k).sums);
    }
    const int flat = target_.plateau_length(order);
    for (int k = kLeastPlateau; k <= flat; ++k)
      scores[k] = (k - 1) * target_.log_plateau_height(order[0]);
    return scores;
  }

  const Problem& problem_;
  const Target& target_;
  const TableView points_;
  const Growth& growth_;
  const Execution execution_;
  Random random_;
  System system_;
};

}  // namespace

Member grow_tree(const Problem& problem, const Leaf& root, const Growth& growth,
                 Execution execution) {
  Leaf start = root;
  start[Leaf::transformed] = 0;
  const Rows& sites = problem.target.observed();
  start = fit_leaf(problem, sites, start, growth.effort, execution);
  return Grower(problem, growth, execution).grow(sites, start, 0, 0);
}

}  // namespace tgp::emulate
