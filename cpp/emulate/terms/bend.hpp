// Monotone maps of the unit interval onto itself, for warping inputs and transforming responses.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/densities.hpp"

namespace tgp::emulate {

// g(u) = log(1 + (e^a - 1) u) / a. It is the identity at a = 0, and otherwise the logarithm of the
// distance from a pole: below 0 if a is positive, and above 1 if it is negative. The slope at 0 is
// e^a times that at 1.
class Bend {
 public:
  // The more decades the interval spans, the further the curve is trusted beyond it, if at all.
  explicit Bend(double a = 0, bool is_trusted = true)
      : size_(std::max(std::abs(a), kLeast)),
        reach_(is_trusted ? 2 + size_ / 2 : 0),
        growth_(std::expm1(size_)),
        far_(std::expm1(size_ + reach_) / growth_),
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
  // once its slope is e^reach times that at the end of the interval.
  double tempered(double u) const {
    return reflect(u) > far_ ? tangent(reflect(far_), u) : (*this)(u);
  }
  double tempered_slope(double u) const { return slope(reflect(std::min(reflect(u), far_))); }
  double tempered_inverse(double g) const {
    const double edge = reflect(1 + reach_ / size_);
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

  double size_, reach_, growth_;
  double far_;  // Where the tempered version becomes straight.
  bool mirrored_;
};

}  // namespace tgp::emulate
