#include "chain/multi_chain.hpp"

#include "leaves/multi_leaves.hpp"
#include "tree/exact_moves.hpp"

namespace tgp {
namespace {

using MultiTree = Node<MultiLeaf>;

MultiTree::Owner initial_tree(const MultiModel& model, MultiLeaves& leaves) {
  const Rows rows = all_rows(model.rows());
  Correlation start = model.family().start({});
  for (int attempt = 0; attempt < 20; ++attempt, model.family().shorten(start)) {
    MultiLeaves::Ptr leaf = leaves.make(rows, {std::vector(model.groups(), start), {}});
    if (leaves.log_marginal(*leaf) > -kInfinity) return MultiTree::make_leaf(rows, std::move(leaf));
  }
  throw std::domain_error("the starting values give a singular covariance matrix");
}

PackedState save(const MultiModel& model, MultiLeaves& leaves, const MultiTree& tree) {
  PackedState state{{}, {}, tree.log_prior(model.priors().tree)};
  tree.each_node([&](const MultiTree& node, int) {
    state.rules.push_back(node.rule);
    if (!node.is_leaf()) return;
    leaves.draw_loadings(*node.leaf);
    model.pack(node.leaf->params, state.leaves);
    state.log_posterior += leaves.log_marginal(*node.leaf);
    for (const Correlation& correlation : node.leaf->params.correlations) {
      state.log_posterior += model.family().log_prior(correlation, {});
    }
  });
  return state;
}

}  // namespace

MultiSample sample_trees(const MultiModel& model, const Schedule& schedule, std::uint64_t seed,
                         Execution execution) {
  Random random(seed, Purpose::chain);
  MultiLeaves leaves(model, random, model.leaf_solver(execution));
  ExactMoves<MultiLeaves> moves(model.tree_space(), leaves, random);
  const MultiTree::Owner tree = initial_tree(model, leaves);
  const auto round = [&](int number, bool burn_in) {
    if (model.priors().tree.grows()) {
      moves.sweep(*tree, number, [&](const auto& move) { note_move(execution.monitor, move); });
    }
    tree->each_leaf([&](MultiLeaf& leaf) { leaves.update(leaf, burn_in); });
    note_round(execution.monitor, number, *tree);
  };
  MultiSample sample;
  run_schedule(execution.monitor, schedule, round,
               [&] { sample.states.push_back(save(model, leaves, *tree)); });
  sample.moves = moves.counts();
  return sample;
}

}  // namespace tgp
