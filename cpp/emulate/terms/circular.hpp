// One of the two coordinates of a periodic input on its circle. The period is 1.
#pragma once

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct Circular final : Feature {
  static constexpr const char* kKind = "circular";

  int column = 0;
  bool is_sine = false;

  void describe(Fields& fields) override {
    fields.whole("column", column, kAnyCount);
    fields.flag("is_sine", is_sine);
  }
  void prepare(const Setting& setting) override { setting.require_column(column); }

  Rows columns() const override { return {column}; }
  bool allows_cuts() const override { return false; }  // One cut would open the circle.
  double at(const double* point) const override { return std::cos(angle(point)) / 2; }
  void add_gradient(const double* point, double scale, double* gradient) const override {
    gradient[column] -= scale * kPi * std::sin(angle(point));
  }

 private:
  double angle(const double* point) const { return 2 * kPi * (point[column] - 0.25 * is_sine); }
};

}  // namespace tgp::emulate
