// The reversible-jump moves of the tree: grow, prune, change, and swap or rotate.
//
// The moves are blind to what a leaf is. `Leaves` supplies the type Leaf and, with Ptr a
// std::shared_ptr<Leaf>,
//   bool admissible(const Rows&)                      may a node hold these rows?
//   double log_marginal(const Leaf&)
//   Ptr refit(const Leaf&, Rows)                      the same parameters on other rows
//   std::pair<Ptr, Ptr> split(const Leaf&, Rows, Rows)
//   Ptr merge(const Leaf&, const Leaf&, Rows)
// where split and merge propose parameters whose densities cancel against their priors.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "quirks.hpp"
#include "tree/node.hpp"

namespace tgp {

enum class Move { grow, prune, change, swap };

// Indexed by Move.
struct MoveCounts {
  std::array<std::int64_t, 4> tried{}, accepted{};
};

// An accepted move, with the depth of its node and the rule that it added, removed or moved.
struct Outcome {
  Move move;
  int depth;
  Rule rule;
};

template <class Leaves>
class TreeMoves {
 public:
  using Leaf = typename Leaves::Leaf;
  using Tree = Node<Leaf>;

  TreeMoves(const TreeSpace& space, Leaves& leaves, Random& random)
      : space_(space), leaves_(leaves), random_(random) {}

  const MoveCounts& counts() const { return counts_; }

  std::optional<Outcome> attempt(Tree& root, double temperature) {
    constexpr Move kMenu[] = {Move::grow, Move::prune, Move::change, Move::change, Move::swap};
    return attempt(kMenu[random_.below(5)], root, temperature);
  }

  std::optional<Outcome> attempt(Move move, Tree& root, double temperature) {
    sites_.list(root);
    const Place* site = sites_.choose([=](const Place& s) { return eligible(move, s); }, random_);
    if (!site) return std::nullopt;
    ++counts_.tried[static_cast<int>(move)];
    Outcome outcome{move, site->depth, site->node->rule};
    const bool accepted = move == Move::grow     ? grow(*site, temperature)
                          : move == Move::prune  ? prune(*site, temperature)
                          : move == Move::change ? change(*site->node)
                                                 : swap(*site);
    if (!accepted) return std::nullopt;
    ++counts_.accepted[static_cast<int>(move)];
    if (move == Move::grow || move == Move::change) outcome.rule = site->node->rule;
    return outcome;
  }

 private:
  using Place = Site<Leaf>;
  using Owner = typename Tree::Owner;

  static bool eligible(Move move, const Place& site) {
    if (move == Move::grow) return site.node->is_leaf();
    if (move == Move::prune) return site.node->is_prunable();
    return !site.node->is_leaf() && (move == Move::change || site.parent >= 0);
  }

  int prunable() const {
    return sites_.count([](const Place& site) { return site.node->is_prunable(); });
  }

  double log_marginal(const Tree& tree) const {
    double sum = 0;
    tree.each_leaf([&](const Leaf& leaf) { sum += leaves_.log_marginal(leaf); });
    return sum;
  }

  // The Metropolis-Hastings decision between a subtree and its replacement.
  bool replace(Tree& current, Owner proposed, double log_prior_ratio, double log_proposal_ratio) {
    if (!proposed) return false;
    const double log_likelihood_ratio = log_marginal(*proposed) - log_marginal(current);
    if (!random_.accept(log_likelihood_ratio + log_prior_ratio + log_proposal_ratio)) return false;
    current = std::move(*proposed);
    return true;
  }

  bool grow(const Place& site, double temperature) {
    Tree& node = *site.node;
    const int first = space_.first_column;
    const int column = first + random_.below(space_.inputs.columns - first);
    const auto cut = space_.candidates[column].propose(sites_.span(site, column), random_);
    if (!cut) return false;
    const Rule rule{column, cut->value};
    auto [left, right] = rule.divide(space_.inputs, node.rows);
    if (!leaves_.admissible(left) || !leaves_.admissible(right)) return false;

    const bool is_root = site.parent < 0;
    const int prunable_after = quirks::prunable_after_grow(
        prunable(), is_root, !is_root && sites_.parent(site).node->is_prunable());
    auto children = leaves_.split(*node.leaf, left, right);
    Owner proposed =
        Tree::make_branch(node.rows, rule, Tree::make_leaf(std::move(left), children.first),
                          Tree::make_leaf(std::move(right), children.second));
    return replace(node, std::move(proposed), temperature * space_.prior.log_growth(site.depth),
                   std::log(sites_.leaves() / (prunable_after * cut->odds)));
  }

  bool prune(const Place& site, double temperature) {
    Tree& node = *site.node;
    const auto [column, value] = node.rule;
    const double odds = space_.candidates[column].odds(sites_.span(site, column), value);
    Owner proposed =
        Tree::make_leaf(node.rows, leaves_.merge(*node.left->leaf, *node.right->leaf, node.rows));
    return replace(node, std::move(proposed), -temperature * space_.prior.log_growth(site.depth),
                   std::log(prunable() * odds / (sites_.leaves() - 1)));
  }

  // Moves a split to the next candidate value.
  bool change(Tree& node) {
    const auto [column, value] = node.rule;
    const auto moved = space_.candidates[column].neighbour(value, random_.coin());
    if (!moved) return false;
    Reflow reflow{1};
    return replace(node, rebuild(node, {column, *moved}, node.rows, reflow), 0, 0);
  }

  // Exchanges the rules of a node and its parent.
  bool swap(const Place& site) {
    const Place& above = sites_.parent(site);
    Tree &child = *site.node, &parent = *above.node;
    if (child.rule.column == parent.rule.column) return rotate(above, parent.left.get() == &child);
    Reflow reflow{0, &child, parent.rule};
    return replace(parent, rebuild(parent, child.rule, parent.rows, reflow), 0, 0);
  }

  // Lifts a child into its parent's place. Both split one column, so the partition is unchanged.
  bool rotate(const Place& site, bool from_left) {
    Tree& top = *site.node;
    const auto outer = from_left ? &Tree::left : &Tree::right;
    const auto inner = from_left ? &Tree::right : &Tree::left;
    const Tree &rising = *(*(top.*outer).*outer), &sinking = *(top.*inner);
    const TreePrior& prior = space_.prior;
    const double log_prior_ratio =
        rising.log_prior(prior, site.depth + 1) - rising.log_prior(prior, site.depth + 2) +
        sinking.log_prior(prior, site.depth + 2) - sinking.log_prior(prior, site.depth + 1);
    if (!random_.accept(quirks::kRotationTemperature * log_prior_ratio)) return false;

    Owner lower = std::move(top.*outer);
    std::swap(top.rule, lower->rule);
    top.*outer = std::move(*lower.*outer);
    *lower.*outer = std::move(*lower.*inner);
    *lower.*inner = std::move(top.*inner);
    auto [left, right] = top.rule.divide(space_.inputs, top.rows);
    lower->rows = std::move(from_left ? right : left);
    top.*inner = std::move(lower);
    return true;
  }

  // How rows are sent down an existing subtree.
  struct Reflow {
    int deletions;                  // Rules that may still be deleted for making an invalid child.
    const Tree* altered = nullptr;  // A node that takes `altered_rule` in place of its own.
    Rule altered_rule{};
  };

  // A copy of the branch `old` that holds `rows` and splits by `rule`; null if that is invalid.
  Owner rebuild(const Tree& old, Rule rule, const Rows& rows, Reflow& reflow,
                bool deletable = false) {
    auto [left_rows, right_rows] = rule.divide(space_.inputs, rows);
    if (!leaves_.admissible(left_rows) || !leaves_.admissible(right_rows)) {
      if (!deletable || reflow.deletions-- == 0) return nullptr;
      const bool keep_right =
          quirks::failed_rule_keeps_right(old.left->is_leaf(), old.right->is_leaf(), random_);
      return refill(keep_right ? *old.right : *old.left, rows, reflow);
    }
    Owner left = refill(*old.left, std::move(left_rows), reflow);
    Owner right = left ? refill(*old.right, std::move(right_rows), reflow) : nullptr;
    return right ? Tree::make_branch(rows, rule, std::move(left), std::move(right)) : nullptr;
  }

  Owner refill(const Tree& old, Rows rows, Reflow& reflow) {
    if (!old.is_leaf()) {
      const Rule rule = &old == reflow.altered ? reflow.altered_rule : old.rule;
      return rebuild(old, rule, rows, reflow, true);
    }
    auto leaf = rows == old.rows ? old.leaf : leaves_.refit(*old.leaf, rows);
    return Tree::make_leaf(std::move(rows), std::move(leaf));
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Random& random_;
  Sites<Leaf> sites_;
  MoveCounts counts_;
};

}  // namespace tgp
