// Families with a length scale λ_i for each input, which divides the distance itself.
#pragma once

#include "core/require.hpp"
#include "kernels/matern.hpp"

namespace tgp {

// "powexp": c = exp(-½ Σ |Δ_i / λ_i|^power). "sqexp" has the power 2.
class PowerExponential : public Family {
 public:
  PowerExponential(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops), half_(std::pow(0.5, 1 / settings.power)) {
    require(settings.power >= 0.01 && settings.power <= 2, "the power must be from 0.01 to 2");
  }

  int ranges() const override { return inputs(); }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, half_, out);
  }

  void correlate(const Correlation& params, Block a, Block b, bool lower,
                 Block out) const override {
    if (settings_.power == 2) return Family::correlate(params, a, b, lower, out);
    ops_.correlate_power(settings_.power, a, b, lower, out);
  }

 private:
  const double half_;
};

// "maternsep": as "matern", with u = |Δ / λ|.
class SeparableMatern : public Matern {
 public:
  using Matern::Matern;

  int ranges() const override { return inputs(); }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, 1, out);
  }
};

}  // namespace tgp
