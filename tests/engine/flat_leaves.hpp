// Leaves with a flat likelihood, under which a correct chain samples the tree prior.
#pragma once

#include <memory>

#include "tree/cuts.hpp"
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
  void scan(std::vector<tgp::Scan<int>>& scans) const {
    for (auto& each : scans) {
      each.scores.assign(1, 0);
      for (const int row : each.order) each.scores.push_back(row % 3 * 0.7);
    }
  }
};

// Its estimates are misleading too.
struct FlatIntegrator {
  struct Knowledge {
    int typical;
  };

  FlatIntegrator(FlatLeaves& flat, tgp::Random&) : leaves(flat) {}

  int tries() const { return 1; }
  static Knowledge first_guess(int params) { return {params}; }
  static Knowledge first_guess(Knowledge other) { return other; }
  double learn(FlatLeaves::Leaf& leaf, Knowledge&) const { return leaf.rows.back() % 4 * 0.5; }
  double propose(const tgp::Rows& rows, Knowledge, FlatLeaves::Ptr& leaf, int&) const {
    leaf = leaves.make(rows, 0);
    return 0;
  }
  double weigh(FlatLeaves::Leaf&, Knowledge) const { return 0; }

  FlatLeaves& leaves;
};
