// Log densities, and the special functions under them.
#pragma once

#include <cmath>
#include <limits>

namespace tgp {

inline constexpr double kPi = 3.14159265358979323846;
inline constexpr double kLogTwoPi = 1.83787706640934548356;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline double square(double x) { return x * x; }

// log Γ(x) - (x log x - x) for x > 0, without the cancellation that this difference suggests.
// Stirling's series, after raising x by Γ(x + 1) = x Γ(x) to where it is accurate.
inline double log_gamma_remainder(double x) {
  double y = x, rising = 1;
  for (; y < 12; ++y) rising *= y;
  const double s = 1 / (y * y);
  const double series =
      1. / 12 -
      s * (1. / 360 - s * (1. / 1260 - s * (1. / 1680 - s * (1. / 1188 - s * 691 / 360360))));
  const double log_y = std::log(y);
  const double remainder = 0.5 * (kLogTwoPi - log_y) + series / y;
  if (y == x) return remainder;
  return remainder + y * (log_y - 1) - x * (std::log(x) - 1) - std::log(rising);
}

// For x > 0. Unlike std::lgamma this writes no global, so threads may call it.
inline double log_gamma(double x) { return x * (std::log(x) - 1) + log_gamma_remainder(x); }

inline double log_inverse_gamma_density(double x, double shape, double scale) {
  return shape * std::log(scale) - log_gamma(shape) - (shape + 1) * std::log(x) - scale / x;
}

inline double normal_density(double x) { return std::exp(-0.5 * (x * x + kLogTwoPi)); }

inline double normal_cdf(double x) { return 0.5 * std::erfc(-x * 0.70710678118654752440); }

}  // namespace tgp
