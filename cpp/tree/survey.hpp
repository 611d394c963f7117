// Fills a RegionGraph with the regions of probable trees, by a random search that looks ahead.
//
// It first adopts the trees that are known. Then each descent picks a tree from the root down,
// lists the cuts of any region that is new, and updates the masses on its way back. It favours cuts
// that have not been tried, in the hope that their sides gain as much from further cuts as those of
// others did. The search affects only how good later proposals are, and never what the chain
// samples.
#pragma once

#include "core/monitor.hpp"
#include "tree/cut_scorer.hpp"
#include "tree/scouting.hpp"

namespace tgp {

// `Leaves` and `Integrator` are those of regrowth.hpp.
template <class Leaves, class Integrator>
class Survey {
 public:
  using Knowledge = typename Integrator::Knowledge;
  using Graph = RegionGraph<Knowledge>;
  using Tree = Sketch<typename Leaves::Leaf>;

  // What an `earlier` graph knows of a region's parameters is not learned again. It may be null.
  Survey(const TreeSpace& space, Leaves& leaves, Integrator& integrator, Graph& graph,
         const Graph* earlier, Random& random)
      : space_(space),
        leaves_(leaves),
        integrator_(integrator),
        graph_(graph),
        earlier_(earlier),
        random_(random),
        scorer_(space, leaves, graph, integrates()) {}

  // Starts from the known trees, of which the last is the chain's. It works at most about as long
  // as this many evaluations of that take, and stops sooner once the root's mass has long stood
  // still.
  void run(const Sketches<typename Leaves::Leaf>& known, double evaluations,
           const Monitor& monitor) {
    const Rows rows = all_rows(space_.inputs.rows);
    const double budget = evaluations * effort(*known.back(), rows);
    Region& root = adopt(*known.back(), rows, 0);
    for (auto each = known.rbegin() + 1; each != known.rend(); ++each) {
      if (work_ > kAdoptingShare * budget || cuts_ > kAdoptingShare * kMostCuts) break;
      monitor.check();
      adopt(**each, rows, 0);
    }
    const double progress = integrates() ? 0.1 : 0.01;  // Estimates are noisy.
    double mass = -kInfinity, enough = work_ + kLeastShare * budget;
    while (work_ < std::min(enough, budget) && cuts_ < kMostCuts) {
      monitor.check();
      explore(root, rows, 0);
      if (!(root.log_masses[0] > mass + progress)) continue;
      mass = root.log_masses[0];
      enough = std::max(enough, kPatience * work_);
    }
    graph_.freeze();
  }

 private:
  using Region = typename Graph::Region;
  using Cut = typename Graph::Cut;
  using Side = typename Graph::Side;

  // It bounds the memory of the graph.
  static constexpr int kMostCuts = 1'500'000;
  // Adopting may take this share of the budget, so that some is left for what no scout has found.
  static constexpr double kAdoptingShare = 0.5;
  // Exploring gets at least this share, since the first descents often find nothing.
  static constexpr double kLeastShare = 0.2;
  // After each gain, it goes on until its work is so many times what it was then.
  static constexpr double kPatience = 3;
  static constexpr int kMostLessons = 12;
  // A gain in log likelihood beyond what the noise of the estimates explains.
  static constexpr double kSurprise = 2;

  bool integrates() const { return integrator_.tries() > 1; }
  bool can_split(int rows) const { return rows / 2 > leaves_.min_rows(); }
  // The time to evaluate or scan a leaf, where one row of a linear scan takes 1.
  double effort(const Rows& rows) const {
    return integrates() ? 100 + square(length(rows)) / 10 : length(rows);
  }

  double effort(const Tree& node, const Rows& rows) const {
    if (node.is_leaf()) return effort(rows);
    const auto [left, right] = node.rule.divide(space_.inputs, rows);
    return effort(*node.left, left) + effort(*node.right, right);
  }

  Region& adopt(const Tree& node, const Rows& rows, int depth) {
    if (node.is_leaf()) return adopt_leaf(rows, *node.leaf);
    const auto [left, right] = node.rule.divide(space_.inputs, rows);
    Region* children[] = {&adopt(*node.left, left, depth + 1),
                          &adopt(*node.right, right, depth + 1)};
    Region* region = graph_.find(rows);
    if (!region) {
      const Region& larger = *children[left.size() <= right.size()];
      region = &create(rows, integrator_.first_guess(larger.knowledge));
    }
    if (!graph_.find_cut(*region, node.rule)) list_cuts(*region, rows, node.rule);
    if (Cut* cut = graph_.find_cut(*region, node.rule)) {
      cut->was_tried = true;
      for (const int side : {0, 1}) attach(*region, rows, *cut, side, *children[side]);
    }
    graph_.update_mass(*region, depth);
    return *region;
  }

  // The chain's leaves have had time to find their parameters, which may be of a better mode.
  template <class Params>
  Region& adopt_leaf(const Rows& rows, const Params& params) {
    Region* region = graph_.find(rows);
    if (!region) return *examples_.emplace_back(&create(rows, integrator_.first_guess(params)));
    if (integrates() && fit(rows, params) > fit(rows, region->knowledge.typical) + kSurprise) {
      region->knowledge = integrator_.first_guess(params);
      region->lessons = 0;
      improve(*region, rows);
    }
    return *region;
  }

  template <class Params>
  double fit(const Rows& rows, const Params& params) {
    work_ += effort(rows);
    return leaves_.log_marginal(*leaves_.make(rows, params));
  }

  void attach(Region& parent, const Rows& rows, Cut& cut, int side, Region& child) {
    cut.sides[side].region = &child;
    if (!integrates() || !(child.log_leaf > cut.sides[side].score + kSurprise)) return;
    scorer_.rescore(parent, rows, cut, side);
    work_ += effort(rows);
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

  // One of the cuts of a region, which may be const, or null for the leaf.
  template <class Own>
  auto* choose(Own& region, int depth, int rows, bool greedy) {
    graph_.list_terms(region, depth, terms_);
    constexpr double kBold = 0.7;  // The share of choices that look beyond the best known.
    if (!greedy && random_.uniform() < kBold && depth < Graph::kDeepest && !region.cuts.empty()) {
      add_hopes(region, depth, rows);
      const double temperature = std::pow(4, square(random_.uniform()));
      for (double& term : terms_) term /= temperature;
    }
    double total;
    exponentiate(terms_, total, Graph::kRough);
    const int chosen = random_.choose(terms_, total);
    return chosen < length(region.cuts) ? &region.cuts[chosen] : nullptr;
  }

  // A new region first tries what suits the `model`, a region with nearly the same rows, if any.
  void explore(Region& region, const Rows& rows, int depth, const Region* model = nullptr) {
    const bool is_new = !region.listed;
    ++region.visits;
    const Cut* example = is_new && model ? choose(*model, depth, length(rows), true) : nullptr;
    const Rule copied = example ? graph_.draw_rule(*example, random_) : Rule{};
    if (is_new) list_cuts(region, rows, copied);
    Cut* cut = example ? graph_.find_cut(region, copied) : nullptr;
    if (!cut) {
      example = nullptr;
      cut = choose(region, depth, length(rows), is_new);
    }
    if (cut) {
      descend(region, rows, depth, *cut, example);
    } else if (integrates() && !is_new && region.lessons < kMostLessons) {
      improve(region, rows);
    }
    graph_.update_mass(region, depth);
    work_ += 2 * length(region.cuts) + length(rows) / 4 + 20;
  }

  // The `example` is a like cut of a like region, if any.
  void descend(Region& region, const Rows& rows, int depth, Cut& cut, const Cut* example) {
    const auto [left, right] = graph_.draw_rule(cut, random_).divide(space_.inputs, rows);
    if (!example) example = nearest_tried(region, cut);
    cut.was_tried = true;
    for (const int side : {0, 1}) {
      const Rows& part = side == 0 ? left : right;
      if (!integrates() && !can_split(length(part))) continue;
      const Region* model = example ? example->sides[side].region : nullptr;
      Region* child = cut.sides[side].region ? cut.sides[side].region : graph_.find(part);
      if (!child) {
        const Region* like = cut.sides[side].like ? cut.sides[side].like : &region;
        const Region& best = better_example(model ? *model : *like, part);
        child = &create(part, integrator_.first_guess(best.knowledge));
      }
      attach(region, rows, cut, side, *child);
      explore(*child, part, depth + 1, model);
    }
  }

  // Another cut in the same column, or null.
  static const Cut* nearest_tried(const Region& region, const Cut& cut) {
    const Cut* nearest = nullptr;
    const auto distance = [&](const Cut& other) { return std::abs(other.gap.rows - cut.gap.rows); };
    for (const Cut& other : region.cuts) {
      if (&other == &cut || !other.was_tried || other.column != cut.column) continue;
      if (!nearest || distance(other) < distance(*nearest)) nearest = &other;
    }
    return nearest;
  }

  // Of this region and one of the known trees' leaves, that whose parameters suit the rows better.
  const Region& better_example(const Region& first, const Rows& rows) {
    if (!integrates()) return first;
    const Region& other = *examples_[random_.below(length(examples_))];
    const double own = fit(rows, first.knowledge.typical);
    return fit(rows, other.knowledge.typical) > own ? other : first;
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
        if (cuts[i].was_tried) {
          last = i;
          gain = std::max(terms_[i] - growth - cuts[i].score(), 0.);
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

  void list_cuts(Region& region, const Rows& rows, Rule needed) {
    region.listed = true;
    if (!can_split(length(rows))) return;
    cuts_ -= length(region.cuts);
    scorer_.list(region, rows, needed);
    cuts_ += length(region.cuts);
    work_ += space_.split_columns() * (2 * effort(rows) + space_.inputs.rows / 30.);
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Integrator& integrator_;
  Graph& graph_;
  const Graph* const earlier_;
  Random& random_;
  double work_ = 0;
  int cuts_ = 0;

  std::vector<Region*> examples_;  // The leaves of the known trees.
  CutScorer<Leaves, Knowledge> scorer_;
  Vector terms_;
  std::vector<std::pair<int, double>>
      nearest_;  // The distance to a cut that was tried, and its gain.
};

}  // namespace tgp
