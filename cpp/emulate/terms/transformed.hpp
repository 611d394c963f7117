// A result that is normal once it has been shifted and raised to a power, or logged.
//
// With v = (y - low) / width and g a Bend, the latent value is t = g_b^-1(g_a(v)). That is the
// power b / a of the distance from a pole, as in Box and Cox (1964): a = b is the identity, b = 0 a
// logarithm, and a = 0 an exponential. Every real t has a y. None lies beyond the pole, and y grows
// no faster than t far outside the data, so that all its moments exist.
#pragma once

#include "emulate/terms/bend.hpp"
#include "emulate/terms/curved.hpp"

namespace tgp::emulate {

class Transformed final : public Curved {
 public:
  static constexpr const char* kKind = "transformed";

  double a = 0, b = 0;
  bool learns_pole = false, learns_power = false;  // Whether a is learned, and whether b is.
  bool is_tamed = false;  // Whether it goes straight from the very end of the data.

  void describe(Fields& fields) override {
    constexpr Range kBends{-60, 60};
    fields.flag("learns_pole", learns_pole);
    fields.flag("learns_power", learns_power);
    fields.flag("is_tamed", is_tamed);
    fields.number("a", a, kBends, learns_pole ? "transform" : nullptr);
    fields.number("b", b, kBends, learns_power ? "transform" : nullptr);
  }
  void prepare(const Setting& setting) override {
    span_ = setting;
    first_ = Bend(a, !is_tamed);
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

 private:
  double forward(double y) const override {
    return second_.extended_inverse(first_.tempered((y - span_.low) / span_.width));
  }
  double inverse(double t) const override {
    return span_.low + span_.width * first_.tempered_inverse(second_.extended(t));
  }
  double slope(double y, double t) const override {
    const double v = (y - span_.low) / span_.width;
    return first_.tempered_slope(v) / (span_.width * second_.extended_slope(t));
  }

  double curvature() const override { return std::abs(a) + std::abs(b); }

  Setting span_{};
  Bend first_, second_;
};

}  // namespace tgp::emulate
