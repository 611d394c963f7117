// Noise that changes smoothly: the log of its variance is a parabola in each of some columns.
// Beyond the data it stays as it is at their edge.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct VaryingNoise final : Noise {
  static constexpr const char* kKind = "varying";

  double log_nugget = 0;  // The average log of its variance over σ².
  Rows columns;
  Vector slopes, curves;  // Of Legendre's first two polynomials, for each column.

  void describe(Fields& fields) override {
    constexpr Range kChanges{-15, 15};
    fields.wholes("columns", columns, kAnyCount);
    fields.number("log_nugget", log_nugget, {-40, 40}, "log_nugget");
    fields.numbers("slopes", slopes, kChanges, "noise_slope");
    fields.numbers("curves", curves, kChanges, "noise_curve");
  }
  void prepare(const Setting& setting) override {
    require(slopes.size() == columns.size() && curves.size() == columns.size(),
            "a noise needs a slope and a curve for each column");
    for (const int column : columns) setting.require_column(column);
  }

  double relative(const double* point) const override {
    constexpr double kLargestLog = 200;
    double sum = log_nugget;
    for (int j = 0; j < length(columns); ++j) {
      const double x = centred(point, j);
      sum += slopes[j] * x + curves[j] * parabola(x);
    }
    return std::exp(std::min(sum, kLargestLog));
  }
  void write_log_slopes(const double* point, double* out) const override {
    const int count = length(columns);
    out[0] = 1;
    for (int j = 0; j < count; ++j) {
      out[1 + j] = centred(point, j);
      out[1 + count + j] = parabola(centred(point, j));
    }
  }
  void add_gradient(const double* point, double scale, double* out) const override {
    const double size = scale * relative(point);
    for (int j = 0; j < length(columns); ++j) {
      const double x = centred(point, j);
      if (std::abs(x) < 1) out[columns[j]] += size * 2 * (slopes[j] + 3 * curves[j] * x);
    }
  }

 private:
  double centred(const double* point, int j) const {
    return std::clamp(2 * point[columns[j]] - 1, -1., 1.);
  }
  static double parabola(double x) { return 1.5 * x * x - 0.5; }
};

}  // namespace tgp::emulate
