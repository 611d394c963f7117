// A numeric input as it is.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct Straight final : Feature {
  static constexpr const char* kKind = "straight";

  int column = 0;

  void describe(Fields& fields) override { fields.whole("column", column, kAnyCount); }
  void prepare(const Setting& setting) override { setting.require_column(column); }

  Rows columns() const override { return {column}; }
  double at(const double* point) const override { return point[column]; }
  void add_gradient(const double*, double scale, double* gradient) const override {
    gradient[column] += scale;
  }
};

}  // namespace tgp::emulate
