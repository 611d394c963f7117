// Finds the most probable numbers of a leaf, and draws others from around them.
#pragma once

#include "emulate/objective.hpp"

namespace tgp::emulate {

// When a search stops: after this many steps, or when the next promises less than this in logs.
struct Effort {
  int steps;
  double tolerance;
};

// The posterior mode, searched for from `start`, with Laplace's approximation to the evidence.
Leaf fit_leaf(const Problem& problem, const Batches& batches, Leaf start, Effort effort,
              Execution execution);

// Successive states of a Hamiltonian chain that starts at a mode.
std::vector<Leaf> draw_leaves(const Problem& problem, const Batches& batches, const Leaf& mode,
                              int count, Random& random, Execution execution);

}  // namespace tgp::emulate
