// One round of each sampler: all that tells them apart within a chain.
#pragma once

#include "chain/shared_priors.hpp"
#include "tree/editor.hpp"

namespace tgp {

class Sweep {
 public:
  virtual ~Sweep() = default;

  // Rounds are numbered from 1 in each phase. Only in burn-in may a sweep tune itself.
  virtual void round(Tree& tree, int number, bool burn_in) = 0;
  virtual const MoveCounts& counts() const = 0;
};

// The parts of a chain that a sweep works on.
struct SweepParts {
  const Model& model;
  Conditions& conditions;
  Leaves& leaves;
  Random& random;
  Execution execution;
};

// R's sweep, or the exact one, as the model's quirks say.
std::unique_ptr<Sweep> make_sweep(SweepParts parts);

}  // namespace tgp
