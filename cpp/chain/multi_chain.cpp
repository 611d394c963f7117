#include "chain/multi_chain.hpp"

namespace tgp {

MultiChain::MultiChain(const MultiModel& model, std::uint64_t seed, Execution execution)
    : model_(model),
      monitor_(execution.monitor),
      random_(seed, Purpose::chain),
      leaves_(model, random_, model.leaf_solver(execution)),
      moves_(model.tree_space(), leaves_, {}, random_, monitor_) {
  start();
}

void MultiChain::start() {
  const Rows rows = all_rows(model_.rows());
  Correlation first = model_.family().start({});
  for (int attempt = 0; attempt < 20; ++attempt, model_.family().shorten(first)) {
    tree_ = Node<MultiLeaf>::make_leaf(
        rows, leaves_.make(rows, {std::vector(model_.groups(), first), {}}));
    if (log_likelihood() > -kInfinity) return;
  }
  throw std::domain_error("the starting values give a singular covariance matrix");
}

void MultiChain::plan(const Schedule& schedule) {
  if (model_.priors().tree.grows() && model_.groups() > 1)
    start_from_best_pilot(std::min(schedule.burn_in / 20, 100));
  moves_.plan(schedule);
}

// Once every group's parameters have adapted to a poor tree, a better one needs them all to change
// at once. So the first rounds can decide the mode, and are tried several times.
void MultiChain::start_from_best_pilot(int rounds) {
  constexpr int kPilots = 4;
  Node<MultiLeaf>::Owner best;
  double highest = -kInfinity;
  for (int pilot = 0; pilot < kPilots; ++pilot) {
    start();
    for (int number = 1; number <= rounds; ++number) {
      monitor_.check();
      step(number, Phase::burn_in);
    }
    if (const double reached = log_posterior(); !best || reached > highest) {
      highest = reached;
      best = std::move(tree_);
    }
  }
  tree_ = std::move(best);
}

void MultiChain::round(int number, Phase phase) {
  step(number, phase);
  note_round(monitor_, number, *tree_);
}

void MultiChain::step(int number, Phase phase) {
  if (model_.priors().tree.grows()) moves_.round(*tree_, number, phase);
  tree_->each_leaf([&](MultiLeaf& leaf) { leaves_.update(leaf, phase != Phase::sampling); });
}

double MultiChain::log_likelihood() const {
  double sum = 0;
  tree_->each_leaf([&](const MultiLeaf& leaf) { sum += leaves_.log_marginal(leaf); });
  return sum;
}

double MultiChain::log_posterior() const {
  double sum = tree_->log_prior(model_.priors().tree);
  tree_->each_leaf([&](const MultiLeaf& leaf) {
    sum += leaves_.log_marginal(leaf);
    for (const Correlation& correlation : leaf.params.correlations)
      sum += model_.family().log_prior(correlation, {});
  });
  return sum;
}

PackedState MultiChain::save() {
  PackedState state{{}, {}, log_posterior()};
  tree_->each_node([&](const Node<MultiLeaf>& node, int) {
    state.rules.push_back(node.rule);
    if (!node.is_leaf()) return;
    leaves_.draw_loadings(*node.leaf);
    model_.pack(node.leaf->params, state.leaves);
  });
  return state;
}

MultiSample sample_trees(const MultiModel& model, const Schedule& schedule, std::uint64_t seed,
                         Execution execution) {
  require(schedule.saved() > 0, "the schedule must save a state");
  MultiChain chain(model, seed, execution);
  chain.plan(schedule);
  MultiSample sample;
  run_phases(execution.monitor, schedule, {Phase::burn_in, Phase::sampling}, chain,
             [&](PackedState state) { sample.states.push_back(std::move(state)); });
  sample.moves = chain.move_counts();
  return sample;
}

}  // namespace tgp
