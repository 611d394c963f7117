// "matern": c = u^ν K_ν(u) / (2^(ν-1) Γ(ν)), where u = |Δ| / d.
#pragma once

#include <optional>

#include "kernels/family.hpp"
#include "kernels/matern_curve.hpp"

namespace tgp {

class Matern : public Family {
 public:
  Matern(const FamilySettings& settings, const Ops& ops, Ranges ranges = Ranges::one)
      : Family(settings, ops, ranges), profile_(closed_form(settings.smoothness)) {
    if (profile_ == Profile::squared_distance) curve_.emplace(settings.smoothness);
  }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, points.columns);
    for (int i = 0; i < points.columns; ++i) scale_column(points, i, 1 / params.ranges[0], out, i);
  }

  void correlate(const Correlation&, Block a, Block b, bool lower, Block out) const override {
    ops_.correlate(profile_, a, b, lower, out);
    if (!curve_) return;
    for (int i = 0; i < a.rows; ++i) {
      for (int j = 0; j < (lower ? i + 1 : b.rows); ++j) at(out, i, j) = (*curve_)(at(out, i, j));
    }
  }

  std::optional<Profile> profile() const override {
    return curve_ ? std::nullopt : std::optional(profile_);
  }

  double correlate_pair(const Correlation&, const Vector& a, const Vector& b,
                        Vector& slopes) const override {
    double squared = 0;
    for (int k = 0; k < length(a); ++k) squared += square(a[k] - b[k]);
    const double slope = curve_->slope(squared);
    for (int k = 0; k < length(a); ++k) slopes[k] = 2 * slope * (a[k] - b[k]);
    return (*curve_)(squared);
  }

  void draw_wave(const Correlation&, SpectrumSampler& sampler, Wave& wave) const override {
    const double rate = sampler.matern_rate(settings_.smoothness);
    for (double& entry : wave.frequency) entry = sampler.gaussian(rate);
  }

 private:
  static Profile closed_form(double smoothness) {
    if (smoothness == 0.5) return Profile::matern_half;
    if (smoothness == 1.5) return Profile::matern_3_halves;
    if (smoothness == 2.5) return Profile::matern_5_halves;
    return Profile::squared_distance;
  }

  Profile profile_;
  std::optional<MaternCurve> curve_;
};

}  // namespace tgp
