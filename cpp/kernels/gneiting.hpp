// "gneiting": a product of up to three of the Interactions of linalg/ops.hpp, on Δ_i / λ_i.
//
// A term is positive definite if τ >= β k / 2 for k inner columns, and so is a product of them.
// After the length scales, `ranges` holds each term's α, β and reach, as far as they are free.
#pragma once

#include "core/require.hpp"
#include "kernels/family.hpp"

namespace tgp {

class Gneiting : public Family {
 public:
  Gneiting(const FamilySettings& settings, const Ops& ops) : Family(settings, ops) {
    require(settings.power == 1 || settings.power == 2, "the power must be 1 or 2");
    require(terms() >= 1 && terms() <= kMostTerms, "there must be one to three terms");
    for (const auto& [inner, outer] : settings.terms) {
      require(exist(inner) && exist(outer), "a term must name columns of the inputs");
      if (outer.count == 0) continue;
      extras_.push_back(&Interaction::alpha);
      if (settings.interacts) extras_.push_back(&Interaction::beta);
      // With one term, the outer columns' own length scales already set the reach.
      if (terms() > 1) extras_.push_back(&Interaction::reach);
    }
  }

  int ranges() const override { return inputs() + length(extras_); }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, 1, out);
  }

  void correlate(const Correlation& params, Block a, Block b, bool lower,
                 Block out) const override {
    const bool squared = settings_.power == 2;
    std::array<Interaction, kMostTerms> all;
    for (int i = 0; i < terms(); ++i) {
      const auto [inner, outer] = settings_.terms[i];
      all[i] = {inner, outer, 1, 1, 0, std::max(inner.count, squared ? 2 : 1) / 2., squared};
    }
    for (int i = 0, term = -1; i < length(extras_); ++i) {
      if (extras_[i] == &Interaction::alpha) ++term;
      all[term].*extras_[i] = params.ranges[inputs() + i];
    }
    ops_.correlate_groups(all.data(), terms(), a, b, lower, out);
  }

  std::vector<Parameter> parameters(bool gp) const override {
    std::vector<Parameter> all = Family::parameters(gp);
    for (Parameter& which : all) which.is_share = is_share(which.range);
    return all;
  }

 protected:
  const GammaMixture& range_prior(int index) const override {
    return is_share(index) ? uniform_ : settings_.range;
  }

 private:
  static constexpr int kMostTerms = 3;

  int terms() const { return length(settings_.terms); }
  bool exist(Columns c) const {
    return c.first >= 0 && c.count >= 0 && c.count <= inputs() - c.first;
  }
  bool is_share(int index) const {
    return index >= inputs() && extras_[index - inputs()] != &Interaction::reach;
  }

  std::vector<double Interaction::*> extras_;
  const GammaMixture uniform_{};
};

}  // namespace tgp
