// Grows a tree greedily, and keeps the splits that raise the evidence.
#pragma once

#include "emulate/fitting.hpp"
#include "emulate/member.hpp"

namespace tgp::emulate {

struct Growth {
  TreePrior prior;
  Effort effort;
  // 0 always tries the best cuts. At 1 their gains are scaled at random by up to all of their size.
  double disorder;
  std::uint64_t seed;
};

// `root` is fitted to all the sites. Every leaf inherits its kind of kernel and its transform.
Member grow_tree(const Problem& problem, const Leaf& root, const Growth& growth,
                 Execution execution);

// The subtree below a node at this depth, whose dense leaf is fitted to these sites.
Member grow_dense(const Problem& problem, const Rows& sites, const Leaf& leaf, int depth,
                  const Growth& growth, Execution execution);

}  // namespace tgp::emulate
