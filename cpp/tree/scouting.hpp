// Finds trees of many modes, for a survey to start from.
//
// A *scout* makes the local moves under a flattened likelihood, where it crosses freely between
// modes, and then cools into one. It affects only later proposals, never what the chain samples.
#pragma once

#include <set>

#include "core/monitor.hpp"
#include "tree/exact_moves.hpp"

namespace tgp {

// A tree's rules and its leaves' parameters, without the rows.
template <class Leaf>
using Sketch = Node<decltype(Leaf::params)>;
template <class Leaf>
using Sketches = std::vector<typename Sketch<Leaf>::Owner>;

template <class Leaf>
typename Sketch<Leaf>::Owner sketch(const Node<Leaf>& node) {
  if (!node.is_leaf())
    return Sketch<Leaf>::make_branch({}, node.rule, sketch(*node.left), sketch(*node.right));
  return Sketch<Leaf>::make_leaf({}, std::make_shared<decltype(Leaf::params)>(node.leaf->params));
}

// Adds the trees in which scouts end, in at most about this many sweeps. They begin as one leaf,
// with the parameters of one of the chain's. Besides what exact_moves.hpp asks of it, `Leaves`
// supplies update(Leaf&, bool tuning).
template <class Leaves, class Leaf>
void scout(const TreeSpace& space, Leaves& leaves, const Node<Leaf>& chain, std::int64_t sweeps,
           Random& random, const Monitor& monitor, Sketches<Leaf>& found) {
  constexpr double kHottest =
      0.4;  // The likelihood's power. From 0.6 on, modes still hold a scout.
  constexpr int kSweepsPerColumn = 25;  // Most moves try one column.
  constexpr int kSweepsPerStart = 250;  // Even a hot tree may keep to its first cut.
  constexpr int kMostRepeats =
      8;  // With so many more known shapes in a row than it has, few are left.
  const int run = std::min(kSweepsPerColumn * space.split_columns(), kSweepsPerStart);
  const Node<Leaf>* example = &chain;
  while (!example->is_leaf()) example = example->left.get();

  ExactMoves<Leaves> moves(space, leaves, random);
  typename Node<Leaf>::Owner tree;
  std::set<std::vector<int>> shapes;
  int repeats = 0;
  for (std::int64_t done = 0; done < sweeps && repeats < kMostRepeats + length(shapes);
       done += run) {
    if (done % kSweepsPerStart < run) {
      tree = Node<Leaf>::make_leaf(chain.rows, leaves.make(chain.rows, example->leaf->params));
      if (!(leaves.log_marginal(*tree->leaf) > -kInfinity)) return;
    }
    for (int number = 1; number <= run; ++number) {
      monitor.check();
      const double cooled = std::clamp(3. * number / run - 1.5, 0., 1.);  // Late in the run.
      moves.set_power(kHottest + (1 - kHottest) * cooled);
      moves.sweep(*tree, number, [](const auto&) {});
      tree->each_leaf([&](Leaf& leaf) { leaves.update(leaf, false); });
    }
    std::vector<int> columns;
    tree->each_node([&](const Node<Leaf>& node, int) { columns.push_back(node.rule.column); });
    repeats = shapes.insert(std::move(columns)).second ? 0 : repeats + 1;
    found.push_back(sketch(*tree));
  }
}

}  // namespace tgp
