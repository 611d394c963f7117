// The exact sampler's moves on the tree, and how often it makes each.
//
// The first burn-in surveys the trees twice. The second survey is under shared parameters that suit
// what the first one found, and starts from the trees that the chain and some scouts have had. If
// regrowing then hardly ever succeeds, it is made rare.
//
// A tree can go with a scale q of σ²'s prior that is far from the others', as when just one of them
// isolates a flat region. So there are also graphs for a larger and a smaller q, if trees there
// have any weight, and jumps between the graphs change q with the tree.
#pragma once

#include "chain/schedule.hpp"
#include "leaves/integrator.hpp"
#include "model/model.hpp"
#include "tree/exact_moves.hpp"
#include "tree/regrowth.hpp"

namespace tgp {

// The prior of σ² that the leaves share, if the chain samples it. Leaves read it as it stands.
struct SampledPrior {
  VariancePrior* prior = nullptr;
  Hyperprior rates{};

  // Of log q.
  double log_density() const {
    return prior->q > kFloor ? std::log(prior->q) - rates.rate_q * prior->q : -kInfinity;
  }
};

template <class Leaves>
class TreeSampler {
 public:
  using Leaf = typename Leaves::Leaf;
  using Tree = Node<Leaf>;

  TreeSampler(const TreeSpace& space, Leaves& leaves, SampledPrior shared, Random& random,
              Monitor& monitor)
      : space_(space),
        leaves_(leaves),
        shared_(shared),
        random_(random),
        monitor_(monitor),
        moves_(space, leaves, random),
        regrowth_(space, leaves, random) {}

  const MoveCounts& counts() const { return moves_.counts(); }

  // Without a plan, or with hardly any burn-in, only the local moves are made.
  void plan(const Schedule& schedule) {
    quarter_ = schedule.burn_in >= 40 ? schedule.burn_in / 4 : 0;
    rounds_ = 1. * schedule.total * schedule.repeats;
  }

  void round(Tree& tree, int number, Phase phase) {
    const bool tuning = phase == Phase::burn_in || phase == Phase::adaptation;
    if (tuning && quarter_ > 0) tune(tree, number);
    for (int i = 0; i < sweeps_per_round(); ++i)
      moves_.sweep(tree, number + i, [&](const auto& move) { note_move(monitor_, move); });
    if (phase != Phase::linear_burn_in && !graphs_.empty() && number % regrow_period_ == 0)
      regrow(tree);
  }

 private:
  using Regrower = Regrowth<Leaves, LeafIntegrator<Leaves>>;
  struct Scaled {
    std::unique_ptr<typename Regrower::Graph> graph;
    double log_q;
  };

  // A quarter of the burn-in sees few more modes than this, and scouts get so many times its
  // rounds.
  static constexpr int kSketchesPerQuarter = 50, kScoutingQuarters = 10;

  // Most moves try one column. Linear leaves are cheap enough to make up for having many.
  int sweeps_per_round() {
    constexpr int kColumnsPerSweep = 4;
    return regrowth_.is_costly() ? 1 : 1 + space_.split_columns() / kColumnsPerSweep;
  }

  void tune(const Tree& tree, int number) {
    if (shared_.prior) {
      ++averaged_;
      mean_a_ += (shared_.prior->a - mean_a_) / averaged_;
      mean_log_q_ += (std::log(shared_.prior->q) - mean_log_q_) / averaged_;
    }
    const bool surveys = number == quarter_ || number == 3 * quarter_;
    if (number == 3 * quarter_) {
      const auto sweeps = std::int64_t{kScoutingQuarters} * quarter_ * sweeps_per_round();
      scout(space_, leaves_, tree, sweeps, random_, monitor_, sketches_);
    }
    if (surveys || (number < 3 * quarter_ && number % (1 + quarter_ / kSketchesPerQuarter) == 0))
      sketches_.push_back(sketch(tree));
    if (surveys) {
      const double evaluations = rounds_ * (regrowth_.is_costly() ? 5 : 3 + space_.split_columns());
      survey(tree, number == quarter_ ? evaluations / 20 : evaluations, number > quarter_);
      tried_ = accepted_ = averaged_ = 0;
    }
    if (number != 4 * quarter_) return;
    quarter_ = 0;
    sketches_.clear();
    const double success = accepted_ / tried_;
    if (success < 0.01) regrow_period_ *= 10;
    note(monitor_, 2,
         [&](std::ostream& line) { line << "  regrowing succeeds at a rate of " << success; });
  }

  void survey(const Tree& tree, double evaluations, bool at_other_scales) {
    const std::vector<Scaled> old = std::exchange(graphs_, {});
    const auto* earlier = old.empty() ? nullptr : old.front().graph.get();
    if (!shared_.prior)
      return graphs_.push_back({regrowth_.survey(sketches_, earlier, evaluations, monitor_), 0});
    const VariancePrior current = *shared_.prior;
    // Returns the log of the graph's weight, and of what the chain's tree alone would give it.
    const auto add = [&](double log_q, double share) {
      *shared_.prior = {mean_a_, std::exp(log_q)};
      graphs_.push_back(
          {regrowth_.survey(sketches_, earlier, share * evaluations, monitor_), log_q});
      double own = shared_.log_density();
      tree.each_leaf([&](const auto& leaf) { own += leaves_.log_marginal(leaf); });
      return std::pair(graphs_.back().graph->log_mass(tree.rows) + shared_.log_density(), own);
    };
    const auto [central, central_own] = add(mean_log_q_, 1);
    earlier = graphs_.front().graph.get();

    // Given a tree, log q has about the deviation √(2 / (a × leaves)).
    double leaves = 0;
    tree.each_leaf([&](const auto&) { ++leaves; });
    const double spacing = 5 * std::sqrt(2 / (mean_a_ * leaves));
    for (const int direction : {1, -1}) {
      constexpr double kNegligible = -5;  // A log weight, beside the central graph's.
      double last = central;
      std::size_t kept = graphs_.size();
      for (int step = 1; at_other_scales && spacing >= 2 && step <= 3; ++step) {
        const auto [weight, own] = add(mean_log_q_ + direction * step * spacing, 0.05);
        const bool has_other_trees =
            weight - central > std::max(own - central_own + 0.5, kNegligible);
        const bool holds_up = weight > std::exchange(last, weight) - 1;
        if (has_other_trees || holds_up) kept = graphs_.size();
        if (!holds_up && weight - central < kNegligible) break;  // A shallow valley is crossed.
      }
      graphs_.resize(kept);
    }
    *shared_.prior = current;
  }

  int nearest_graph() const {
    if (length(graphs_) == 1) return 0;
    const double log_q = std::log(shared_.prior->q);
    const auto nearer = [&](const Scaled& a, const Scaled& b) {
      return std::abs(a.log_q - log_q) < std::abs(b.log_q - log_q);
    };
    return static_cast<int>(std::min_element(graphs_.begin(), graphs_.end(), nearer) -
                            graphs_.begin());
  }

  void regrow(Tree& tree) {
    const int from = nearest_graph(), count = length(graphs_);
    if (count == 1 || random_.coin()) {
      ++tried_;
      accepted_ += regrowth_.attempt(tree, *graphs_[from].graph);
      return;
    }
    const int to = (from + 1 + random_.below(count - 1)) % count;
    const double q = shared_.prior->q;
    const auto change = [&] {
      const double before = shared_.log_density();
      shared_.prior->q *= std::exp(graphs_[to].log_q - graphs_[from].log_q);
      return nearest_graph() == to ? shared_.log_density() - before : -kInfinity;
    };
    if (!regrowth_.jump(tree, *graphs_[from].graph, *graphs_[to].graph, change))
      shared_.prior->q = q;
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  const SampledPrior shared_;
  Random& random_;
  Monitor& monitor_;
  ExactMoves<Leaves> moves_;
  Regrower regrowth_;
  Sketches<Leaf> sketches_;  // Of the burn-in's trees, and of the scouts'.
  std::vector<Scaled> graphs_;
  int regrow_period_ = 2;

  int quarter_ = 0;  // Of the burn-in; 0 once the tuning is over.
  double rounds_ = 0, tried_ = 0, accepted_ = 0;
  double averaged_ = 0, mean_a_ = 0, mean_log_q_ = 0;  // Since the last survey.
};

}  // namespace tgp
