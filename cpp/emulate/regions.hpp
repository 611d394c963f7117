// Grows a tree over more sites than a dense solver can take.
//
// Evidence from samples of different sites cannot be compared. So a split is judged by how well a
// fixed sample of the node's sites is predicted from their neighbours, before and after it.
#pragma once

#include "emulate/growth.hpp"

namespace tgp::emulate {

// `root` has neighbours. Regions that become small enough are left to `grow_dense`.
Member grow_regions(const Problem& problem, const Leaf& root, const Growth& growth,
                    Execution execution);

}  // namespace tgp::emulate
