// A result that levels off at both ends: its logit, between two poles beyond the data, is normal.
//
// With v = (y - low) / width, the poles are at -e^log_below and 1 + e^log_above. The latent value
// is scaled to run from 0 to 1 over the data, as v does.
#pragma once

#include "emulate/terms/curved.hpp"

namespace tgp::emulate {

class Sigmoid final : public Curved {
 public:
  static constexpr const char* kKind = "sigmoid";

  double log_below = 0, log_above = 0;
  bool learns_poles = false;

  void describe(Fields& fields) override {
    constexpr Range kMargins{-30, 8};
    fields.flag("learns_poles", learns_poles);
    fields.number("log_below", log_below, kMargins, learns_poles ? "log_margin" : nullptr);
    fields.number("log_above", log_above, kMargins, learns_poles ? "log_margin" : nullptr);
  }
  void prepare(const Setting& setting) override {
    span_ = setting;
    below_ = std::exp(log_below);
    above_ = std::exp(log_above);
    rise_ = std::log1p(1 / below_) + std::log1p(1 / above_);
  }
  void freeze() override { learns_poles = false; }

  Linked link(double y) const override {
    const auto [lower, upper] = distances(y);
    const double t = forward(y), steepness = 1 / lower + 1 / upper;
    const double rise_by[] = {-1 / (1 + below_), -1 / (1 + above_)};
    const double logit_by[] = {below_ / lower - 1, above_ / (1 + above_) - above_ / upper};
    const double steepness_by[] = {-below_ / square(lower), -above_ / square(upper)};
    Linked found{t, std::log(steepness / rise_)};
    for (int k = 0; learns_poles && k < 2; ++k) {
      found.value_by[k] = (logit_by[k] - t * rise_by[k]) / rise_;
      found.log_slope_by[k] = steepness_by[k] / steepness - rise_by[k] / rise_;
    }
    return found;
  }

 private:
  // From the two poles, in widths.
  std::pair<double, double> distances(double y) const {
    const double v = (y - span_.low) / span_.width;
    return {v + below_, 1 - v + above_};
  }

  double forward(double y) const override {
    const auto [lower, upper] = distances(y);
    if (lower <= 0 || upper <= 0) return lower <= 0 ? -kInfinity : kInfinity;
    return (std::log(lower / below_) - std::log(upper / (1 + above_))) / rise_;
  }
  double inverse(double t) const override {
    const double share = 1 / (1 + (1 + above_) / below_ * std::exp(-rise_ * t));
    return span_.low + span_.width * (share * (1 + below_ + above_) - below_);
  }
  double slope(double y, double) const override {
    const auto [lower, upper] = distances(y);
    return (1 / std::max(lower, 1e-300) + 1 / std::max(upper, 1e-300)) / (rise_ * span_.width);
  }
  double curvature() const override { return rise_; }
  bool bends_both_ways() const override { return true; }

  Setting span_{};
  double below_ = 1, above_ = 1, rise_ = 1;
};

}  // namespace tgp::emulate
