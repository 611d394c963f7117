// Sobol indices and main effects, estimated afresh from each saved state (Gramacy and Taddy, 2010).
#pragma once

#include "predict/emulator.hpp"

namespace tgp {

// The distribution of one input, on the unit scale.
struct InputDistribution {
  // Its quantiles at equally spaced levels from 0 to 1, to be joined by straight lines. A binary
  // input has just its two values here.
  Vector quantiles;
  bool binary = false;
  double probability = 0;  // Of a binary input's upper value.
};

struct SensitivityRequest {
  std::vector<InputDistribution> inputs;
  int design_size = 0;  // Of each of the two Latin hypercubes.
  int grid_size = 0;
  int neighbours = 0;  // The design points that a main effect averages at each grid value.
  int output = 0;      // Which of the emulator's outputs.
  bool keep_states = false;
  std::uint64_t seed = 0;
};

// Each table has a row for each state.
struct Sensitivity {
  Table first_order, total;       // A column for each input.
  Table main_effects;             // The grid of input 0, then that of input 1, and so on.
  Table draws, means, variances;  // If `keep_states`: at the points of the state's own design.
};

Sensitivity analyse_sensitivity(const Emulator& emulator, const SensitivityRequest& request,
                                Execution execution);

}  // namespace tgp
