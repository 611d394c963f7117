// Coordinates in which the sites that a leaf takes to be most alike are the nearest.
#pragma once

#include "emulate/leaf.hpp"

namespace tgp::emulate {

class Metric {
 public:
  explicit Metric(const Leaf& leaf) {
    for (const Kernel& kernel : leaf.kernels) {
      for (const Owned<Feature>& feature : kernel.features) add(feature, kernel.product);
    }
  }

  // Makes distances along one column count for nothing.
  void ignore(int column) {
    for (Axis& axis : axes_) {
      if (axis.feature->columns() == Rows{column}) axis.scale = 0;
    }
  }

  // There is at least one.
  int dimensions() const { return std::max(dimensions_, 1); }

  void write(const double* point, double* out) const {
    *out = 0;
    for (const Axis& axis : axes_) {
      if (axis.indicators.empty()) *out++ = axis.scale * axis.feature->at(point);
      for (const int column : axis.indicators) *out++ = axis.scale * point[column];
    }
  }
  Table of(TableView points, const Rows& which) const {
    Table coordinates(length(which), dimensions());
    for (int i = 0; i < length(which); ++i) write(points[which[i]], coordinates[i]);
    return coordinates;
  }

 private:
  struct Axis {
    Owned<Feature> feature;
    double scale;
    Rows indicators;  // The columns of a category.
  };

  // Near 0, a product falls like a radial kernel whose rates are times the root of the weights.
  void add(const Owned<Feature>& feature, bool product) {
    const bool is_category = feature->levels() > 0;
    double log_scale = product && is_category ? 0 : feature->log_rate;
    if (product) log_scale -= std::log1p(std::exp(-feature->logit_weight)) / 2;
    axes_.push_back({feature, std::exp(log_scale), is_category ? feature->columns() : Rows{}});
    dimensions_ += std::max(length(axes_.back().indicators), 1);
  }

  std::vector<Axis> axes_;
  int dimensions_ = 0;
};

}  // namespace tgp::emulate
