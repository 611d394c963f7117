// Reversible tree moves, for the prior
//   p(tree) ∝ Π_branches s(depth) · mass(rule) · Π_leaves (1 - s(depth))
// over the trees whose nodes are all admissible. A rule's column is uniform, and its value is that
// of a uniformly chosen candidate.
//
// Besides what editor.hpp and informed_cut.hpp ask of it, `Leaves` supplies
//   Params propose_params(const Params& parent)              a proposal for a new leaf
//   double log_weight(const Params&, const Params& parent)   its log prior over its log density
//   std::shared_ptr<Leaf> make(Rows, Params)
// and a Leaf has the member `params`.
#pragma once

#include "tree/editor.hpp"
#include "tree/informed_cut.hpp"

namespace tgp {

template <class Leaves>
class ExactMoves {
 public:
  using Editor = TreeEditor<Leaves>;
  using Tree = typename Editor::Tree;
  using Result = std::optional<Outcome>;

  ExactMoves(const TreeSpace& space, Leaves& leaves, Random& random)
      : space_(space), leaves_(leaves), random_(random), editor_(space, leaves, random) {}

  const MoveCounts& counts() const { return editor_.counts(); }

  void set_power(double power) { editor_.set_power(power); }

  // The moves of one round. report(result) hears of each.
  template <class Report>
  void sweep(Tree& root, int round, Report report) {
    report(insert_or_excise(root));
    if (round % 2 == 0) report(swap(root));
    report(round % 3 == 0 ? change(root) : grow_or_prune(root));
  }

  Result grow_or_prune(Tree& root) {
    if (random_.coin()) {
      return editor_.attempt(Move::prune, root, Editor::is_prunable,
                             [&](const Place& site) { return prune(site); });
    }
    return editor_.attempt(
        Move::grow, root, [&](const Place& site) { return is_growable(*site.node); },
        [&](const Place& site) { return grow(site); });
  }

  // The same higher up the tree, where a split that should not be there could otherwise only go
  // after all the good ones below it.
  Result insert_or_excise(Tree& root) {
    if (random_.coin()) {
      return editor_.attempt(Move::prune, root, is_excisable,
                             [&](const Place& site) { return excise(site); });
    }
    return editor_.attempt(Move::grow, root, Editor::is_branch,
                           [&](const Place& site) { return insert(site); });
  }

  Result change(Tree& root) {
    return editor_.attempt(Move::change, root, Editor::is_branch, [&](const Place& site) {
      return site.node->is_prunable() ? recut(*site.node) : shift(*site.node);
    });
  }

  Result swap(Tree& root) {
    return editor_.attempt(Move::swap, root, Editor::is_swappable,
                           [&](const Place& site) { return editor_.swap(site); });
  }

 private:
  using Place = typename Editor::Place;
  using Owner = typename Editor::Owner;

  bool is_growable(const Tree& node) const {
    return node.is_leaf() && length(node.rows) / 2 > leaves_.min_rows();
  }

  static bool is_excisable(const Place& site) {
    return Editor::is_branch(site) && site.node->left->is_leaf() != site.node->right->is_leaf();
  }

  int any_column() { return space_.first_column + random_.below(space_.split_columns()); }

  // A branch over two leaves with these parameters, cut where `cut_` proposes. Null if no cut fits.
  template <class Params>
  Owner propose_cut(const Rows& rows, int column, const Params& left, const Params& right) {
    if (cut_.empty()) return nullptr;
    const Rule rule{column, cut_.draw(random_)};
    const auto [left_rows, right_rows] = rule.divide(space_.inputs, rows);
    if (!leaves_.admissible(left_rows) || !leaves_.admissible(right_rows)) return nullptr;
    return Tree::make_branch(rows, rule, Tree::make_leaf(left_rows, leaves_.make(left_rows, left)),
                             Tree::make_leaf(right_rows, leaves_.make(right_rows, right)));
  }

  // One child, by a coin, keeps the parent's parameters, and the other gets new ones. Given both,
  // the cut is drawn from nearly its conditional posterior.
  bool grow(const Place& site) {
    Tree& node = *site.node;
    const auto& kept = node.leaf->params;
    const auto fresh = leaves_.propose_params(kept);
    const bool left_is_fresh = random_.coin();
    const auto &left = left_is_fresh ? fresh : kept, &right = left_is_fresh ? kept : fresh;
    const int column = any_column();
    cut_.weigh(space_, leaves_, node.rows, column, left, right);
    Owner proposed = propose_cut(node.rows, column, left, right);
    if (!proposed) return false;

    const Sites<typename Editor::Leaf>& sites = editor_.sites();
    const bool parent_was_prunable = site.parent >= 0 && Editor::is_prunable(sites.parent(site));
    const double prunable_after = sites.count(Editor::is_prunable) + 1 - parent_was_prunable;
    const int growable = sites.count([&](const Place& s) { return is_growable(*s.node); });
    const double log_weights =
        cut_.log_weight(proposed->rule.value) + leaves_.log_weight(fresh, kept);
    return editor_.replace(node, std::move(proposed), space_.prior.log_growth(site.depth),
                           log_weights + std::log(growable / prunable_after));
  }

  bool prune(const Place& site) {
    Tree& node = *site.node;
    const auto &left = node.left->leaf->params, &right = node.right->leaf->params;
    const bool left_is_lost = random_.coin();
    const auto &kept = left_is_lost ? right : left, &lost = left_is_lost ? left : right;
    Owner proposed = Tree::make_leaf(node.rows, leaves_.make(node.rows, kept));

    const Sites<typename Editor::Leaf>& sites = editor_.sites();
    const double growable_after =
        sites.count([&](const Place& s) { return is_growable(*s.node); }) + 1 -
        is_growable(*node.left) - is_growable(*node.right);
    const double log_ratio_but_for_cut =
        editor_.log_marginal(*proposed) - editor_.log_marginal(node) -
        space_.prior.log_growth(site.depth) - leaves_.log_weight(lost, kept) +
        std::log(sites.count(Editor::is_prunable) / growable_after);
    // The cut's weight is at least its prior mass. That settles most prunes without a scan.
    const double slack = log_ratio_but_for_cut - std::log(random_.uniform());
    if (!(slack > space_.candidates[node.rule.column].log_mass(node.rule.value))) return false;
    cut_.weigh(space_, leaves_, node.rows, node.rule.column, left, right);
    if (!(slack > cut_.log_weight(node.rule.value))) return false;
    node = std::move(*proposed);
    return true;
  }

  const auto& any_leaf_params(const Tree& tree) {
    const Tree* node = &tree;
    while (!node->is_leaf()) node = (random_.coin() ? node->left : node->right).get();
    return node->leaf->params;
  }

  // The log ratio of inserting a new leaf beside a subtree at this depth, but for the likelihood
  // and the leaf's parameters. The rule is drawn from its prior, so its mass cancels. The counts
  // are of the branches in the smaller tree, and the excisable nodes in the larger.
  double log_insertion_ratio(const Tree& subtree, int depth, int branches, int excisable) const {
    const TreePrior& prior = space_.prior;
    return prior.log_node(depth, false) + prior.log_node(depth + 1, true) +
           subtree.log_prior(prior, depth + 1) - subtree.log_prior(prior, depth) +
           std::log(2. * branches / excisable);
  }

  // Puts a new rule above a branch, which cuts a new leaf off all that lies below.
  bool insert(const Place& site) {
    Tree& node = *site.node;
    const int column = any_column();
    const Candidates& candidates = space_.candidates[column];
    const Rule rule{column, candidates[random_.below(candidates.size())]};
    auto [cut_off, rest] = rule.divide(space_.inputs, node.rows);
    const bool leaf_is_left = random_.coin();
    if (!leaf_is_left) std::swap(cut_off, rest);
    if (!leaves_.admissible(cut_off)) return false;
    typename Editor::Reflow reflow{0};
    Owner subtree = editor_.rebuild(node, node.rule, rest, reflow);
    if (!subtree) return false;

    const auto& relative = any_leaf_params(node);
    const auto fresh = leaves_.propose_params(relative);
    Owner leaf = Tree::make_leaf(cut_off, leaves_.make(cut_off, fresh));
    if (!leaf_is_left) std::swap(leaf, subtree);
    const auto& sites = editor_.sites();
    const double log_ratio =
        leaves_.log_weight(fresh, relative) +
        log_insertion_ratio(node, site.depth, sites.leaves() - 1, sites.count(is_excisable) + 1);
    return editor_.replace(node,
                           Tree::make_branch(node.rows, rule, std::move(leaf), std::move(subtree)),
                           0, log_ratio);
  }

  bool excise(const Place& site) {
    Tree& node = *site.node;
    const Tree& leaf = node.left->is_leaf() ? *node.left : *node.right;
    const Tree& subtree = node.left->is_leaf() ? *node.right : *node.left;
    const auto& sites = editor_.sites();
    const double log_ratio =
        leaves_.log_weight(leaf.leaf->params, any_leaf_params(subtree)) +
        log_insertion_ratio(subtree, site.depth, sites.leaves() - 2, sites.count(is_excisable));
    typename Editor::Reflow reflow{0};
    return editor_.replace(node, editor_.rebuild(subtree, subtree.rule, node.rows, reflow), 0,
                           -log_ratio);
  }

  // Cuts a pair of leaves anew, anywhere: in the same column, or half the time in any.
  bool recut(Tree& node) {
    const auto *left = &node.left->leaf->params, *right = &node.right->leaf->params;
    cut_.weigh(space_, leaves_, node.rows, node.rule.column, *left, *right);
    const double old_weight = cut_.log_weight(node.rule.value);
    const int column = random_.coin() ? node.rule.column : any_column();
    if (column != node.rule.column) {
      if (random_.coin()) std::swap(left, right);
      cut_.weigh(space_, leaves_, node.rows, column, *left, *right);
    }
    Owner proposed = propose_cut(node.rows, column, *left, *right);
    if (!proposed) return false;
    const double log_ratio = cut_.log_weight(proposed->rule.value) - old_weight;
    return editor_.replace(node, std::move(proposed), 0, log_ratio);
  }

  // Moves a split that has others below it by a walk over the sorted candidates, copies and all.
  // The walk is symmetric, and visits each value in proportion to its prior mass.
  bool shift(Tree& node) {
    const Candidates& candidates = space_.candidates[node.rule.column];
    const int first = candidates.position(node.rule.value);
    const int from = first + random_.below(candidates.copies(node.rule.value));
    const int size = static_cast<int>(std::pow(1 + candidates.size() / 4., random_.uniform()));
    const int to = random_.coin() ? from + size : from - size;
    if (to < 0 || to >= candidates.size() || candidates[to] == node.rule.value) return false;
    typename Editor::Reflow reflow{0};
    return editor_.replace(
        node, editor_.rebuild(node, {node.rule.column, candidates[to]}, node.rows, reflow), 0, 0);
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Random& random_;
  Editor editor_;
  InformedCut<Leaves> cut_;
};

}  // namespace tgp
