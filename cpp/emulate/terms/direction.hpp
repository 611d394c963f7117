// A direction among the inputs, along which a ridge varies.
#pragma once

#include "emulate/terms/combination.hpp"

namespace tgp::emulate {

struct Direction final : Combination {
  static constexpr const char* kKind = "direction";

  Shape shape(double g) const override { return {kSpread * g, kSpread}; }
};

}  // namespace tgp::emulate
