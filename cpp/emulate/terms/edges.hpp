// What can happen to a surface at a boundary g = 0, which may be slanted or curved.
#pragma once

#include "emulate/terms/combination.hpp"

namespace tgp::emulate {

// The side of the boundary. The likelihood has no slope in g, so Python finds and draws it.
struct Jump final : Combination {
  static constexpr const char* kKind = "jump";

  Shape shape(double g) const override { return {g > 0 ? 0.5 : -0.5, 0}; }
};

// An edge that is spread over a width in g, which is learned.
struct SoftEdge : Combination {
  double log_width = 0;

  void describe(Fields& fields) final {
    Combination::describe(fields);
    fields.number("log_width", log_width, kLogWidths, "log_width");
  }
};

// A steep rise from one side to the other.
struct Front final : SoftEdge {
  static constexpr const char* kKind = "front";

  Shape shape(double g) const override {
    const double width = std::exp(log_width), level = std::tanh(g / width);
    const double slope = (1 - square(level)) / (2 * width);
    return {level / 2, slope, -g * slope};
  }
};

// The distance from the boundary, with its corner rounded.
struct Kink final : SoftEdge {
  static constexpr const char* kKind = "kink";

  Shape shape(double g) const override {
    const double width = std::exp(log_width), distance = std::sqrt(square(g) + square(width));
    return {kSpread * distance, kSpread * g / distance, kSpread * square(width) / distance};
  }
};

}  // namespace tgp::emulate
