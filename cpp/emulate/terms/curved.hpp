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
  // Gauss-Hermite rules: each node, with its weight.
  template <std::size_t Nodes>
  using Quadrature = std::array<std::array<double, 2>, Nodes>;
  static constexpr Quadrature<1> kOne{{{0, 1}}};
  static constexpr Quadrature<3> kThree{
      {{0, 2. / 3}, {-1.7320508075688772, 1. / 6}, {1.7320508075688772, 1. / 6}}};
  static constexpr Quadrature<7> kSeven{{{0, 16. / 35},
                                         {-1.1544053947399682, 0.2401231786050127},
                                         {1.1544053947399682, 0.2401231786050127},
                                         {-2.3667594107345411, 0.0307571239675865},
                                         {2.3667594107345411, 0.0307571239675865},
                                         {-3.7504397177257425, 0.0005482688559722},
                                         {3.7504397177257425, 0.0005482688559722}}};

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
    // Up to these asymmetries of the curve about the mean, rules of three and of seven nodes serve.
    constexpr double kStraight = 0.01, kGentle = 0.2;
    const double centre = inverse(mean), sd = std::sqrt(variance);
    const auto offset = [&](double z) { return inverse(mean + z * sd) - centre; };
    double first = 0, second = 0;
    const auto add = [&](double weight, double value) {
      first += weight * value;
      second += weight * square(value);
    };
    const double above = offset(kThree[2][0]), below = offset(kThree[1][0]);
    const bool may_hide_turn = bends_both_ways() && curvature() * sd > kSlightTurn;
    if (may_hide_turn || std::abs(above + below) > kGentle * (above - below)) {
      for (double z = -6; z <= 6; z += 0.5) add(0.5 * normal_density(z), offset(z));
    } else if (std::abs(above + below) > kStraight * (above - below)) {
      for (int k = 1; k < length(kSeven); ++k) add(kSeven[k][1], offset(kSeven[k][0]));
    } else {
      for (const double value : {above, below}) add(kThree[1][1], value);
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
