// A Markov chain: its phases, repeats and temperatures. sweeps.hpp has what happens in a round.
#pragma once

#include <functional>

#include "chain/ladder.hpp"
#include "chain/schedule.hpp"
#include "chain/sweeps.hpp"

namespace tgp {

class Chain {
 public:
  using Sink = std::function<void(State)>;

  // Starts from one leaf with the prior's starting values.
  Chain(const Model& model, LadderSettings ladder, std::uint64_t seed, Execution execution);

  // Starts from a saved state instead.
  void load(const State& state);
  void run(const Schedule& schedule, const Sink& save);

  State state() const;
  const Tree& tree() const { return *tree_; }
  const Ladder& ladder() const { return ladder_; }
  const MoveCounts& move_counts() const { return sweep_->counts(); }
  std::int64_t longest_rejection_run() const { return leaves_.longest_rejection_run(); }

 private:
  enum class Phase { burn_in, adaptation, sampling };

  void restart();
  Tree::Owner build(const State& state, Rows rows, int& node, int& leaf);
  void set_linear_prior(const LinearPrior& linear);
  void make_proper(Leaf& leaf);

  void run_phase(const char* title, Phase phase, int rounds, int thin = 1, const Sink& save = {});
  void move_temperature(Phase phase);

  const Model& model_;
  Monitor& monitor_;
  Random random_;
  Ladder ladder_;
  Conditions conditions_;
  Leaves leaves_;
  std::unique_ptr<Sweep> sweep_;
  Tree::Owner tree_;
};

}  // namespace tgp
