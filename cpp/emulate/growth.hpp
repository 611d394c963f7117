// Grows a tree greedily, and keeps the splits that raise the evidence.
//
// A node with more sites than one batch holds draws batches of its own. A split is judged on those,
// before and after, so the same rule serves at every size.
#pragma once

#include "emulate/cuts.hpp"
#include "emulate/member.hpp"

namespace tgp::emulate {

// The policy explains each of these.
struct Growth {
  TreePrior prior;
  LeastSites least;
  int deepest, most_columns;
  double patience, hopeless_cut, toll_per_site;
  Budget budget;
  Effort effort;
  // One for each tree. With 0 it always tries the best cuts. At 1 their gains are scaled at random
  // by up to all of their size.
  Vector disorders;
  std::uint64_t seed;
};

// `root` has been fitted to these batches. Every leaf inherits its terms. What the trees have in
// common is worked out once.
std::vector<Member> grow_trees(const Problem& problem, const Batches& batches, const Leaf& root,
                               const Growth& growth, Execution execution);

}  // namespace tgp::emulate
