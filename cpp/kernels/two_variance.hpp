// "twovar": independent noise with two variances. K is diagonal, with 1 for the first half of a
// leaf's rows and 1 + g for the rest. The prior is on 1 + g, so g may be negative. A range and a
// switch are carried along, and have no effect on K.
#pragma once

#include "kernels/family.hpp"

namespace tgp {

class TwoVariance : public Family {
 public:
  TwoVariance(const FamilySettings& settings, const Ops& ops) : Family(settings, ops, Ranges::one) {
    nugget_.floor = -1;
  }

  void embed(const Correlation&, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, 0);
  }

  void correlate(const Correlation&, Block a, Block b, bool, Block out) const override {
    for (int i = 0; i < a.rows; ++i) {
      for (int j = 0; j < b.rows; ++j) at(out, i, j) = 0;
    }
  }

  double nugget(const Correlation& params, Block points, int row) const override {
    return row < points.rows / 2 ? 0 : params.nugget;
  }

  // A future row is as likely to belong to one half as to the other.
  double future_nugget(const Correlation& params, Block, int) const override {
    return params.nugget / 2;
  }

  bool scaled_identity(const Correlation&) const override { return false; }

  double log_det(const Correlation& params, int rows, double) const override {
    return settings_.quirks.noisier_rows(rows) * std::log1p(params.nugget);
  }

 protected:
  void update_ranges(Walker&, const LinearPrior&, Random&) const override {}
};

}  // namespace tgp
