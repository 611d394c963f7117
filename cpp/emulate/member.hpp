// One member of the default emulator's ensemble: a tree with a Gaussian process in each leaf.
#pragma once

#include "emulate/target.hpp"
#include "tree/partition.hpp"

namespace tgp::emulate {

struct Member {
  Rules rules;
  std::vector<Leaf> leaves;  // From left to right. They share one transform.
  double log_evidence = 0;

  // The observed sites in each leaf.
  std::vector<Rows> sites_by_leaf(const Target& target) const {
    return rows_by_leaf(rules, target.sites().points(), target.observed());
  }
};

}  // namespace tgp::emulate
