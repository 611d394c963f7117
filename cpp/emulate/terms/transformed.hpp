// A result that is normal once it has been shifted and raised to a power, or logged.
//
// With v = (y - low) / width and g a Bend, the latent value is t = g_b^-1(g_a(v)). That is the
// power b / a of the distance from a pole, as in Box and Cox (1964): a = b is the identity, b = 0 a
// logarithm, and a = 0 an exponential. Every real t has a y. None lies beyond the pole, and y grows
// no faster than t far outside the data, so that all its moments exist.
#pragma once

#include "emulate/terms/bend.hpp"
#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Transformed final : public Outcome {
 public:
  static constexpr const char* kKind = "transformed";

  double a = 0, b = 0;
  bool learns_pole = false, learns_power = false;  // Whether a is learned, and whether b is.

  void describe(Fields& fields) override {
    constexpr Range kBends{-60, 60};
    fields.flag("learns_pole", learns_pole);
    fields.flag("learns_power", learns_power);
    fields.number("a", a, kBends, learns_pole ? "transform" : nullptr);
    fields.number("b", b, kBends, learns_power ? "transform" : nullptr);
  }
  void prepare(const Setting& setting) override {
    span_ = setting;
    first_ = Bend(a);
    second_ = Bend(b);
  }
  void freeze() override { learns_pole = learns_power = false; }

  // For a result within the span.
  Linked link(double y) const override {
    const double v = (y - span_.low) / span_.width;
    const double middle = first_(v), t = second_.inverse(middle), rise = 1 / second_.slope(t);
    Linked found{t, std::log(first_.slope(v) * rise)};
    if (learns_pole) {
      const double by_a = first_.sensitivity(v, middle);
      found.value_by[0] = rise * by_a;
      found.log_slope_by[0] = first_.log_slope_sensitivity() - middle + (b - a) * by_a;
    }
    if (learns_power) {
      found.value_by[learns_pole] = -rise * second_.sensitivity(t, middle);
      found.log_slope_by[learns_pole] = middle - second_.log_slope_sensitivity();
    }
    return found;
  }

  Moments moments(Moments latent) const override {
    const Moments whole = restored(latent.mean, latent.surface + latent.noise);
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
    const double sd = std::sqrt(variance), curvature = (std::abs(a) + std::abs(b)) * sd;
    if (curvature < 1e-3) return average(kOne, mean, sd);
    return curvature < 0.3 ? average(kThree, mean, sd) : average(kSeven, mean, sd);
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
  double forward(double y) const {
    return second_.extended_inverse(first_.tempered((y - span_.low) / span_.width));
  }
  double inverse(double t) const {
    return span_.low + span_.width * first_.tempered_inverse(second_.extended(t));
  }
  // dt/dy, given both.
  double slope(double y, double t) const {
    const double v = (y - span_.low) / span_.width;
    return first_.tempered_slope(v) / (span_.width * second_.extended_slope(t));
  }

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
    if (std::abs(above + below) > 0.01 * (above - below)) {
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

  Setting span_{};
  Bend first_, second_;
};

}  // namespace tgp::emulate
