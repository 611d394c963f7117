// The split proposal against its definition, and the tree moves on leaves that hold nothing.
#include <map>

#include "check.hpp"
#include "core/densities.hpp"
#include "flat_leaves.hpp"
#include "tree/moves.hpp"

using namespace tgp;

namespace {

// For each candidate, the probability of proposing it: by sorting, as the definition reads.
Vector plain_proposal(const Vector& x, Span span) {
  const double middle = 0.5 * (span.low + span.high);
  Rows order = all_rows(length(x));
  std::sort(order.begin(), order.end(), [&](int a, int b) {
    return std::pair(square(x[a] - middle), -a) < std::pair(square(x[b] - middle), -b);
  });
  Vector weights(x.size());
  double sides[2] = {};
  for (int rank = 0; rank < length(x); ++rank) {
    const int i = order[rank];
    weights[i] = x[i] >= span.low && x[i] < span.high ? 1. / (rank + 1) : 0;
    sides[x[i] >= middle] += weights[i];
  }
  for (int i = 0; i < length(x); ++i) {
    if (weights[i] > 0) weights[i] /= sides[x[i] >= middle] * ((sides[0] > 0) + (sides[1] > 0));
  }
  return weights;
}

}  // namespace

TEST(split_proposals_follow_their_definition_with_ties) {
  Random random(1, Purpose::chain);
  for (int trial = 0; trial < 40; ++trial) {
    Vector x(1 + random.below(30));
    for (double& value : x) value = random.below(9) / 8.;
    const Span span{random.below(4) / 8., 1 - random.below(5) / 8.};
    const Candidates candidates({x.data(), length(x), 1}, 0);
    const Vector expected = plain_proposal(x, span);
    std::map<double, double> best, total, seen;
    for (int i = 0; i < length(x); ++i) {
      best[x[i]] = std::max(best[x[i]], expected[i]);
      total[x[i]] += expected[i];
    }
    constexpr int kDraws = 2000;
    for (int i = 0; i < kDraws; ++i) {
      if (const auto cut = candidates.propose(span, random)) seen[cut->value] += 1. / kDraws;
    }
    for (const auto& [value, p] : total) {
      CHECK_NEAR(candidates.odds(span, value), length(x) * best[value], 1e-12);
      CHECK_NEAR(seen[value], p, 5 * std::sqrt(std::abs(p * (1 - p)) / kDraws) + 1e-9);
    }
  }
}

TEST(every_move_leaves_a_consistent_tree) {
  Random random(2, Purpose::chain);
  Vector x(2 * 60);
  for (double& value : x) value = random.below(12) / 11.;
  const TableView inputs{x.data(), 60, 2};
  const TreeSpace space = TreeSpace::over(inputs, inputs, {0.95, 0.3}, 0);
  FlatLeaves leaves;
  TreeMoves moves(space, leaves, random);
  const auto tree = leaves.root(60);
  for (int step = 0; step < 20000; ++step) {
    if (!moves.attempt(*tree, 1)) continue;
    Rules rules;
    std::vector<Rows> held;
    tree->each_node([&](const FlatLeaves::Tree& node, int) {
      rules.push_back(node.rule);
      CHECK(leaves.admissible(node.rows));
      if (node.is_leaf()) return held.push_back(node.leaf->rows);
      CHECK(node.rule.divide(inputs, node.rows) == std::pair(node.left->rows, node.right->rows));
    });
    CHECK(held == rows_by_leaf(rules, inputs));
  }
  for (const std::int64_t accepted : moves.counts().accepted) CHECK(accepted > 100);
}

TEST(only_complete_trees_have_depths) {
  const Rule split{0, 0.5}, leaf;
  CHECK(node_depths({split, leaf, split, leaf, leaf}) == std::vector<int>({0, 1, 1, 2, 2}));
  for (const Rules& rules :
       {Rules{}, Rules{split, leaf}, Rules{leaf, leaf}, Rules{leaf, split, leaf}}) {
    CHECK(node_depths(rules).empty());
  }
}
