// Finds the most probable numbers of a leaf, and draws others from around them.
#pragma once

#include "emulate/objective.hpp"

namespace tgp::emulate {

// When a search stops: after this many steps, or when the next promises less than the tolerance in
// logs. That grows by a share of any deficit in evidence, since a leaf that is far behind its rival
// gains nothing from being polished.
struct Effort {
  int steps;
  double tolerance, deficit_share = 0, rival = -kInfinity;
};

// The posterior mode, searched for from `start`, with Laplace's approximation to the evidence.
Leaf fit_leaf(const Problem& problem, const Batches& batches, Leaf start, Effort effort,
              Execution execution);

// Successive states of a Hamiltonian chain that starts at a mode.
std::vector<Leaf> draw_leaves(const Problem& problem, const Batches& batches, const Leaf& mode,
                              int count, Random& random, Execution execution);

}  // namespace tgp::emulate
