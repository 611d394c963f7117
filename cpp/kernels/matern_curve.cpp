#include "kernels/matern_curve.hpp"

#include <stdexcept>

#include "core/densities.hpp"

namespace tgp {
namespace {

constexpr double kNegligible = 1e-18;

// exp(x) - 1 - x, accurate near 0 too.
double exp_beyond_linear(double x) {
  if (std::abs(x) > 0.1) return std::expm1(x) - x;
  double sum = 0;
  for (int k = 11; k >= 2; --k) sum = x / k * (1 + sum);
  return x * sum;
}

}  // namespace

MaternCurve::MaternCurve(double smoothness) : smoothness_(smoothness) {
  if (!(smoothness > 0 && smoothness < 1e100)) {
    throw std::invalid_argument("the Matern smoothness must be positive and below 1e100");
  }
  for (double octave = kLeast; integrate(octave) > kNegligible; octave *= 2) {
    for (int eighth = 8; eighth < 16; ++eighth) {
      pieces_.push_back(interpolate(octave * eighth / 8, octave * (eighth + 1) / 8));
    }
  }
}

// The derivative of Chebyshev's T_k is k U_(k-1).
double MaternCurve::slope(double s) const {
  if (s < kLeast) return 0;
  const std::uint64_t bits = bits_of(s), piece = (bits - bits_of(kLeast)) >> kFractionBits;
  if (piece >= pieces_.size()) return 0;
  const double x = static_cast<double>(bits % kPieceLength) * (2. / kPieceLength) - 1;
  double sum = 0, earlier = 0, polynomial = 1;
  for (int k = 1; k < kTerms; ++k) {
    sum += k * pieces_[piece][k] * polynomial;
    earlier = std::exchange(polynomial, 2 * x * polynomial - earlier);
  }
  const double half_width = std::ldexp(1. / 16, std::ilogb(s));
  return sum / half_width;
}

// The correlation is E exp(-s / 4G) for G ~ Gamma(ν, 1). In x = log(G / ν) the integrand is smooth
// and decays doubly exponentially both ways, so the trapezoid rule converges geometrically.
double MaternCurve::integrate(double s) const {
  const double nu = smoothness_, spacing = 0.5 / std::sqrt(nu + 8);
  const double log_weight = std::log(spacing) - log_gamma_remainder(nu);
  const double log_rate = std::log(s) - std::log(4 * nu), cut = std::log(kNegligible);
  const auto log_mass = [=](double x) { return log_weight - nu * exp_beyond_linear(x); };
  const auto log_term = [=](double x) { return log_mass(x) - std::exp(log_rate - x); };
  double sum = 0;
  for (int i = 0; log_mass(i * spacing) > cut; ++i) sum += std::exp(log_term(i * spacing));
  for (int i = -1; log_term(i * spacing) > cut; --i) sum += std::exp(log_term(i * spacing));
  return sum;
}

MaternCurve::Piece MaternCurve::interpolate(double low, double high) const {
  const double centre = integrate(0.5 * (low + high));
  Piece coefficients{centre};
  for (int node = 0; node < kTerms; ++node) {
    const double angle = kPi * (node + 0.5) / kTerms;
    const double value = integrate(low + 0.5 * (high - low) * (1 + std::cos(angle))) - centre;
    for (int k = 0; k < kTerms; ++k) {
      coefficients[k] += value * std::cos(k * angle) * (k == 0 ? 1. : 2.) / kTerms;
    }
  }
  return coefficients;
}

}  // namespace tgp
