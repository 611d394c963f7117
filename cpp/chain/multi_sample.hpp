// Sampling a model with several outputs.
#pragma once

#include "chain/schedule.hpp"
#include "model/multi_model.hpp"

namespace tgp {

struct MultiSample {
  std::vector<PackedState> states;
  MoveCounts moves;
  Vector coefficients;  // Without a tree, if drawn: each state's B, column by column.
};

MultiSample sample_trees(const MultiModel& model, const Schedule& schedule, std::uint64_t seed,
                         Execution execution);

}  // namespace tgp
