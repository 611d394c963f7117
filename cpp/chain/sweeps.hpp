// One round of each sampler: all that tells them apart within a chain.
#pragma once

#include "chain/schedule.hpp"
#include "chain/shared_priors.hpp"
#include "tree/editor.hpp"

namespace tgp {

class Sweep {
 public:
  virtual ~Sweep() = default;

  // Tells the sweep how long it has for tuning itself.
  virtual void plan(const Schedule&) {}
  // Rounds are numbered from 1 in each phase.
  virtual void round(Tree& tree, int number, Phase phase) = 0;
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
