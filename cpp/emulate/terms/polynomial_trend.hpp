// A mean that is a sum of polynomials, whose coefficients share a variance that is learned.
#pragma once

#include "emulate/terms/doubtful_trend.hpp"
#include "emulate/terms/polynomials.hpp"

namespace tgp::emulate {

// The polynomials' columns come after those of the constant and of any doubts.
class PolynomialTrend final : public DoubtfulTrend {
 public:
  static constexpr const char* kKind = "polynomial";

  Polynomials polynomials;
  double log_variance = 0;  // Of a coefficient, over σ².

  void describe(Fields& fields) override {
    // An exact polynomial would take an infinite one.
    constexpr Range kRange{-30, 12};
    DoubtfulTrend::describe(fields);
    polynomials.describe(fields);
    fields.number("log_variance", log_variance, kRange, "trend_log_variance");
  }
  void prepare(const Setting& setting) override {
    DoubtfulTrend::prepare(setting);
    polynomials.prepare(setting);
    precision_ = std::exp(-log_variance);
  }

  int size() const override { return DoubtfulTrend::size() + polynomials.size(); }
  void write(const double* point, double* out) const override {
    DoubtfulTrend::write(point, out);
    out += DoubtfulTrend::size();
    for (int k = 0; k < polynomials.size(); ++k) out[k] = polynomials.at(k, point);
  }
  void add_gradient(const double* point, const double* coefficients, double* out) const override {
    coefficients += DoubtfulTrend::size();
    for (int k = 0; k < polynomials.size(); ++k)
      polynomials.add_gradient(k, point, coefficients[k], out);
  }
};

}  // namespace tgp::emulate
