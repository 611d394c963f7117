// The tree moves of R's tgp: grow, prune, change, and swap or rotate.
//
// Besides what editor.hpp asks of it, and with Ptr a std::shared_ptr<Leaf>, `Leaves` supplies
//   std::pair<Ptr, Ptr> split(const Leaf&, Rows, Rows)
//   Ptr merge(const Leaf&, const Leaf&, Rows)
// which propose parameters whose densities cancel against their priors.
#pragma once

#include <functional>

#include "tree/editor.hpp"

namespace tgp {

template <class Leaves>
class TreeMoves {
 public:
  using Editor = TreeEditor<Leaves>;
  using Tree = typename Editor::Tree;

  TreeMoves(const TreeSpace& space, Leaves& leaves, Random& random)
      : space_(space), leaves_(leaves), random_(random), editor_(space, leaves, random) {}

  const MoveCounts& counts() const { return editor_.counts(); }

  // Grow and prune raise the tree prior to the power `temperature`.
  std::optional<Outcome> attempt(Tree& root, double temperature) {
    switch (random_.below(5)) {
      case 0:
        return editor_.attempt(Move::grow, root, std::not_fn(Editor::is_branch),
                               [&](const Place& site) { return grow(site, temperature); });
      case 1:
        return editor_.attempt(Move::prune, root, Editor::is_prunable,
                               [&](const Place& site) { return prune(site, temperature); });
      case 2:
        return editor_.attempt(Move::swap, root, Editor::is_swappable,
                               [&](const Place& site) { return editor_.swap(site); });
      default:
        return editor_.attempt(Move::change, root, Editor::is_branch,
                               [&](const Place& site) { return change(*site.node); });
    }
  }

 private:
  using Place = typename Editor::Place;
  using Owner = typename Editor::Owner;

  int prunable() const { return editor_.sites().count(Editor::is_prunable); }

  bool grow(const Place& site, double temperature) {
    Tree& node = *site.node;
    const int first = space_.first_column;
    const int column = first + random_.below(space_.inputs.columns - first);
    const auto cut = space_.candidates[column].propose(editor_.sites().span(site, column), random_);
    if (!cut) return false;
    const Rule rule{column, cut->value};
    auto [left, right] = rule.divide(space_.inputs, node.rows);
    if (!leaves_.admissible(left) || !leaves_.admissible(right)) return false;

    const bool is_root = site.parent < 0;
    const int prunable_after = quirks::prunable_after_grow(
        prunable(), is_root, !is_root && editor_.sites().parent(site).node->is_prunable());
    auto children = leaves_.split(*node.leaf, left, right);
    Owner proposed =
        Tree::make_branch(node.rows, rule, Tree::make_leaf(std::move(left), children.first),
                          Tree::make_leaf(std::move(right), children.second));
    return editor_.replace(node, std::move(proposed),
                           temperature * space_.prior.log_growth(site.depth),
                           std::log(editor_.sites().leaves() / (prunable_after * cut->odds)));
  }

  bool prune(const Place& site, double temperature) {
    Tree& node = *site.node;
    const auto [column, value] = node.rule;
    const double odds = space_.candidates[column].odds(editor_.sites().span(site, column), value);
    Owner proposed =
        Tree::make_leaf(node.rows, leaves_.merge(*node.left->leaf, *node.right->leaf, node.rows));
    return editor_.replace(node, std::move(proposed),
                           -temperature * space_.prior.log_growth(site.depth),
                           std::log(prunable() * odds / (editor_.sites().leaves() - 1)));
  }

  // Moves a split to the next candidate value.
  bool change(Tree& node) {
    const auto [column, value] = node.rule;
    const auto moved = space_.candidates[column].neighbour(value, random_.coin());
    if (!moved) return false;
    typename Editor::Reflow reflow{1};
    return editor_.replace(node, editor_.rebuild(node, {column, *moved}, node.rows, reflow), 0, 0);
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Random& random_;
  Editor editor_;
};

}  // namespace tgp
