// The squared-exponential families. A range divides the squared distance and is not itself squared.
#pragma once

#include "kernels/family.hpp"

namespace tgp {

// "expsep": c = exp(-Σ Δ_i² / d_i), over the inputs that are switched on.
class SeparableGaussian : public Family {
 public:
  SeparableGaussian(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops, Ranges::per_input) {}

  bool is_plain_gaussian() const override { return true; }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    const auto active = std::count(params.active.begin(), params.active.end(), 1);
    out.resize(points.rows, static_cast<int>(active));
    for (int i = 0, column = 0; i < points.columns; ++i) {
      if (params.active[i]) scale_column(points, i, 1 / std::sqrt(params.ranges[i]), out, column++);
    }
  }
};

// "exp": c = exp(-|Δ|² / d).
class IsotropicGaussian : public Family {
 public:
  IsotropicGaussian(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops, Ranges::one) {}

  bool is_plain_gaussian() const override { return true; }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, points.columns);
    const double scale = 1 / std::sqrt(params.ranges[0]);
    for (int i = 0; i < points.columns; ++i) scale_column(points, i, scale, out, i);
  }
};

}  // namespace tgp
