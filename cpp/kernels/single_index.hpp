// "sim": c = exp(-(Σ d_i Δ_i)²). The d_i are signed, and the prior is on their sizes.
#pragma once

#include "core/require.hpp"
#include "kernels/family.hpp"

namespace tgp {

class SingleIndex : public Family {
 public:
  SingleIndex(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops, Ranges::per_input) {
    require(length(settings.index_step) == 1. * inputs() * inputs(),
            "the single-index proposal must have a row for every input");
    for (Parameter& which : ranges_) which.is_signed = true;
  }

  bool is_plain_gaussian() const override { return true; }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, 1);
    for (int row = 0; row < points.rows; ++row) {
      double index = 0;
      for (int i = 0; i < points.columns; ++i) index += params.ranges[i] * at(points, row, i);
      out(row, 0) = index;
    }
  }

  void shorten(Correlation& params) const override {
    for (double& weight : params.ranges) weight *= 2;
  }

 protected:
  // A normal random walk on the whole vector.
  void update_ranges(Walker& walker, const LinearPrior&, Random& random) const override {
    const int p = inputs();
    Vector& proposal = walker.propose().ranges;
    for (int j = 0; j < p; ++j) {
      const double noise = random.normal();
      for (int i = 0; i < p; ++i) proposal[i] += settings_.index_step[i * p + j] * noise;
    }
    double log_ratio = 0;
    for (int i = 0; i < p; ++i) {
      log_ratio += settings_.range->log_density(std::abs(proposal[i])) -
                   settings_.range->log_density(std::abs(walker.current().ranges[i]));
    }
    walker.decide(log_ratio);
  }
};

}  // namespace tgp
