// Particle learning for the latent-input model, and a plain chain.
#pragma once

#include "chain/particle_moves.hpp"
#include "chain/schedule.hpp"

namespace tgp {

struct ParticleSettings {
  int count;
  int sweeps;    // How far the moves go after each resampling.
  int earliest;  // The fewest rows that have a likelihood.
  std::uint64_t seed;
};

// One round of weighting, resampling and rejuvenation.
struct Stage {
  double rows;      // How many have been taken in. A fraction is a row that is in to that power.
  double ess;       // The effective number of particles before resampling.
  double distinct;  // How many of them survived it.
  double renewal;   // How far the moves then took log φ: 0 for nowhere, 1 for an independent draw.
};

struct Population {
  std::vector<PackedState> particles;  // Of equal weight.
  int rows = 0;                        // How many of the model's rows they have seen.
  Arcs arcs;
  std::vector<Stage> stages;
  // By how much the last moves raised the mean log posterior, or 0 if that may be chance.
  double drift = 0;
};

// Takes in the rows that `start` has not seen; without particles, it starts from the prior. Their
// log posteriors may be those of other priors or scales, and they are weighted by the difference.
Population learn(const LatentModel& model, const Population& start,
                 const ParticleSettings& settings, Execution execution);

// For a model without a latent input.
std::vector<PackedState> sample_by_slices(const LatentModel& model, const Schedule& schedule,
                                          std::uint64_t seed, Execution execution);

}  // namespace tgp
