// What the moves of both samplers are made of: choosing a node, rebuilding a subtree around a new
// rule, and deciding between the two.
//
// It is blind to what a leaf is. `Leaves` supplies the type Leaf and
//   bool admissible(const Rows&)                       may a node hold these rows?
//   double log_marginal(const Leaf&)
//   std::shared_ptr<Leaf> refit(const Leaf&, Rows)     the same parameters on other rows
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
class TreeEditor {
 public:
  using Leaf = typename Leaves::Leaf;
  using Tree = Node<Leaf>;
  using Place = Site<Leaf>;
  using Owner = typename Tree::Owner;

  // How rows are sent down an existing subtree.
  struct Reflow {
    int deletions;                  // Rules that may still be deleted for making an invalid child.
    const Tree* altered = nullptr;  // A node that takes `altered_rule` in place of its own.
    Rule altered_rule{};
  };

  TreeEditor(const TreeSpace& space, Leaves& leaves, Random& random)
      : space_(space), leaves_(leaves), random_(random) {}

  // Of the likelihood, in every later decision.
  void set_power(double power) { power_ = power; }

  const MoveCounts& counts() const { return counts_; }
  // The tree as the current attempt found it.
  const Sites<Leaf>& sites() const { return sites_; }

  static bool is_prunable(const Place& site) { return site.node->is_prunable(); }
  static bool is_branch(const Place& site) { return !site.node->is_leaf(); }
  static bool is_swappable(const Place& site) { return is_branch(site) && site.parent >= 0; }

  // Calls make(site) at a site that is uniform among the eligible ones, and keeps the score.
  template <class Eligible, class Make>
  std::optional<Outcome> attempt(Move move, Tree& root, Eligible eligible, Make make) {
    sites_.list(root);
    const Place* site = sites_.choose(eligible, random_);
    if (!site) return std::nullopt;
    ++counts_.tried[static_cast<int>(move)];
    Outcome outcome{move, site->depth, site->node->rule};
    if (!make(*site)) return std::nullopt;
    ++counts_.accepted[static_cast<int>(move)];
    if (move == Move::grow || move == Move::change) outcome.rule = site->node->rule;
    return outcome;
  }

  double log_marginal(const Tree& tree) const {
    double sum = 0;
    tree.each_leaf([&](const Leaf& leaf) { sum += leaves_.log_marginal(leaf); });
    return power_ * sum;
  }

  // The Metropolis-Hastings decision between a subtree and its replacement.
  bool replace(Tree& current, Owner proposed, double log_prior_ratio, double log_proposal_ratio) {
    if (!proposed) return false;
    const double log_likelihood_ratio = log_marginal(*proposed) - log_marginal(current);
    if (!random_.accept(log_likelihood_ratio + log_prior_ratio + log_proposal_ratio)) return false;
    current = std::move(*proposed);
    return true;
  }

  // Exchanges the rules of a node and its parent.
  bool swap(const Place& site) {
    const Place& above = sites_.parent(site);
    Tree &child = *site.node, &parent = *above.node;
    if (child.rule.column == parent.rule.column) return rotate(above, parent.left.get() == &child);
    Reflow reflow{0, &child, parent.rule};
    return replace(parent, rebuild(parent, child.rule, parent.rows, reflow), 0, 0);
  }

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

 private:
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
    if (!random_.accept(log_prior_ratio)) return false;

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
  double power_ = 1;
};

}  // namespace tgp
