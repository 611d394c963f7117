#include "chain/multi_chain.hpp"

namespace tgp {

MultiChain::MultiChain(const MultiModel& model, std::uint64_t seed, Execution execution)
    : model_(model),
      monitor_(execution.monitor),
      random_(seed, Purpose::chain),
      leaves_(model, random_, model.leaf_solver(execution)),
      moves_(model.tree_space(), leaves_, {}, random_, monitor_) {
  const Rows rows = all_rows(model.rows());
  Correlation start = model.family().start({});
  for (int attempt = 0; attempt < 20; ++attempt, model.family().shorten(start)) {
    tree_ = Node<MultiLeaf>::make_leaf(
        rows, leaves_.make(rows, {std::vector(model.groups(), start), {}}));
    if (log_likelihood() > -kInfinity) return;
  }
  throw std::domain_error("the starting values give a singular covariance matrix");
}

void MultiChain::round(int number, Phase phase) {
  if (model_.priors().tree.grows()) moves_.round(*tree_, number, phase);
  tree_->each_leaf([&](MultiLeaf& leaf) { leaves_.update(leaf, phase != Phase::sampling); });
  note_round(monitor_, number, *tree_);
}

double MultiChain::log_likelihood() const {
  double sum = 0;
  tree_->each_leaf([&](const MultiLeaf& leaf) { sum += leaves_.log_marginal(leaf); });
  return sum;
}

PackedState MultiChain::save() {
  PackedState state{{}, {}, tree_->log_prior(model_.priors().tree)};
  tree_->each_node([&](const Node<MultiLeaf>& node, int) {
    state.rules.push_back(node.rule);
    if (!node.is_leaf()) return;
    leaves_.draw_loadings(*node.leaf);
    model_.pack(node.leaf->params, state.leaves);
    state.log_posterior += leaves_.log_marginal(*node.leaf);
    for (const Correlation& correlation : node.leaf->params.correlations) {
      state.log_posterior += model_.family().log_prior(correlation, {});
    }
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
