// The exact sampler's tree moves, over leaves with several outputs.
#pragma once

#include "chain/multi_sample.hpp"
#include "chain/tree_sampler.hpp"
#include "leaves/multi_leaves.hpp"

namespace tgp {

// It has no temperature. Its default priors are improper, so a small power of the likelihood would
// leave no distribution to sample.
class MultiChain {
 public:
  // Starts from one leaf with the prior's starting values.
  MultiChain(const MultiModel& model, std::uint64_t seed, Execution execution);

  // Before the first round. It may move the chain to a better start.
  void plan(const Schedule& schedule);
  void round(int number, Phase phase);
  // Draws Σ, and so advances the chain's random stream.
  PackedState save();

  const MoveCounts& move_counts() const { return moves_.counts(); }

 private:
  void start();
  void step(int number, Phase phase);
  void start_from_best_pilot(int rounds);
  // With the coefficients and Σ integrated out.
  double log_likelihood() const;
  double log_posterior() const;

  const MultiModel& model_;
  Monitor& monitor_;
  Random random_;
  MultiLeaves leaves_;
  TreeSampler<MultiLeaves> moves_;
  Node<MultiLeaf>::Owner tree_;
};

}  // namespace tgp
