// A negative binomial count whose mean is e^t. It is fitted through stand-ins.
//
// Beyond a knee the mean goes on as a straight line, or the little that is known there would be
// multiplied into a huge one. A new count is taken to be negative binomial too, with the mean and
// the variance that it has when t is uncertain.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Count final : public Outcome {
 public:
  static constexpr const char* kKind = "count";

  double unit = 1;        // The value of a count of 1.
  double dispersion = 0;  // The variance is the mean, plus this times its square. 0 is Poisson.
  double knee = 1;        // In counts.

  void describe(Fields& fields) override {
    fields.number("unit", unit, {1e-100, 1e100});
    fields.number("dispersion", dispersion, {0, 1e6});
    fields.number("knee", knee, {1e-100, 1e100});
  }
  void prepare(const Setting&) override {
    rate_.unit = unit;
    rate_.knee = knee;
  }

  Moments moments(Moments latent) const override {
    const Moments own = in_counts(latent);
    return {unit * own.mean, square(unit) * own.surface, square(unit) * own.noise};
  }
  Expected expected(double mean, double variance) const override {
    const auto [value, slope, bend] = rate_.average(mean, variance);
    return {unit * value, unit * slope, unit * bend / 2};
  }
  const Law& surface_law() const override { return rate_; }

  Support support() const override { return {0, kInfinity, unit}; }
  Score score(double y, Moments latent) const override {
    if (y < 0) return {-kInfinity, 0};
    return {normal_quantile(cdf(std::floor(y / unit), in_counts(latent))), 0};
  }
  double quantile(double score, Moments latent) const override {
    const Moments own = in_counts(latent);
    const double level = std::min(normal_cdf(score), 1 - 1e-12);
    // No distribution has less than that below this bound, by Cantelli's inequality.
    const double bound = own.mean + own.sd() * std::sqrt(level / (1 - level));
    return unit * least_whole(0, std::ceil(bound), [&](double k) { return cdf(k, own) >= level; });
  }
  double log_density(double y, Moments latent) const override {
    const double k = y / unit;
    if (k < 0 || k != std::floor(k) || std::isinf(k)) return -kInfinity;
    const Moments own = in_counts(latent);
    const double r = size(own);
    return log_gamma(k + r) - log_gamma(r) - log_gamma(k + 1) - r * std::log1p(own.mean / r) -
           k * std::log1p(r / own.mean) - std::log(unit);
  }

 private:
  // The rate is e^t up to the knee k, and k (1 + t - log k) beyond it.
  struct Rate final : Law {
    double unit = 1, knee = 1;

    // E e^(power t) over the t below the knee.
    double below(double power, double mean, double variance) const {
      const double sd = std::max(std::sqrt(variance), 1e-150);
      const double z = (std::log(knee) - mean) / sd, shifted = z - power * sd;
      constexpr double kFar = -30;  // Where the tail's leading term is exact enough.
      if (shifted < kFar) return std::pow(knee, power) * normal_density(z) / -shifted;
      return std::exp(power * mean + square(power) * variance / 2) * normal_cdf(shifted);
    }
    // The means of the rate, and of its first two derivatives in t.
    std::array<double, 3> average(double mean, double variance) const {
      const double sd = std::max(std::sqrt(variance), 1e-150), excess = mean - std::log(knee);
      const double curved = below(1, mean, variance), chance = normal_cdf(excess / sd);
      const double straight = (1 + excess) * chance + sd * normal_density(excess / sd);
      return {curved + knee * straight, curved + knee * chance, curved};
    }
    double average_square(double mean, double variance) const {
      const double sd = std::max(std::sqrt(variance), 1e-150), excess = mean - std::log(knee);
      const double straight = (square(1 + excess) + variance) * normal_cdf(excess / sd) +
                              (2 + excess) * sd * normal_density(excess / sd);
      return below(2, mean, variance) + square(knee) * straight;
    }

    Support support() const override { return {0, kInfinity}; }
    Score score(double y, Moments latent) const override {
      if (y <= 0) return {-kInfinity, 0};
      const double curved = std::min(y / unit, knee);
      const Score own = Law::score(std::log(curved) + (y / unit - curved) / knee, latent);
      return {own.value, own.slope / (unit * curved)};
    }
    double quantile(double score, Moments latent) const override {
      const double excess = Law::quantile(score, latent) - std::log(knee);
      return unit * knee * (excess < 0 ? std::exp(excess) : 1 + excess);
    }
  };

  Moments in_counts(Moments latent) const {
    constexpr double kLeastRate = 1e-100;
    const double mean = std::max(rate_.average(latent.mean, latent.surface)[0], kLeastRate);
    const double squares =
        std::max(rate_.average_square(latent.mean, latent.surface), square(mean));
    return {mean, squares - square(mean), mean + dispersion * squares};
  }

  // The negative binomial's own parameter. At the largest, it is Poisson's to six digits.
  static double size(Moments own) {
    const double excess = own.surface + own.noise - own.mean;
    return std::min(square(own.mean) / std::max(excess, 1e-300), 1e6 * (1 + own.mean));
  }
  // The continued fraction is slow for a wide distribution of large counts, which is lognormal.
  static double cdf(double k, Moments own) {
    constexpr double kLarge = 1e4;
    if (std::isinf(k)) return 1;
    const double r = size(own);
    if (std::min(r, own.mean) < kLarge) return incomplete_beta(r, k + 1, r / (r + own.mean));
    const double variance = std::log1p(square(own.sd() / own.mean));
    return normal_cdf((std::log((k + 0.5) / own.mean) + variance / 2) / std::sqrt(variance));
  }

  Rate rate_;
};

}  // namespace tgp::emulate
