// Noise that does not depend on the inputs: none, or as much as is learned, stated or given.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct NoNoise : Noise {
  static constexpr const char* kKind = "none";

  double relative(const double*) const override { return 0; }
};

struct ConstantNoise final : Noise {
  static constexpr const char* kKind = "constant";

  double log_nugget = 0;  // The log of its variance over σ².

  void describe(Fields& fields) override {
    fields.number("log_nugget", log_nugget, {-40, 40}, "log_nugget");
  }
  void prepare(const Setting&) override { nugget_ = std::exp(log_nugget); }

  double relative(const double*) const override { return nugget_; }
  void write_log_slopes(const double*, double* out) const override { *out = 1; }

 private:
  double nugget_ = 1;
};

// The variances of the rows themselves are part of the data; see Target.
struct StatedNoise final : NoNoise {
  static constexpr const char* kKind = "stated";

  double stated(double average) const override { return average; }
};

// That of a new result, where stand-ins bring variances of their own.
struct GivenNoise final : NoNoise {
  static constexpr const char* kKind = "given";

  double variance = 0;

  void describe(Fields& fields) override { fields.number("variance", variance, {0, 1e100}); }
  double stated(double) const override { return variance; }
};

}  // namespace tgp::emulate
