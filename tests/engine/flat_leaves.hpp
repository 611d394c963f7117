// Leaves with a flat likelihood, under which a correct chain samples the tree prior.
#pragma once

#include <memory>

#include "tree/node.hpp"

struct FlatLeaves {
  // Each leaf remembers the rows that it was made for.
  struct Leaf {
    tgp::Rows rows;
    int params = 0;
  };
  using Ptr = std::shared_ptr<Leaf>;
  using Tree = tgp::Node<Leaf>;

  int min_rows() const { return 2; }
  bool admissible(const tgp::Rows& rows) const { return tgp::length(rows) > min_rows(); }
  double log_marginal(const Leaf&) const { return 0; }
  Ptr make(const tgp::Rows& rows, int params) { return Ptr(new Leaf{rows, params}); }
  Ptr refit(const Leaf& leaf, const tgp::Rows& rows) { return make(rows, leaf.params); }
  Tree::Owner root(int rows) {
    return Tree::make_leaf(tgp::all_rows(rows), make(tgp::all_rows(rows), 0));
  }

  std::pair<Ptr, Ptr> split(const Leaf& leaf, const tgp::Rows& left, const tgp::Rows& right) {
    return {refit(leaf, left), refit(leaf, right)};
  }
  Ptr merge(const Leaf& leaf, const Leaf&, const tgp::Rows& rows) { return refit(leaf, rows); }

  int propose_params(int parent) const { return parent; }
  double log_weight(int, int) const { return 0; }
  // Misleading scores, which an exact chain must not mind.
  void scan(const std::vector<int>& order, int, tgp::Vector& scores) const {
    scores.assign(1, 0);
    for (const int row : order) scores.push_back(row % 3 * 0.7);
  }
};
