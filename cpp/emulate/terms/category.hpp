// A category, whose levels are all equally far apart.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct Category final : Feature {
  static constexpr const char* kKind = "category";

  // The first of its 0/1 columns, and their number: one for each level, or for all but one.
  int column = 0, count = 1;

  void describe(Fields& fields) override {
    fields.whole("column", column, kAnyCount);
    fields.whole("count", count, {1, kAnyCount.most});
  }
  void prepare(const Setting& setting) override { setting.require_column(column + count - 1); }

  Rows columns() const override { return interval(column, column + count); }
  int levels() const override { return count + 1; }
  double at(const double* point) const override {
    for (int j = 0; j < count; ++j) {
      if (point[column + j] > 0.5) return j + 1;
    }
    return 0;
  }
  void add_gradient(const double*, double, double*) const override {}
};

}  // namespace tgp::emulate
