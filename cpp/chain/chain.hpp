// A Markov chain: its phases, repeats and temperatures. sweeps.hpp has what happens in a round.
#pragma once

#include <functional>

#include "chain/ladder.hpp"
#include "chain/schedule.hpp"
#include "chain/sweeps.hpp"

namespace tgp {

class Chain {
 public:
  // The state that it is given lasts only for the call.
  using Sink = std::function<void(const State&)>;

  Chain(const Model& model, LadderSettings ladder, std::uint64_t seed, Execution execution);

  // All the repeats of a schedule. Unless a state was loaded, it begins with restart().
  void run(const Schedule& schedule, const Sink& sink);

  // One of these two comes before any step. The first makes one leaf with the starting values.
  void restart();
  void load(const State& state);

  void round(int number, Phase phase);
  // At the sampled β and σ². The exact sampler tempers only this; R's also tempers the tree prior.
  double log_likelihood() const;
  // The power of the likelihood. A ladder of several rungs sets this for itself.
  void set_temperature(double temperature);
  // Valid until the next call.
  const State& save();

  const Tree& tree() const { return *tree_; }
  const Ladder& ladder() const { return ladder_; }
  const MoveCounts& move_counts() const { return sweep_->counts(); }
  std::int64_t longest_rejection_run() const { return leaves_.longest_rejection_run(); }

 private:
  Tree::Owner build(const State& state, Rows rows, int& node, int& leaf);
  void set_linear_prior(const LinearPrior& linear);
  void make_proper(Leaf& leaf);
  void move_temperature(Phase phase);

  const Model& model_;
  Monitor& monitor_;
  Random random_;
  Ladder ladder_;
  Conditions conditions_;
  Leaves leaves_;
  std::unique_ptr<Sweep> sweep_;
  Tree::Owner tree_;
  State saved_;
};

}  // namespace tgp
