// A feature that is a function of one combination of several inputs, g = w_0 + Σ w_k p_k(x).
//
// The p_k are orthonormal polynomials, so g has a deviation of about 1 if the weights have that
// length. Where g is learned, it is through tilts that are added to the weights. That centres the
// prior on a guess of the right length, where one centred on 0 would shrink g to nothing.
#pragma once

#include <optional>

#include "emulate/terms/polynomials.hpp"
#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Combination : public Feature {
 public:
  Polynomials polynomials;
  Vector weights{0};
  Vector tilts;  // One for each weight, or none if nothing is learned.

  void describe(Fields& fields) override {
    constexpr Range kWeights{-1e6, 1e6};
    polynomials.describe(fields);
    fields.numbers("weights", weights, kWeights);
    fields.numbers("tilts", tilts, kWeights, "tilt");
  }
  void prepare(const Setting& setting) override {
    polynomials.prepare(setting);
    require(length(weights) == polynomials.size() + 1, "each polynomial must have a weight");
    require(tilts.empty() || tilts.size() == weights.size(), "each weight must have a tilt");
    step_ = 1 / std::sqrt(length(weights));
    tilted_ = weights;
    for (int k = 0; k < length(tilts); ++k) tilted_[k] += step_ * tilts[k];
  }

  Rows columns() const final { return polynomials.columns; }
  double at(const double* point) const final { return shape(combined(point)).value; }
  void add_gradient(const double* point, double scale, double* gradient) const final {
    scale *= shape(combined(point)).slope;
    for (int k = 0; k < polynomials.size(); ++k)
      polynomials.add_gradient(k, point, scale * tilted_[k + 1], gradient);
  }
  void write_motions(const double* point, double, double* out) const final {
    const Shape own = shape(combined(point));
    for (int k = 0; k < length(tilts); ++k)
      out[k] = step_ * own.slope * (k == 0 ? 1 : polynomials.at(k - 1, point));
    if (own.by_log_width) out[length(tilts)] = *own.by_log_width;
  }

 protected:
  // The feature, and its derivatives in g and in the log of any width that it learns.
  struct Shape {
    double value, slope;
    std::optional<double> by_log_width{};
  };
  virtual Shape shape(double g) const = 0;

  // The deviation of a uniform input. Times this, g spans about as much as an input does.
  static constexpr double kSpread = 0.28867513459481287;
  static constexpr Range kLogWidths{-14, 4};

 private:
  double combined(const double* point) const {
    double sum = tilted_[0];
    for (int k = 0; k < polynomials.size(); ++k) sum += tilted_[k + 1] * polynomials.at(k, point);
    return sum;
  }

  Vector tilted_;
  double step_ = 1;
};

}  // namespace tgp::emulate
