// Families with a length scale λ_i for each input, which divides the distance itself.
#pragma once

#include "core/require.hpp"
#include "kernels/matern.hpp"

namespace tgp {

// "powexp": c = exp(-½ Σ |Δ_i / λ_i|^power).
class PowerExponential : public Family {
 public:
  PowerExponential(const FamilySettings& settings, const Ops& ops)
      : PowerExponential(settings, ops, settings.power) {}
  PowerExponential(const FamilySettings& settings, const Ops& ops, double power)
      : Family(settings, ops, Ranges::per_input), power_(power), half_(std::pow(0.5, 1 / power)) {
    require(power >= 0.01 && power <= 2, "the power must be from 0.01 to 2");
  }

  bool is_plain_gaussian() const override { return power_ == 2; }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, half_, out);
  }

  void correlate(const Correlation& params, Block a, Block b, bool lower,
                 Block out) const override {
    if (power_ == 2) return Family::correlate(params, a, b, lower, out);
    ops_.correlate_power(power_, a, b, lower, out);
  }

  std::optional<Profile> profile() const override {
    return power_ == 2 ? Family::profile() : std::nullopt;
  }

  double correlate_pair(const Correlation&, const Vector& a, const Vector& b,
                        Vector& slopes) const override {
    double exponent = 0;
    for (int k = 0; k < length(a); ++k) {
      const double term = std::pow(std::abs(a[k] - b[k]), power_);
      exponent += term;
      slopes[k] = term > 0 ? -power_ * term / (a[k] - b[k]) : 0;
    }
    const double value = std::exp(-exponent);
    for (double& slope : slopes) slope *= value;
    return value;
  }

  void draw_wave(const Correlation&, SpectrumSampler& sampler, Wave& wave) const override {
    for (double& entry : wave.frequency) entry = sampler.gaussian(sampler.stable(power_ / 2));
  }

 private:
  const double power_, half_;
};

// "sqexp": the same, with the power 2.
struct SquaredExponential : PowerExponential {
  SquaredExponential(const FamilySettings& settings, const Ops& ops)
      : PowerExponential(settings, ops, 2) {}
};

// "maternsep": as "matern", with u = |Δ / λ|.
class SeparableMatern : public Matern {
 public:
  SeparableMatern(const FamilySettings& settings, const Ops& ops)
      : Matern(settings, ops, Ranges::per_input) {}

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, 1, out);
  }
};

}  // namespace tgp
