// One member of the default emulator's ensemble: a tree with a Gaussian process in each leaf.
#pragma once

#include "emulate/fitting.hpp"
#include "emulate/kept_krigings.hpp"
#include "emulate/result.hpp"
#include "tree/partition.hpp"

namespace tgp::emulate {

// Factors for the variances on the latent scale, from how left-out rows were predicted.
struct Calibration {
  double surface = 1, noise = 1;
};

// Of one of the data's rows: in the units of the values, and on the latent scale.
struct RowPrediction {
  Moments result, latent;
};

struct Member {
  Rules rules;
  std::vector<Leaf> leaves;  // From left to right. They share one outcome.
  double log_prior = 0;      // What the tree adds to the evidence of its leaves.
  Calibration calibration{};
  NoiseShape shape{};

  std::shared_ptr<const Outcome> result(const Target& target) const {
    return make_result(leaves.front().outcome, shape, target.limits());
  }
  Moments latent(Estimate estimate, double noise) const {
    return {estimate.mean, calibration.surface * estimate.variance, calibration.noise * noise};
  }
  // The observed sites in each leaf.
  std::vector<Rows> sites_by_leaf(const Target& target) const {
    return rows_by_leaf(rules, target.points(), target.observed());
  }
};

// Each leaf's own, from its own scales and with the whole budget.
Batches member_batches(const Target& target, const Member& member, Budget budget,
                       std::uint64_t seed);

// The tree stays as it is. Only a single leaf learns its outcome's numbers. There are no
// `rivals`, or one for the effort of each leaf.
Member fit_member(const Problem& problem, const Batches& batches, Member start, Effort effort,
                  const Vector& rivals, Execution execution);

// Members with their cuts and leaves drawn from around a mode.
std::vector<Member> draw_members(const Problem& problem, KeptKrigings& kept, const Batches& batches,
                                 const Member& mode, int count, std::uint64_t seed,
                                 Execution execution);

// In the units of the values: the mean of the result, or draws of its surface.
SharedFunction member_function(KeptKrigings& kept, const Member& member, Wanted wanted,
                               Execution execution);

}  // namespace tgp::emulate
