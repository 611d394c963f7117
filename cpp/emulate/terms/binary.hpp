// A result that is 1 with the probability Φ(t), and otherwise 0. It is fitted through stand-ins.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Binary final : public Outcome {
 public:
  static constexpr const char* kKind = "binary";

  double unit = 1;  // The value of a result of 1.

  void describe(Fields& fields) override { fields.number("unit", unit, {1e-100, 1e100}); }
  void prepare(const Setting&) override { chance_.unit = unit; }

  // Two results at one point have a correlation on the latent scale. The variance of the chance is
  // the integral of their joint density up to that, which is smooth in its arcsine.
  Moments moments(Moments latent) const override {
    constexpr int kSteps = 16;
    const double h = threshold(latent), angle = std::asin(latent.surface / (1 + latent.surface));
    const auto height = [&](double share) {
      return std::exp(-h * h / (1 + std::sin(share * angle)));
    };
    double sum = 0;
    for (int i = 0; i <= kSteps; ++i)
      sum += (i == 0 || i == kSteps ? 1 : i % 2 ? 4 : 2) * height(1. * i / kSteps);
    const double total = normal_cdf(h) * normal_cdf(-h);
    const double surface = std::min(sum * angle / (3 * kSteps) / (2 * kPi), total);
    return {unit * normal_cdf(h), square(unit) * surface, square(unit) * (total - surface)};
  }
  Expected expected(double mean, double variance) const override {
    const double sd = std::sqrt(1 + variance), h = mean / sd, slope = unit * normal_density(h) / sd;
    return {unit * normal_cdf(h), slope, -slope * h / (2 * sd)};
  }
  const Law& surface_law() const override { return chance_; }

  Support support() const override { return {0, unit, unit}; }
  Score score(double y, Moments latent) const override {
    return {y < 0 ? -kInfinity : y < unit ? -threshold(latent) : kInfinity, 0};
  }
  double quantile(double score, Moments latent) const override {
    return score > -threshold(latent) ? unit : 0;
  }
  double log_density(double y, Moments latent) const override {
    if (y != 0 && y != unit) return -kInfinity;
    return std::log(normal_cdf(y == 0 ? -threshold(latent) : threshold(latent)) / unit);
  }

 private:
  struct Chance final : Law {
    double unit = 1;

    Support support() const override { return {0, unit}; }
    Score score(double y, Moments latent) const override {
      if (y <= 0 || y >= unit) return {y <= 0 ? -kInfinity : kInfinity, 0};
      const double t = normal_quantile(y / unit);
      const Score own = Law::score(t, latent);
      return {own.value, own.slope / (unit * normal_density(t))};
    }
    double quantile(double score, Moments latent) const override {
      return unit * normal_cdf(Law::quantile(score, latent));
    }
  };

  static double threshold(Moments latent) { return latent.mean / std::sqrt(1 + latent.surface); }

  Chance chance_;
};

}  // namespace tgp::emulate
