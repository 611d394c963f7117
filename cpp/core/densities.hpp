// Log densities, and the special functions under them.
#pragma once

#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace tgp {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kLogTwoPi = 1.83787706640934548356;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline double square(double x) { return x * x; }

// Stirling's series for log Γ(x) - (x - ½) log x + x - ½ log 2π. It is accurate from kLargeShape
// on.
inline constexpr double kLargeShape = 12;
inline double stirling_series(double x) {
  const double inverse = 1 / x, s = inverse * inverse;
  const double tail = 1. / 1260 - s * (1. / 1680 - s * (1. / 1188 - s * (691. / 360360)));
  return inverse * (1. / 12 - s * (1. / 360 - s * tail));
}

// For x > 0. Unlike std::lgamma this writes no global, so threads may call it. A small x is first
// raised by Γ(x + 1) = x Γ(x).
inline double log_gamma(double x) {
  double rising = 1;
  for (; x < kLargeShape; x += 2) rising *= x * (x + 1);
  const double large = (x - 0.5) * std::log(x) - x + 0.5 * kLogTwoPi + stirling_series(x);
  return rising == 1 ? large : large - std::log(rising);
}

// log Γ(x) - (x log x - x) for x > 0, without the cancellation that this difference suggests.
inline double log_gamma_remainder(double x) {
  if (x < kLargeShape) return log_gamma(x) - x * (std::log(x) - 1);
  return 0.5 * (kLogTwoPi - std::log(x)) + stirling_series(x);
}

// The log of a product of positive numbers, for about one logarithm in all.
class LogProduct {
 public:
  void times(double factor) {
    if (factor > 1e100 || factor < 1e-100) {
      sum_ += std::log(factor);
      return;
    }
    product_ *= factor;
    if (product_ > 1e100 || product_ < 1e-100) sum_ += std::log(std::exchange(product_, 1));
  }
  double value() const { return sum_ + std::log(product_); }

 private:
  double sum_ = 0, product_ = 1;
};

// Turns log weights into weights of which the largest is 1. Returns the log of their old total,
// and sets `total` to the new one. Those further than `negligible` below the largest become 0.
inline double exponentiate(std::vector<double>& weights, double& total, double negligible = -36) {
  double largest = -kInfinity;
  for (const double weight : weights) largest = weight > largest ? weight : largest;
  total = 0;
  for (double& weight : weights)
    total += weight = weight - largest > negligible ? std::exp(weight - largest) : 0;
  return total > 0 ? largest + std::log(total) : largest;
}

inline double log_inverse_gamma_density(double x, double shape, double scale) {
  return shape * std::log(scale) - log_gamma(shape) - (shape + 1) * std::log(x) - scale / x;
}

inline double normal_density(double x) { return std::exp(-0.5 * (x * x + kLogTwoPi)); }

inline double normal_cdf(double x) { return 0.5 * std::erfc(-x * 0.70710678118654752440); }

}  // namespace tgp
