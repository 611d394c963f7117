// A leaf's correlation function, over the inputs that it has switched on.
#pragma once

#include "emulate/target.hpp"
#include "linalg/panel_matrix.hpp"

namespace tgp::emulate {

class Kernel {
 public:
  // One input that is on.
  struct Axis {
    int index;
    Input input;
    Bend bend;
    double rate;

    double position(const double* point) const {
      const double x = input.of(point);
      return input.category ? kLevelSpacing * x : rate * (bent ? bend.extended(x) : x);
    }
    bool bent;
  };

  Kernel(const Sites& sites, const Leaf& leaf)
      : ops_(&sites.ops()), product_(leaf.has(Leaf::product)) {
    const Smoothness& smoothness = kSmoothnesses[static_cast<int>(leaf[Leaf::smoothness])];
    profile_ = smoothness.profile;
    for (int k = 0; k < leaf.inputs(); ++k) {
      if (leaf(k, Leaf::on) == 0) continue;
      const Input& input = sites.inputs()[k];
      const double rate = smoothness.stretch * std::exp(leaf(k, Leaf::log_rate));
      const double bend = leaf(k, Leaf::bend);
      axes_.push_back({k, input, Bend(bend), rate, bend != 0});
      const double weight = 1 / (1 + std::exp(-leaf(k, Leaf::logit_weight)));
      by_column_.push_back(product_ ? weight : input.category ? square(rate) : kFarthest);
    }
  }

  const std::vector<Axis>& axes() const { return axes_; }
  Formula formula() const { return {profile_, product_, by_column_.data()}; }

  // A row for each of these points, and a column for each axis.
  void embed(TableView points, const Rows& which, PanelMatrix& out) const {
    out.resize(length(which), length(axes_));
    for (int i = 0; i < length(which); ++i) {
      for (int j = 0; j < length(axes_); ++j) out(i, j) = axes_[j].position(points[which[i]]);
    }
  }
  void correlate(Block a, Block b, bool lower, Block out) const {
    ops_->correlate_formula(formula(), a, b, lower, out);
  }

 private:
  // Levels are put so far apart that a product sees no correlation, and a radial formula its cap.
  static constexpr double kLevelSpacing = 1e9, kFarthest = 1e200;

  const Ops* ops_;
  bool product_;
  Profile profile_;
  std::vector<Axis> axes_;
  Vector by_column_;
};

}  // namespace tgp::emulate
