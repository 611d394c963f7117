// "sim": c = exp(-(Σ d_i Δ_i)²). The d_i are signed, and the prior is on their sizes.
#pragma once

#include <stdexcept>

#include "kernels/family.hpp"

namespace tgp {

class SingleIndex : public Family {
 public:
  SingleIndex(const FamilySettings& settings, const Ops& ops) : Family(settings, ops) {
    if (length(settings.index_step) != settings.inputs * settings.inputs) {
      throw std::invalid_argument("the single-index proposal must have a row for every input");
    }
  }

  int ranges() const override { return settings_.inputs; }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, 1);
    for (int row = 0; row < points.rows; ++row) {
      double index = 0;
      for (int i = 0; i < points.columns; ++i) index += params.ranges[i] * at(points, row, i);
      out(row, 0) = index;
    }
  }

  std::vector<Parameter> parameters(bool gp) const override {
    std::vector<Parameter> all = Family::parameters(gp);
    for (Parameter& which : all) which.is_signed = which.is_range();
    return all;
  }

  void shorten(Correlation& params) const override {
    for (double& weight : params.ranges) weight *= 2;
  }

 protected:
  void draw_ranges(Vector& ranges, Random& random) const override {
    Family::draw_ranges(ranges, random);
    for (double& range : ranges) range = random.coin() ? range : -range;
  }

  // A normal random walk on the whole vector.
  void update_ranges(Walker& walker, const LinearPrior&, Random& random) const override {
    const int p = ranges();
    Vector& proposal = walker.propose().ranges;
    for (int j = 0; j < p; ++j) {
      const double noise = random.normal();
      for (int i = 0; i < p; ++i) proposal[i] += settings_.index_step[i * p + j] * noise;
    }
    double log_ratio = 0;
    for (int i = 0; i < p; ++i) {
      log_ratio += settings_.range.log_density(std::abs(proposal[i])) -
                   settings_.range.log_density(std::abs(walker.current().ranges[i]));
    }
    walker.decide(log_ratio);
  }
};

}  // namespace tgp
