// The law of a member's results: its outcome, with any shape of the noise and any limits.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

// Noise of mean 0 and variance 1, as a mixture of two normal parts. Without a tail it is normal.
struct NoiseShape {
  double tail_weight = 0, tail_mean = 0, tail_sd = 1, core_sd = 1;

  double core_mean() const { return -tail_weight * tail_mean / (1 - tail_weight); }
};

// A result beyond a limit is recorded as that limit. The shape has no bearing on the moments.
std::shared_ptr<const Outcome> make_result(Owned<Outcome> outcome, NoiseShape shape, Range limits);

}  // namespace tgp::emulate
