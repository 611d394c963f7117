// A binary tree over the rows of the data, with anything at its leaves.
#pragma once

#include <algorithm>
#include <memory>

#include "tree/partition.hpp"

namespace tgp {

template <class Leaf>
struct Node {
  using Owner = std::unique_ptr<Node>;

  Rows rows;
  Rule rule;
  Owner left, right;
  // Shared, so that a proposed subtree can borrow the leaves whose rows it leaves unchanged.
  std::shared_ptr<Leaf> leaf;

  static Owner make_leaf(Rows rows, std::shared_ptr<Leaf> leaf) {
    return Owner(new Node{std::move(rows), {}, nullptr, nullptr, std::move(leaf)});
  }
  static Owner make_branch(Rows rows, Rule rule, Owner left, Owner right) {
    return Owner(new Node{std::move(rows), rule, std::move(left), std::move(right), nullptr});
  }

  bool is_leaf() const { return rule.is_leaf(); }
  bool is_prunable() const { return !is_leaf() && left->is_leaf() && right->is_leaf(); }

  // Calls visit(node, depth) on each node, then its left subtree, then its right.
  template <class Visit>
  void each_node(Visit&& visit, int depth = 0) const {
    visit(*this, depth);
    if (is_leaf()) return;
    left->each_node(visit, depth + 1);
    right->each_node(visit, depth + 1);
  }

  template <class Visit>
  void each_leaf(Visit&& visit) const {
    if (is_leaf()) return void(visit(*leaf));
    left->each_leaf(visit);
    right->each_leaf(visit);
  }

  double log_prior(const TreePrior& prior, int depth = 0) const {
    double sum = 0;
    each_node([&](const Node& node, int q) { sum += prior.log_node(q, node.is_leaf()); }, depth);
    return sum;
  }
};

// Where a node stands in its tree.
template <class Leaf>
struct Site {
  Node<Leaf>* node;
  int parent;  // An index into the same Sites; -1 at the root.
  int depth;
};

// All nodes of a tree, for choosing among them. Any change to the tree outdates it.
template <class Leaf>
class Sites {
 public:
  void list(Node<Leaf>& root) {
    sites_.assign(1, {&root, -1, 0});
    for (int i = 0; i < length(sites_); ++i) {
      const Site<Leaf> site = sites_[i];
      if (site.node->is_leaf()) continue;
      sites_.push_back({site.node->left.get(), i, site.depth + 1});
      sites_.push_back({site.node->right.get(), i, site.depth + 1});
    }
  }

  int leaves() const { return (length(sites_) + 1) / 2; }
  const Site<Leaf>& parent(const Site<Leaf>& site) const { return sites_[site.parent]; }

  template <class Eligible>
  int count(Eligible eligible) const {
    return static_cast<int>(std::count_if(sites_.begin(), sites_.end(), eligible));
  }

  // Uniform among the eligible sites; null if there is none.
  template <class Eligible>
  const Site<Leaf>* choose(Eligible eligible, Random& random) const {
    int rest = random.below(count(eligible));
    for (const Site<Leaf>& site : sites_) {
      if (eligible(site) && rest-- == 0) return &site;
    }
    return nullptr;
  }

  // What the site's ancestors leave of the unit interval in one column.
  Span span(Site<Leaf> site, int column) const {
    Span span;
    for (; site.parent >= 0; site = parent(site)) {
      const Node<Leaf>& above = *parent(site).node;
      if (above.rule.column != column) continue;
      if (above.left.get() == site.node) {
        span.high = std::min(span.high, above.rule.value);
      } else {
        span.low = std::max(span.low, above.rule.value);
      }
    }
    return span;
  }

 private:
  std::vector<Site<Leaf>> sites_;
};

}  // namespace tgp
