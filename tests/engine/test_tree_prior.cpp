// With a flat likelihood, the exact moves return the tree prior, found here by enumeration.
#include <map>

#include "check.hpp"
#include "flat_leaves.hpp"
#include "tree/exact_moves.hpp"
#include "tree/moves.hpp"
#include "tree/regrowth.hpp"

using namespace tgp;

namespace {

// Two columns, both with ties.
const Vector kInputs = {0,   0.5, 0,   0, 0.2, 1, 0.2, 0.5,  0.2, 0,   0.4, 1, 0.5, 0.25,
                        0.6, 0.5, 0.6, 0, 0.6, 1, 0.7, 0.75, 0.8, 0.5, 1,   0, 1,   0.25};
constexpr int kRows = 14;
const TableView kView{kInputs.data(), kRows, 2};
const TreePrior kPrior{0.95, 0.3};

// What is compared: how many leaves there are, and the rule at the root.
using Shape = std::tuple<int, int, double>;
using Masses = std::map<Shape, double>;

// Trees of four leaves count as one shape. Each alone is visited too seldom for its batch means to
// be normal.
Shape pooled(Shape shape) { return std::get<0>(shape) < 4 ? shape : Shape{4, -1, 0}; }

Masses enumerate(const Rows& rows, int depth) {
  if (!FlatLeaves().admissible(rows)) return {};
  Masses masses{{{1, -1, 0}, std::exp(kPrior.log_node(depth, true))}};
  for (int column = 0; column < 2; ++column) {
    for (int candidate = 0; candidate < kRows; ++candidate) {
      const Rule rule{column, kView[candidate][column]};
      const auto [left, right] = rule.divide(kView, rows);
      if (left.empty() || right.empty()) continue;
      const Masses rights = enumerate(right, depth + 1);
      for (const auto& [a, p] : enumerate(left, depth + 1)) {
        for (const auto& [b, q] : rights) {
          masses[{std::get<0>(a) + std::get<0>(b), column, rule.value}] +=
              std::exp(kPrior.log_node(depth, false)) / (2 * kRows) * p * q;
        }
      }
    }
  }
  return masses;
}

// The largest difference from the prior, in standard errors from batch means.
template <template <class> class Moves, class Step>
double worst_error(Step step) {
  constexpr int kBatches = 40, kSteps = 10000;
  const TreeSpace space = TreeSpace::over(kView, kView, kPrior, 0);
  Random random(1, Purpose::chain);
  FlatLeaves leaves;
  Moves<FlatLeaves> moves(space, leaves, random);
  const auto tree = leaves.root(kRows);
  std::vector<Masses> batches(kBatches);
  for (Masses& batch : batches) {
    for (int i = 0; i < kSteps; ++i) {
      step(moves, *tree);
      int count = 0;
      tree->each_leaf([&](const FlatLeaves::Leaf&) { ++count; });
      batch[pooled({count, tree->rule.column, tree->rule.value})] += 1. / kSteps;
    }
  }

  Masses expected;
  for (const auto& [shape, mass] : enumerate(all_rows(kRows), 0)) expected[pooled(shape)] += mass;
  double total = 0, worst = 0;
  for (const auto& entry : expected) total += entry.second;
  for (const auto& [shape, mass] : expected) {
    double sum = 0, squares = 0;
    for (Masses& batch : batches) {
      sum += batch[shape] - mass / total;
      squares += square(batch[shape] - mass / total);
    }
    const double variance = (squares - sum * sum / kBatches) / (kBatches - 1);
    worst = std::max(worst, std::abs(sum) / std::sqrt(kBatches * variance));
  }
  return worst;
}

// Mostly regrowth, from graphs of a long and a short survey. Local moves reach what they lack.
template <class Leaves>
struct Regrowing {
  using Regrower = Regrowth<Leaves, FlatIntegrator>;

  Regrowing(const TreeSpace& space, Leaves& leaves, Random& random)
      : local(space, leaves, random), regrowth(space, leaves, random), coins(random) {
    const Monitor monitor;
    Sketches<typename Leaves::Leaf> known;
    known.push_back(sketch(*leaves.root(kRows)));
    graphs[0] = regrowth.survey(known, nullptr, 1000, monitor);
    graphs[1] = regrowth.survey(known, nullptr, 20, monitor);
  }

  // Which graph is in use is part of the state, with even odds. `bias` is a wrong log ratio.
  void step(typename Leaves::Tree& tree, double bias) {
    if (coins.below(8) == 0) local.grow_or_prune(tree);
    regrowth.attempt(tree, *graphs[current]);
    const auto change = [&] { return bias * (tree.is_leaf() ? -1 : 1); };
    if (regrowth.jump(tree, *graphs[current], *graphs[!current], change)) current = !current;
  }

  ExactMoves<Leaves> local;
  Regrower regrowth;
  Random& coins;
  std::unique_ptr<typename Regrower::Graph> graphs[2];
  bool current = false;
};

// Student's t with 39 degrees of freedom exceeds this, in any of 20 shapes, once in 4,000.
constexpr double kLimit = 5;

}  // namespace

TEST(exact_moves_sample_the_tree_prior) {
  const double error = worst_error<ExactMoves>([](auto& moves, auto& tree) {
    moves.grow_or_prune(tree);
    moves.insert_or_excise(tree);
    moves.change(tree);
    moves.swap(tree);
  });
  CHECK_NEAR(error, 0, kLimit);
}

TEST(regrowing_keeps_the_tree_prior) {
  CHECK_NEAR(worst_error<Regrowing>([](auto& moves, auto& tree) { moves.step(tree, 0); }), 0,
             kLimit);
  CHECK(worst_error<Regrowing>([](auto& moves, auto& tree) { moves.step(tree, 0.5); }) > kLimit);
}

TEST(the_moves_of_r_do_not_sample_it) {
  CHECK(worst_error<TreeMoves>([](auto& moves, auto& tree) { moves.attempt(tree, 1); }) > kLimit);
}
