// Gneiting's families: a product of up to three Interactions (linalg/ops.hpp), on Δ_i / λ_i.
//
// A term is positive definite if τ >= β k / 2 for k inner columns, and so is a product of them.
// So is a nested term. Its Fourier transform in the inner columns is completely monotone in the
// stretched v², which with the further factor is again of Gneiting's form.
//
// The further parameters are each term's α, β and reach, as far as they are free.
#pragma once

#include "core/require.hpp"
#include "kernels/family.hpp"

namespace tgp {

inline constexpr int kMostInteractions = 3;
using Interactions = std::array<Interaction, kMostInteractions>;

// As Family::correlate_pair and Family::draw_wave, for the product of the first `count`.
double correlate_interactions(const Interactions& terms, int count, const Vector& a,
                              const Vector& b, Vector& slopes);
void draw_interactions_wave(const Interactions& terms, int count, SpectrumSampler& sampler,
                            Vector& frequency);

// "nonseparable" samples β, and "separable" holds it at 0.
template <bool kSamplesBeta>
class Gneiting : public Family {
 public:
  Gneiting(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops, Ranges::per_input) {
    require(settings.power == 1 || settings.power == 2, "the power must be 1 or 2");
    require(terms() >= 1 && terms() <= kMostInteractions, "there must be one to three terms");
    for (int term = 0; term < terms(); ++term) {
      const auto [inner, outer] = settings.terms[term];
      require(exist(inner) && exist(outer), "a term must name columns of the inputs");
      if (outer.count == 0) continue;
      declare(term, &Interaction::alpha, "alpha", &uniform_, 1).is_share = true;
      if (kSamplesBeta) declare(term, &Interaction::beta, "beta", &uniform_, 0).is_share = true;
      // Unless another term uses them too, the outer columns' own length scales set the reach.
      if (terms() == kMostInteractions)
        declare(term, &Interaction::reach, "reach", settings_.range.get(), 0);
    }
    if (!settings.nested_terms) return;
    require(kSamplesBeta && terms() == kMostInteractions,
            "only three interacting terms can be nested");
    declare(0, &Interaction::nesting, "nesting", &uniform_, 0).is_share = true;
  }

  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    divide_by_ranges(params, points, 1, out);
  }

  void correlate(const Correlation& params, Block a, Block b, bool lower,
                 Block out) const override {
    ops_.correlate_groups(interactions(params).data(), terms(), a, b, lower, out);
  }

  std::optional<Profile> profile() const override { return std::nullopt; }
  double correlate_pair(const Correlation& params, const Vector& a, const Vector& b,
                        Vector& slopes) const override {
    return correlate_interactions(interactions(params), terms(), a, b, slopes);
  }
  void draw_wave(const Correlation& params, SpectrumSampler& sampler, Wave& wave) const override {
    draw_interactions_wave(interactions(params), terms(), sampler, wave.frequency);
  }

 private:
  Interactions interactions(const Correlation& params) const {
    const bool squared = settings_.power == 2;
    Interactions all;
    for (int i = 0; i < terms(); ++i) {
      const auto [inner, outer] = settings_.terms[i];
      all[i] = {inner, outer, 1, 1, 0, std::max(inner.count, squared ? 2 : 1) / 2., squared};
    }
    for (const Parameter& which : further_)
      all[which.term].*members_[which.index] = which.in(params);
    return all;
  }

  int terms() const { return length(settings_.terms); }
  bool exist(Columns c) const {
    return c.first >= 0 && c.count >= 0 && c.count <= inputs() - c.first;
  }
  Parameter& declare(int term, double Interaction::* member, const char* stem, const Prior* prior,
                     double search_start) {
    members_.push_back(member);
    Parameter& which = declare_further(stem, prior, 0.5, search_start);
    which.term = term;
    return which;
  }

  std::vector<double Interaction::*> members_;  // What each further parameter sets in its term.
  const UnitUniform uniform_{};
};

}  // namespace tgp
