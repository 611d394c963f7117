// Monotone maps of the unit interval onto itself, for warping inputs and transforming responses.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/densities.hpp"

namespace tgp {

// g(u) = log(1 + (e^a - 1) u) / a. It is the identity at a = 0, and otherwise the logarithm of the
// distance from a pole: below 0 if a is positive, and above 1 if it is negative. The slope at 0 is
// e^a times that at 1.
class Bend {
 public:
  explicit Bend(double a = 0)
      : size_(std::max(std::abs(a), kLeast)),
        growth_(std::expm1(size_)),
        far_(std::expm1(size_ + reach()) / growth_),
        mirrored_(a < 0) {}

  // Infinite at and beyond the pole.
  double operator()(double u) const {
    return reflect(std::log1p(std::max(growth_ * reflect(u), -1.)) / size_);
  }
  double inverse(double g) const { return reflect(std::expm1(size_ * reflect(g)) / growth_); }
  double slope(double u) const { return growth_ / (size_ * (1 + growth_ * reflect(u))); }

  // From halfway to the pole this goes on as a straight line, so it is finite everywhere.
  double extended(double u) const {
    return reflect(u) < knee() ? tangent(reflect(knee()), u) : (*this)(u);
  }
  double extended_slope(double u) const { return slope(reflect(std::max(reflect(u), knee()))); }
  double extended_inverse(double g) const {
    const double u = reflect(knee()), edge = (*this)(u);
    return reflect(g) < reflect(edge) ? u + (g - edge) / slope(u) : inverse(g);
  }

  // Away from the pole the inverse grows exponentially. This version goes on as a straight line
  // once its slope is e^reach() times that at the end of the interval.
  double tempered(double u) const {
    return reflect(u) > far_ ? tangent(reflect(far_), u) : (*this)(u);
  }
  double tempered_slope(double u) const { return slope(reflect(std::min(reflect(u), far_))); }
  double tempered_inverse(double g) const {
    const double edge = reflect(1 + reach() / size_);
    if (reflect(g) <= reflect(edge)) return inverse(g);
    return reflect(far_) + (g - edge) / slope(reflect(far_));
  }

  // ∂g/∂a at u, given g(u). Reflection changes the sign of both.
  double sensitivity(double u, double g) const {
    if (size_ < 1e-5) return u * (1 - u) / 2;
    u = reflect(u);
    return ((growth_ + 1) * u / (1 + growth_ * u) - reflect(g)) / size_;
  }
  // ∂/∂a of log((e^a - 1) / a), which is the log of the slope at 0.
  double log_slope_sensitivity() const {
    return reflect(size_ < 1e-5 ? 0.5 + size_ / 12 : 1 + 1 / growth_ - 1 / size_);
  }

 private:
  static constexpr double kLeast = 1e-100;

  double reflect(double x) const { return mirrored_ ? 1 - x : x; }
  double tangent(double at, double u) const { return (*this)(at) + slope(at) * (u - at); }
  double knee() const { return -0.5 / growth_; }
  // The more decades the interval spans, the further the curve is trusted beyond it.
  double reach() const { return 2 + size_ / 2; }

  double size_, growth_;
  double far_;  // Where the tempered version becomes straight.
  bool mirrored_;
};

// A response y becomes t = g_b^-1(g_a(v)), with v = (y - low) / width. That is a power b / a of the
// distance from a pole, as in Box and Cox (1964): a = b is the identity, b = 0 a logarithm, and
// a = 0 an exponential. Every real t has a y. None lies beyond the pole, and y grows no faster than
// t far outside the data, so that all its moments exist.
class Transform {
 public:
  Transform() = default;
  Transform(double a, double b, double low, double width)
      : a_(a), b_(b), first_(a), second_(b), low_(low), width_(width) {}

  bool is_linear() const { return a_ == b_; }

  double operator()(double y) const {
    const double v = (y - low_) / width_;
    return is_linear() ? v : second_.extended_inverse(first_.tempered(v));
  }
  double inverse(double t) const {
    return low_ + width_ * (is_linear() ? t : first_.tempered_inverse(second_.extended(t)));
  }
  // dt/dy, given both.
  double slope(double y, double t) const {
    if (is_linear()) return 1 / width_;
    return first_.tempered_slope((y - low_) / width_) / (width_ * second_.extended_slope(t));
  }

  // For a response within [low, low + width]: t and log dt/dv, and their derivatives in a and b.
  struct Expansion {
    double value, log_slope;
    double value_by[2], log_slope_by[2];
  };
  Expansion expand(double y) const {
    const double v = (y - low_) / width_, middle = first_(v), t = second_.inverse(middle);
    const double by_a = first_.sensitivity(v, middle), rise = 1 / second_.slope(t);
    return {t,
            std::log(first_.slope(v) * rise),
            {rise * by_a, -rise * second_.sensitivity(t, middle)},
            {first_.log_slope_sensitivity() - middle + (b_ - a_) * by_a,
             middle - second_.log_slope_sensitivity()}};
  }

  // Of y, when t is normal.
  struct Moments {
    double mean, variance;
  };
  Moments moments(double mean, double variance) const {
    const double centre = inverse(mean), sd = std::sqrt(variance);
    if (is_linear()) return {centre, square(width_) * variance};
    // Where the curve is nearly straight, three Gauss-Hermite nodes are enough.
    const double above = inverse(mean + std::sqrt(3.) * sd) - centre;
    const double below = inverse(mean - std::sqrt(3.) * sd) - centre;
    double first = (above + below) / 6, second = (square(above) + square(below)) / 6;
    if (std::abs(above + below) > 0.01 * (above - below)) {
      first = second = 0;
      for (double z = -6; z <= 6; z += 0.5) {
        const double weight = 0.5 * normal_density(z), offset = inverse(mean + z * sd) - centre;
        first += weight * offset;
        second += weight * square(offset);
      }
    }
    return {centre + first, std::max(second - square(first), 0.)};
  }

 private:
  double a_ = 0, b_ = 0;
  Bend first_, second_;
  double low_ = 0, width_ = 1;
};

}  // namespace tgp
