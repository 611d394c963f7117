// Fills a RegionGraph with the regions of probable trees, by a random search that looks ahead.
//
// Each descent picks a tree from the root down, lists the cuts of any region that is new, and
// updates the masses on its way back. It favours cuts that have not been tried, in the hope that
// their sides gain as much from further cuts as those of others did. The search affects only how
// good later proposals are, and never what the chain samples.
#pragma once

#include "core/monitor.hpp"
#include "tree/node.hpp"
#include "tree/region_graph.hpp"

namespace tgp {

// `Leaves` and `Integrator` are those of regrowth.hpp.
template <class Leaves, class Integrator>
class Survey {
 public:
  using Knowledge = typename Integrator::Knowledge;
  using Graph = RegionGraph<Knowledge>;
  using Tree = Node<typename Leaves::Leaf>;

  // What an `earlier` graph knows of a region's parameters is not learned again. It may be null.
  Survey(const TreeSpace& space, Leaves& leaves, Integrator& integrator, Graph& graph,
         const Graph* earlier, Random& random)
      : space_(space),
        leaves_(leaves),
        integrator_(integrator),
        graph_(graph),
        earlier_(earlier),
        random_(random),
        scans_(2 * space.split_columns()),
        gaps_(space.split_columns()) {}

  // Starts from the chain's tree, and works at most about as long as this many evaluations of that
  // take. It stops sooner once the root's mass has stood still for most of its work.
  void run(const Tree& tree, double evaluations, const Monitor& monitor) {
    constexpr int kMostCuts = 1'500'000;
    double budget = 0;
    tree.each_node([&](const Tree& node, int) {
      budget += node.is_leaf() ? evaluations * effort(node.rows) : 0;
    });
    Region& root = adopt(tree, 0);
    const double progress = integrates() ? 0.3 : 0.1;  // Estimates are noisy.
    double mass = -kInfinity, enough = budget / 5;
    while (work_ < std::min(enough, budget) && cuts_ < kMostCuts) {
      monitor.check();
      explore(root, tree.rows, 0);
      if (!(root.log_masses[0] > mass + progress)) continue;
      mass = root.log_masses[0];
      enough = std::max(enough, 3 * work_);
    }
    graph_.freeze();
  }

 private:
  using Region = typename Graph::Region;
  using Cut = typename Graph::Cut;
  using Side = typename Graph::Side;

  static constexpr int kMostLessons = 12;

  bool integrates() const { return integrator_.tries() > 1; }
  bool can_split(int rows) const { return rows / 2 > leaves_.min_rows(); }
  // The time to evaluate or scan a leaf, where one row of a linear scan takes 1.
  double effort(const Rows& rows) const {
    return integrates() ? 100 + square(length(rows)) / 10 : length(rows);
  }

  // The chain's leaves have had time to find their parameters.
  Region& adopt(const Tree& node, int depth) {
    if (node.is_leaf())
      return *examples_.emplace_back(
          &create(node.rows, integrator_.first_guess(node.leaf->params)));
    Region *left = &adopt(*node.left, depth + 1), *right = &adopt(*node.right, depth + 1);
    const bool left_is_larger = node.left->rows.size() > node.right->rows.size();
    Region& region =
        create(node.rows, integrator_.first_guess((left_is_larger ? left : right)->knowledge));
    list_cuts(region, node.rows, node.rule);
    if (Cut* cut = graph_.find_cut(region, node.rule)) {
      cut->sides[0].region = left;
      cut->sides[1].region = right;
    }
    graph_.update_mass(region, depth);
    return region;
  }

  Region& create(const Rows& rows, Knowledge guess) {
    const Region* known = earlier_ ? earlier_->find(rows) : nullptr;
    Region& region = graph_.add(rows, known && integrates() ? known->knowledge : guess);
    improve(region, rows);
    return region;
  }

  // The estimate is an average in which later lessons, with better proposals, count for more. They
  // go on while it rises quickly.
  void improve(Region& region, const Rows& rows) {
    const auto leaf = leaves_.make(rows, region.knowledge.typical);
    work_ += effort(rows);
    for (bool rising = true; rising && region.lessons < kMostLessons;) {
      const double share = 2. / (++region.lessons + 1),
                   latest = integrator_.learn(*leaf, region.knowledge);
      rising = integrates() && latest > region.log_leaf + 0.7;
      Vector logs{region.log_leaf + std::log1p(-share), latest + std::log(share)};
      double unused;
      region.log_leaf = exponentiate(logs, unused);
      work_ += integrator_.tries() * effort(rows);
    }
  }

  void explore(Region& region, const Rows& rows, int depth) {
    const bool is_new = !region.listed;
    ++region.visits;
    if (is_new) list_cuts(region, rows, {});
    const int chosen = choose(region, depth, length(rows), is_new);
    if (chosen < length(region.cuts)) {
      Cut& cut = region.cuts[chosen];
      const auto [left, right] = graph_.draw_rule(cut, random_).divide(space_.inputs, rows);
      for (const int side : {0, 1}) {
        const Rows& part = side == 0 ? left : right;
        if (!cut.sides[side].region && (integrates() || can_split(length(part))))
          link(region, chosen, side, part);
        if (cut.sides[side].region) explore(*cut.sides[side].region, part, depth + 1);
      }
    } else if (integrates() && !is_new && region.lessons < kMostLessons) {
      improve(region, rows);
    }
    graph_.update_mass(region, depth);
    work_ += 2 * length(region.cuts) + length(rows) / 4 + 20;
  }

  // A new region is like that of the nearest cut that has one, or else like its parent.
  void link(Region& parent, int chosen, int side, const Rows& rows) {
    Region*& child = parent.cuts[chosen].sides[side].region;
    if ((child = graph_.find(rows))) return;
    const Region* similar = &parent;
    for (int step = 1; integrates() && similar == &parent && step < length(parent.cuts); ++step) {
      for (const int i : {chosen - step, chosen + step}) {
        if (i < 0 || i >= length(parent.cuts) ||
            parent.cuts[i].column != parent.cuts[chosen].column)
          continue;
        if (parent.cuts[i].sides[side].region) similar = parent.cuts[i].sides[side].region;
      }
    }
    child = &create(rows, integrator_.first_guess(best_example(*similar, rows).knowledge));
  }

  // Of this region and a few of the chain's leaves, the one whose parameters suit the rows best.
  const Region& best_example(const Region& first, const Rows& rows) {
    if (!integrates()) return first;
    const auto fit = [&](const Region& example) {
      work_ += effort(rows);
      return leaves_.log_marginal(*leaves_.make(rows, example.knowledge.typical));
    };
    const Region* best = &first;
    double highest = fit(first);
    const int count = length(examples_), start = random_.below(count);
    for (int i = 0; i < std::min(count, 3); ++i) {
      const Region* other = examples_[(start + i) % count];
      if (const double score = fit(*other); score > highest)
        std::tie(best, highest) = std::pair(other, score);
    }
    return *best;
  }

  // A position in the region's cuts, or their number for the leaf.
  int choose(const Region& region, int depth, int rows, bool greedy) {
    graph_.list_terms(region, depth, terms_);
    constexpr double kBold = 0.7;  // The share of choices that look beyond the best known.
    if (!greedy && random_.uniform() < kBold && depth < Graph::kDeepest && !region.cuts.empty()) {
      add_hopes(region, depth, rows);
      const double temperature = std::pow(4, square(random_.uniform()));
      for (double& term : terms_) term /= temperature;
    }
    double total;
    exponentiate(terms_, total, Graph::kRough);
    return random_.choose(terms_, total);
  }

  // A cut that was tried has gained on its scores. One that was not is credited with the gain of
  // the nearest in its column, plus a random bonus that grows with the rows between them.
  void add_hopes(const Region& region, int depth, int rows) {
    const std::vector<Cut>& cuts = region.cuts;
    const double growth =
        space_.prior.log_node(depth, false) + 2 * space_.prior.log_node(depth + 1, true);
    const double bonus = 6 * random_.uniform();
    // With none to go by, a cut has gained nothing, at a distance of half the rows.
    nearest_.assign(cuts.size(), {rows / 2, 0});
    for (const int step : {1, -1}) {
      int last = -1;
      double gain = 0;
      for (int i = step > 0 ? 0 : length(cuts) - 1; i >= 0 && i < length(cuts); i += step) {
        if (cuts[i].sides[0].region || cuts[i].sides[1].region) {
          last = i;
          gain = std::max(terms_[i] - growth - score(cuts[i]), 0.);
        }
        if (last < 0 || cuts[last].column != cuts[i].column) continue;
        const int distance = std::abs(cuts[last].gap.rows - cuts[i].gap.rows);
        if (distance < nearest_[i].first) nearest_[i] = {distance, gain};
      }
    }
    for (int i = 0; i < length(cuts); ++i) {
      const auto [distance, gain] = nearest_[i];
      const int left = cuts[i].gap.rows;
      const bool may_gain = integrates() || can_split(std::max(left, rows - left));
      if (!may_gain) continue;
      terms_[i] += distance > 0 ? gain + bonus * std::sqrt(distance) : bonus * doubt(cuts[i], rows);
    }
  }

  // A cut that was seldom tried may yet gain, the more so the more rows it has below it.
  static double doubt(const Cut& cut, int rows) {
    int visits = 1;
    for (const Side& side : cut.sides) {
      if (side.region) visits = std::max(visits, side.region->visits);
    }
    return 0.4 * std::sqrt(1. * rows / visits);
  }

  static double score(const Cut& cut) {
    return cut.log_mass + cut.sides[0].score + cut.sides[1].score;
  }

  // Scores every cut with the region's typical parameters, and keeps the promising ones.
  void list_cuts(Region& region, const Rows& rows, Rule needed) {
    region.listed = true;
    if (!can_split(length(rows))) return;
    for (int i = 0; i < space_.split_columns(); ++i) {
      lister_.list(space_, rows, space_.first_column + i, leaves_.min_rows(), gaps_[i],
                   scans_[2 * i].order, scans_[2 * i + 1].order);
      scans_[2 * i].params = scans_[2 * i + 1].params = &region.knowledge.typical;
    }
    leaves_.scan(scans_);
    work_ += length(scans_) * effort(rows) + space_.split_columns() * space_.inputs.rows / 30.;

    // What each side loses by having to average over its parameters.
    double penalty = 0;
    if (integrates()) {
      penalty =
          region.log_leaf - leaves_.log_marginal(*leaves_.make(rows, region.knowledge.typical));
      penalty = std::isfinite(penalty) ? std::min(penalty, 0.) : 0;
    }
    all_.clear();
    for (int i = 0; i < space_.split_columns(); ++i) {
      const int column = space_.first_column + i;
      const double single =
          -std::log(1. * space_.split_columns() * space_.candidates[column].size());
      for (const Gap& gap : gaps_[i]) {
        const Side left{nullptr, scans_[2 * i].scores[gap.rows] + penalty};
        const Side right{nullptr, scans_[2 * i + 1].scores[length(rows) - gap.rows] + penalty};
        const double log_mass = single + (gap.size > 1 ? std::log(gap.size) : 0);
        if (left.score + right.score > -kInfinity)
          all_.push_back({column, gap, log_mass, {left, right}});
      }
    }
    keep_promising(region, length(rows), needed);
  }

  // The more rows there are, the more a cut can make up through the cuts below it.
  void keep_promising(Region& region, int rows, Rule needed) {
    if (all_.empty()) return;
    terms_.clear();
    for (const Cut& cut : all_) terms_.push_back(score(cut));
    const double best = std::max(*std::max_element(terms_.begin(), terms_.end()), region.log_leaf);
    double least = best - 10 - (integrates() ? 0.6 : 0.2) * rows;
    if (const int most = 3 * rows; length(terms_) > most) {
      std::nth_element(terms_.begin(), terms_.end() - most, terms_.end());
      least = std::max(least, *(terms_.end() - most));
    }
    const int position =
        needed.is_leaf() ? -1 : space_.candidates[needed.column].position(needed.value);
    const auto poor = [&](const Cut& cut) {
      return score(cut) < least && !(cut.column == needed.column && cut.gap.holds(position));
    };
    region.cuts.assign(all_.begin(), std::remove_if(all_.begin(), all_.end(), poor));
    cuts_ += length(region.cuts);
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Integrator& integrator_;
  Graph& graph_;
  const Graph* const earlier_;
  Random& random_;
  double work_ = 0;
  int cuts_ = 0;

  std::vector<Region*> examples_;  // The chain's leaves.
  CutLister lister_;
  std::vector<Scan<decltype(Leaves::Leaf::params)>> scans_;
  std::vector<std::vector<Gap>> gaps_;
  std::vector<Cut> all_;
  Vector terms_;
  std::vector<std::pair<int, double>>
      nearest_;  // The distance to a cut that was tried, and its gain.
};

}  // namespace tgp
