// Finds the most probable parameters of a leaf, and draws others from around them.
#pragma once

#include "core/random.hpp"
#include "emulate/objective.hpp"

namespace tgp::emulate {

// A target with its priors.
struct Problem {
  const Target& target;
  Priors priors;
};

// When a search stops: after this many steps, or when the next promises less than this in logs.
struct Effort {
  int steps;
  double tolerance;
};

// The posterior mode, searched for from `start`, with Laplace's approximation to the evidence.
Leaf fit_leaf(const Problem& problem, const Rows& sites, Leaf start, Effort effort,
              Execution execution);

// Successive states of a Hamiltonian chain that starts at a mode.
std::vector<Leaf> draw_leaves(const Problem& problem, const Rows& sites, const Leaf& mode,
                              int count, Random& random, Execution execution);

}  // namespace tgp::emulate
