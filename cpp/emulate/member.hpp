// One member of the default emulator's ensemble: a tree with a Gaussian process in each leaf.
#pragma once

#include "emulate/target.hpp"
#include "tree/partition.hpp"

namespace tgp::emulate {

struct Member {
  Rules rules;
  std::vector<Leaf> leaves;  // From left to right. They share one transform.
  double log_evidence = 0;

  // Adds the next subtree, in pre-order.
  void append(const Member& below) {
    rules.insert(rules.end(), below.rules.begin(), below.rules.end());
    leaves.insert(leaves.end(), below.leaves.begin(), below.leaves.end());
    log_evidence += below.log_evidence;
  }

  // The observed sites in each leaf.
  std::vector<Rows> sites_by_leaf(const Target& target) const {
    return rows_by_leaf(rules, target.sites().points(), target.observed());
  }
};

}  // namespace tgp::emulate
