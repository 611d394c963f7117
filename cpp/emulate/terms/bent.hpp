// A numeric input with one end of its range stretched, by as much as is learned.
#pragma once

#include "emulate/terms/bend.hpp"
#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

class Bent : public Feature {
 public:
  static constexpr const char* kKind = "bent";

  int column = 0;
  double bend = 0;

  void describe(Fields& fields) override {
    fields.whole("column", column, kAnyCount);
    fields.number("bend", bend, {-12, 12}, "bend");
  }
  void prepare(const Setting& setting) override {
    setting.require_column(column);
    curve_ = Bend(bend);
  }

  Rows columns() const override { return {column}; }
  double at(const double* point) const override { return curve_.extended(point[column]); }
  void add_gradient(const double* point, double scale, double* gradient) const override {
    gradient[column] += scale * curve_.extended_slope(point[column]);
  }
  void write_motions(const double* point, double value, double* out) const override {
    *out = curve_.sensitivity(point[column], value);
  }

 private:
  Bend curve_;
};

}  // namespace tgp::emulate
