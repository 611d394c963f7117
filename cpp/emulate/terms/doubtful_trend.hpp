// A constant mean, and a doubt about places that are unlike any run.
//
// Some further columns of a point say how far it lies from the levels or groups that were run. They
// are 0 at every site, so the data tell nothing of their coefficients. These leave the mean alone,
// and add to the variance only away from the runs.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct DoubtfulTrend : Trend {
  static constexpr const char* kKind = "doubtful";

  int column = 0;  // The first of those columns.
  Vector sizes;    // For each, its coefficient's deviation over σ.

  void describe(Fields& fields) override {
    fields.whole("column", column, kAnyCount);
    fields.numbers("sizes", sizes, {0, 1e60});
  }
  void prepare(const Setting& setting) override {
    setting.require_column(column + length(sizes) - 1);
  }

  double coefficient_precision() const override { return precision_; }
  int size() const override { return 1 + length(sizes); }
  void write(const double* point, double* out) const override {
    out[0] = 1;
    for (int j = 0; j < length(sizes); ++j)
      out[1 + j] = std::sqrt(precision_) * sizes[j] * point[column + j];
  }
  void add_gradient(const double*, const double*, double*) const override {}

 protected:
  double precision_ = 1;
};

}  // namespace tgp::emulate
