// A cheaper code's prediction, which the points have as a column. It is bent, since that code may
// be on another scale.
#pragma once

#include "emulate/terms/bent.hpp"

namespace tgp::emulate {

struct Cheaper final : Bent {
  static constexpr const char* kKind = "cheaper";

  bool allows_cuts() const override { return false; }
};

}  // namespace tgp::emulate
