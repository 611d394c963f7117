#include "chain/sweeps.hpp"

#include "chain/tree_sampler.hpp"
#include "leaves/exact_leaves.hpp"
#include "tree/moves.hpp"

namespace tgp {
namespace {

// The round of R's tgp, step for step.
class TgpSweep final : public Sweep, SweepParts {
 public:
  explicit TgpSweep(SweepParts parts)
      : SweepParts(parts), moves_(model.tree_space(), leaves, random) {}

  const MoveCounts& counts() const override { return moves_.counts(); }

  void round(Tree& tree, int number, Phase) override {
    const Priors& priors = model.priors();
    Shared& shared = conditions.shared;
    if (number % 4 == 0 && priors.tree.grows()) {
      note_move(execution.monitor, moves_.attempt(tree, conditions.temperature));
    }
    tree.each_leaf([&](Leaf& leaf) {
      leaves.update_correlation(leaf);
      leaves.draw_regression(leaf);
    });
    draw_hierarchy(model, leaves, tree, conditions, random);
    if (priors.coefficients.tau2_is_sampled && priors.tau2_hyperprior) {
      step_variance_prior(tree, &LeafParams::tau2, *priors.tau2_hyperprior, shared.tau2, random);
    }
    if (priors.s2_hyperprior) {
      step_variance_prior(tree, &LeafParams::s2, *priors.s2_hyperprior, shared.s2, random);
    }
    if (priors.coefficients.tau2_is_sampled)
      tree.each_leaf([&](Leaf& leaf) { leaves.refresh(leaf); });
  }

 private:
  TreeMoves<Leaves> moves_;
};

// A round that leaves the posterior invariant. The steps that integrate β and σ² out all come
// before the two are drawn, and the steps that use them all come after.
class ExactSweep final : public Sweep, SweepParts {
 public:
  explicit ExactSweep(SweepParts parts)
      : SweepParts(parts),
        proposals_(model, conditions, leaves, random, model.leaf_solver(execution)),
        moves_(model.tree_space(), proposals_, sampled_prior(), random, execution.monitor) {}

  const MoveCounts& counts() const override { return moves_.counts(); }
  void plan(const Schedule& schedule) override { moves_.plan(schedule); }

  void round(Tree& tree, int number, Phase phase) override {
    const Priors& priors = model.priors();
    Shared& shared = conditions.shared;
    if (priors.tree.grows()) moves_.round(tree, number, phase);
    tree.each_leaf([&](Leaf& leaf) { proposals_.update(leaf, phase != Phase::sampling); });
    if (priors.s2_hyperprior) {
      walk(shared.s2, *priors.s2_hyperprior, tree,
           [&](const Leaf& leaf) { return leaves.log_marginal(leaf); });
    }

    tree.each_leaf([&](Leaf& leaf) { leaves.draw_regression(leaf); });
    if (!priors.coefficients.tau2_is_sampled) return;
    draw_hierarchy(model, leaves, tree, conditions, random);
    if (priors.tau2_hyperprior) {
      walk(shared.tau2, *priors.tau2_hyperprior, tree, [&](const Leaf& leaf) {
        return log_inverse_gamma_density(leaf.params.tau2, shared.tau2.a / 2, shared.tau2.q / 2);
      });
    }
    tree.each_leaf([&](Leaf& leaf) { leaves.refresh(leaf); });
  }

 private:
  SampledPrior sampled_prior() const {
    const auto& rates = model.priors().s2_hyperprior;
    return rates ? SampledPrior{&conditions.shared.s2, *rates} : SampledPrior{};
  }

  // Two steps in log(a - 2) and log q: one for q alone, and one that keeps q / a, which is what the
  // leaves determine. log_density(leaf) reads `prior` as it stands.
  template <class Density>
  void walk(VariancePrior& prior, Hyperprior rates, const Tree& tree, Density log_density) {
    const auto log_target = [&] {
      if (!(prior.a > 2 && prior.q > kFloor)) return -kInfinity;
      double sum =
          std::log((prior.a - 2) * prior.q) - rates.rate_a * prior.a - rates.rate_q * prior.q;
      tree.each_leaf([&](const Leaf& leaf) { sum += log_density(leaf); });
      return sum;
    };
    if (!(prior.a > 2 && prior.q > kFloor)) {  // A starting value may lie outside the support.
      prior = {std::max(prior.a, 2.5), std::max(prior.q, 2 * kFloor)};
    }
    double current = log_target();
    for (const bool both : {false, true}) {
      const VariancePrior before = prior;
      const double factor = std::exp((both ? 1.5 : 0.8) * random.normal());
      if (both) prior.a = 2 + (prior.a - 2) * factor;
      prior.q *= both ? prior.a / before.a : factor;
      const double proposed = log_target();
      if (random.accept(proposed - current)) {
        current = proposed;
      } else {
        prior = before;
      }
    }
  }

  ExactLeaves proposals_;
  TreeSampler<ExactLeaves> moves_;
};

}  // namespace

std::unique_ptr<Sweep> make_sweep(SweepParts parts) {
  if (parts.model.quirks().on) return std::make_unique<TgpSweep>(parts);
  return std::make_unique<ExactSweep>(parts);
}

}  // namespace tgp
