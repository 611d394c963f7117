// The move that replaces a whole subtree by a draw from a RegionGraph.
//
// The graph proposes a subtree in proportion to its prior times its leaves' estimates L. So the
// Metropolis-Hastings ratio is that of the leaves' likelihoods to their estimates, new over old,
// and a subtree that the graph lacks is never left by this move. Leaves' parameters come by
// multiple tries, whose mean weight stands for the likelihood (Liu, Liang and Wong, 2000).
//
// `Leaves` is that of exact_moves.hpp, and leaves/integrator.hpp has the `Integrator`.
#pragma once

#include "tree/survey.hpp"

namespace tgp {

template <class Leaves, class Integrator>
class Regrowth {
 public:
  using Leaf = typename Leaves::Leaf;
  using Tree = Node<Leaf>;
  using Graph = RegionGraph<typename Integrator::Knowledge>;

  Regrowth(const TreeSpace& space, Leaves& leaves, Random& random)
      : space_(space), leaves_(leaves), random_(random), integrator_(leaves, random) {}

  // Whether each attempt takes several evaluations of each leaf.
  bool is_costly() { return integrator_.tries() > 1; }

  // See Survey::run.
  std::unique_ptr<Graph> survey(const Sketches<Leaf>& known, const Graph* earlier,
                                double evaluations, const Monitor& monitor) {
    auto graph = std::make_unique<Graph>(space_);
    Survey(space_, leaves_, integrator_, *graph, earlier, random_).run(known, evaluations, monitor);
    return graph;
  }

  // Returns whether it accepted. Which node it picks does not depend on what lies below that.
  bool attempt(Tree& root, Graph& graph) {
    constexpr double kDescend = 0.25;
    Tree* node = &root;
    int depth = 0;
    for (; random_.uniform() < kDescend; ++depth) {
      if (node->is_leaf()) return false;
      node = (random_.coin() ? node->left : node->right).get();
    }
    auto proposed = propose(*node, depth, graph, graph);
    if (!proposed) return false;
    share_leaves();
    const double log_new = weigh_new();
    return log_new > -kInfinity && decide(*node, *proposed, log_new - weigh_old());
  }

  // The same for the whole tree, together with a change to what the leaves share, which takes it
  // from the conditions of one graph to those of another. change() makes it, and returns its log
  // prior ratio. The caller undoes it after a rejection.
  template <class Change>
  bool jump(Tree& root, Graph& from, Graph& to, Change change) {
    auto proposed = propose(root, 0, from, to);
    if (!proposed) return false;
    const double log_old = weigh_old() + from.log_mass(root.rows);
    const double log_prior_ratio = change();
    return log_prior_ratio > -kInfinity &&
           decide(root, *proposed,
                  weigh_new() + to.log_mass(root.rows) + log_prior_ratio - log_old);
  }

 private:
  using Knowledge = typename Integrator::Knowledge;
  using Side = typename Graph::Side;

  // A leaf of either subtree.
  struct End {
    Tree* node;
    const Knowledge* knowledge;
    double estimate;
    bool shared = false;  // Whether both have it. It then keeps its parameters.
  };

  static End end_at(Tree& node, Side side, const Knowledge* inherited) {
    if (!side.region) return {&node, side.like ? &side.like->knowledge : inherited, side.score};
    return {&node, &side.region->knowledge, side.region->log_leaf};
  }

  // Lists the leaves of both subtrees. Null if the move is impossible.
  typename Tree::Owner propose(Tree& node, int depth, Graph& from, Graph& to) {
    const Side old_top{from.find(node.rows), 0}, new_top{to.find(node.rows), 0};
    old_.clear();
    new_.clear();
    if (!old_top.region || !new_top.region || !trace(from, node, old_top, nullptr, depth))
      return nullptr;
    return draw(to, node.rows, new_top, nullptr, depth);
  }

  // False if the graph could not have proposed this subtree.
  bool trace(const Graph& graph, Tree& node, Side side, const Knowledge* inherited, int depth) {
    if (node.is_leaf())
      return old_.emplace_back(end_at(node, side, inherited)).estimate > -kInfinity;
    if (!side.region || depth >= Graph::kDeepest) return false;
    const auto* cut = graph.find_cut(*side.region, node.rule);
    const Knowledge* own = &side.region->knowledge;
    return cut && trace(graph, *node.left, cut->sides[0], own, depth + 1) &&
           trace(graph, *node.right, cut->sides[1], own, depth + 1);
  }

  // A subtree whose leaves are yet to be made, or null if it is not admissible.
  typename Tree::Owner draw(Graph& graph, Rows rows, Side side, const Knowledge* inherited,
                            int depth) {
    const auto* cut = side.region ? graph.choose(*side.region, depth, random_) : nullptr;
    if (!cut) {
      if (depth > 0 && !leaves_.admissible(rows)) return nullptr;
      auto node = Tree::make_leaf(std::move(rows), nullptr);
      const bool possible = new_.emplace_back(end_at(*node, side, inherited)).estimate > -kInfinity;
      return possible ? std::move(node) : nullptr;
    }
    const Rule rule = graph.draw_rule(*cut, random_);
    auto [left_rows, right_rows] = rule.divide(space_.inputs, rows);
    const Knowledge* own = &side.region->knowledge;
    auto left = draw(graph, std::move(left_rows), cut->sides[0], own, depth + 1);
    auto right = left ? draw(graph, std::move(right_rows), cut->sides[1], own, depth + 1) : nullptr;
    return right ? Tree::make_branch(std::move(rows), rule, std::move(left), std::move(right))
                 : nullptr;
  }

  void share_leaves() {
    for (End& end : new_) {
      for (End& old : old_) {
        if (old.node->rows != end.node->rows) continue;
        end.shared = old.shared = true;
        end.node->leaf = old.node->leaf;
      }
    }
  }

  // These two give the log of a subtree's likelihood over its estimate, but for shared leaves'.
  double weigh_new() {
    double sum = 0;
    picked_.resize(std::max(picked_.size(), new_.size()));
    for (int i = 0; i < length(new_); ++i) {
      End& end = new_[i];
      sum -= end.estimate;
      if (!end.shared)
        sum += integrator_.propose(end.node->rows, *end.knowledge, end.node->leaf, picked_[i]);
    }
    return sum;
  }
  double weigh_old() {
    double sum = 0;
    for (const End& end : old_) {
      sum -= end.estimate;
      if (!end.shared) sum += integrator_.weigh(*end.node->leaf, *end.knowledge);
    }
    return sum;
  }

  bool decide(Tree& node, Tree& proposed, double log_ratio) {
    if (!random_.accept(log_ratio)) return false;
    for (int i = 0; is_costly() && i < length(new_); ++i) {
      if (!new_[i].shared) new_[i].node->leaf = leaves_.make(new_[i].node->rows, picked_[i]);
    }
    node = std::move(proposed);
    return true;
  }

  const TreeSpace& space_;
  Leaves& leaves_;
  Random& random_;
  Integrator integrator_;
  std::vector<End> old_, new_;
  std::vector<decltype(Leaf::params)> picked_;
};

}  // namespace tgp
