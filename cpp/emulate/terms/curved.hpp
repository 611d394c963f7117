// What follows for any result that is a smooth, increasing function of a normal latent value t.
#pragma once

#include <array>

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Curved : public Outcome {
 public:
  Moments moments(Moments latent) const override {
    const Moments whole = restored(latent.mean, latent.surface + latent.noise);
    if (latent.noise == 0) return whole;
    const Moments shifted = shift(latent, whole.mean);
    const double surface = std::min(restored(shifted.mean, shifted.surface).surface, whole.surface);
    return {whole.mean, surface, whole.surface - surface};
  }
  Moments without_noise(Moments latent) const override {
    return shift(latent, restored(latent.mean, latent.surface + latent.noise).mean);
  }

  // By Gauss-Hermite rules of 1, 3 and 7 nodes, as the curvature over one deviation calls for.
  Expected expected(double mean, double variance) const override {
    static constexpr std::array<std::array<double, 2>, 1> kOne{{{0, 1}}};
    static constexpr std::array<std::array<double, 2>, 3> kThree{
        {{0, 2. / 3}, {-1.7320508075688772, 1. / 6}, {1.7320508075688772, 1. / 6}}};
    static constexpr std::array<std::array<double, 2>, 7> kSeven{
        {{0, 16. / 35},
         {-1.1544053947399682, 0.2401231786050127},
         {1.1544053947399682, 0.2401231786050127},
         {-2.3667594107345411, 0.0307571239675865},
         {2.3667594107345411, 0.0307571239675865},
         {-3.7504397177257425, 0.0005482688559722},
         {3.7504397177257425, 0.0005482688559722}}};
    const double sd = std::sqrt(variance), turn = curvature() * sd;
    if (turn < 1e-3) return average(kOne, mean, sd);
    return turn < kSlightTurn ? average(kThree, mean, sd) : average(kSeven, mean, sd);
  }

  Score score(double y, Moments latent) const override {
    const double t = forward(y);
    const Score own = Law::score(t, latent);
    return {own.value, std::isinf(t) ? 0 : own.slope * slope(y, t)};
  }
  double quantile(double score, Moments latent) const override {
    return inverse(Law::quantile(score, latent));
  }

 private:
  static constexpr double kSlightTurn = 0.3;

  // t from y, which is infinite where no t leads; y from t; and dt/dy, given both.
  virtual double forward(double y) const = 0;
  virtual double inverse(double t) const = 0;
  virtual double slope(double y, double t) const = 0;
  // About how fast the log of that slope changes in t.
  virtual double curvature() const = 0;
  virtual bool bends_both_ways() const { return false; }

  // Noise raises the mean of a convex transform. For a logarithm this shift is exact.
  Moments shift(Moments latent, double mean_with_noise) const {
    const double by =
        forward(mean_with_noise) - forward(restored(latent.mean, latent.surface).mean);
    return {latent.mean + (std::isfinite(by) ? by : 0), latent.surface, 0};
  }

  // The mean of y when t is normal, and as `surface` its variance.
  Moments restored(double mean, double variance) const {
    const double centre = inverse(mean), sd = std::sqrt(variance);
    // Where the curve is nearly straight, three Gauss-Hermite nodes are enough.
    const double above = inverse(mean + std::sqrt(3.) * sd) - centre;
    const double below = inverse(mean - std::sqrt(3.) * sd) - centre;
    double first = (above + below) / 6, second = (square(above) + square(below)) / 6;
    const bool may_hide_turn = bends_both_ways() && curvature() * sd > kSlightTurn;
    if (may_hide_turn || std::abs(above + below) > 0.01 * (above - below)) {
      first = second = 0;
      for (double z = -6; z <= 6; z += 0.5) {
        const double weight = 0.5 * normal_density(z), offset = inverse(mean + z * sd) - centre;
        first += weight * offset;
        second += weight * square(offset);
      }
    }
    return {centre + first, std::max(second - square(first), 0.), 0};
  }

  template <class Rule>
  Expected average(const Rule& rule, double mean, double sd) const {
    Expected sum{0, 0, 0};
    for (const auto& [node, weight] : rule) {
      const double t = mean + node * sd, y = inverse(t), rise = 1 / slope(y, t);
      sum.value += weight * y;
      sum.by_mean += weight * rise;
      if (node != 0) sum.by_variance += weight * rise * node / (2 * sd);
    }
    return sum;
  }
};

}  // namespace tgp::emulate
