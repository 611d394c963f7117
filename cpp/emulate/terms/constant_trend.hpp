// A mean that is the same everywhere.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct ConstantTrend final : Trend {
  static constexpr const char* kKind = "constant";

  int size() const override { return 1; }
  void write(const double*, double* out) const override { *out = 1; }
  void add_gradient(const double*, const double*, double*) const override {}
};

}  // namespace tgp::emulate
