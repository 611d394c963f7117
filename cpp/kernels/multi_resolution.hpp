// "mrexpsep": a coarse process everywhere, plus a second process on the fine rows.
//
// Input 0 is the fidelity e, 0 for coarse and 1 for fine. With Δ over the q other inputs,
//   c = exp(-Σ Δ_i² / d_i) + e e' δ exp(-Σ Δ_i² / d_{q+i}),
// and each fidelity has its own nugget.
#pragma once

#include "core/require.hpp"
#include "kernels/family.hpp"

namespace tgp {

class MultiResolution : public Family {
 public:
  MultiResolution(const FamilySettings& settings, const Ops& ops)
      : Family(settings, ops, Ranges::none), q_(settings.inputs - 1) {
    require(q_ >= 1, "'mrexpsep' needs an input besides the fidelity");
    for (int column = 1; column <= q_; ++column) declare_range("d", settings_.range.get(), column);
    for (int column = 1; column <= q_; ++column)
      declare_range("df", settings_.fine_range.get(), column);
    declare_further_nugget("nugf", settings_.fine_nugget.get(), 0.01);
    declare_further("delta", settings_.fine_scale.get(), 1, 0);
  }

  // The inputs over the coarse ranges, the inputs over the fine ranges, the fidelity.
  void embed(const Correlation& params, Block points, PanelMatrix& out) const override {
    out.resize(points.rows, 2 * q_ + 1);
    for (int i = 0; i < 2 * q_; ++i) {
      scale_column(points, 1 + i % q_, 1 / std::sqrt(params.ranges[i]), out, i);
    }
    scale_column(points, 0, 1, out, 2 * q_);
  }

  void correlate(const Correlation& params, Block a, Block b, bool lower,
                 Block out) const override {
    Family::correlate(params, column_range(a, 0, q_), column_range(b, 0, q_), lower, out);
    const double delta = params.further[kDelta];
    const int q = q_;  // A local, so that it is not read again after each call of exp().
    for (int i = 0; i < a.rows; ++i) {
      if (at(a, i, 2 * q) == 0) continue;
      for (int j = 0; j < (lower ? i + 1 : b.rows); ++j) {
        if (at(b, j, 2 * q) == 0) continue;
        double squared = 0;
        for (int k = q; k < 2 * q; ++k) squared += square(at(a, i, k) - at(b, j, k));
        at(out, i, j) += delta * std::exp(-squared);
      }
    }
  }

  std::optional<Profile> profile() const override { return std::nullopt; }

  // The fidelity is a label, and has no slope.
  double correlate_pair(const Correlation& params, const Vector& a, const Vector& b,
                        Vector& slopes) const override {
    double sum = 0;
    for (const int first : {0, q_}) {
      double squared = 0;
      for (int k = first; k < first + q_; ++k) squared += square(a[k] - b[k]);
      const double scale = first == 0 ? 1 : params.further[kDelta] * a[2 * q_] * b[2 * q_];
      const double value = scale * std::exp(-squared);
      for (int k = first; k < first + q_; ++k) slopes[k] = -2 * value * (a[k] - b[k]);
      sum += value;
    }
    slopes[2 * q_] = 0;
    return sum;
  }

  void draw_wave(const Correlation& params, SpectrumSampler& sampler, Wave& wave) const override {
    const bool is_fine = sampler.cold().coin();
    for (int k = 0; k < q_; ++k) wave.frequency[is_fine * q_ + k] = sampler.gaussian(1);
    wave.variance = 2 * (is_fine ? params.further[kDelta] : 1);
    wave.gate = is_fine ? 2 * q_ : -1;
  }

  double variance(const Correlation& params, Block points, int row) const override {
    return at(points, row, 0) == 0 ? 1 : 1 + params.further[kDelta];
  }

  double nugget(const Correlation& params, Block points, int row) const override {
    return at(points, row, 0) == 0 || params.linear() ? params.nugget : params.further[kFineNugget];
  }

  void update(Walker& walker, const LinearPrior& linear, Random& random) const override {
    if (linear.always()) return Family::update(walker, linear, random);
    double log_ratio = 0;
    Vector& proposal = walker.propose().ranges;
    for (int i = 0; i < 2 * q_; ++i) log_ratio += ranges_[i].prior->propose(proposal[i], 0, random);
    walker.decide(log_ratio);

    if (random.coin()) {
      Correlation& nuggets = walker.propose();
      log_ratio = settings_.nugget->propose(nuggets.nugget, kFloor, random);
      log_ratio += settings_.fine_nugget->propose(nuggets.further[kFineNugget], kFloor, random);
      walker.decide(log_ratio);
    }
    update_alone(further_[kDelta], walker, random);
  }

 private:
  enum { kFineNugget, kDelta };  // Positions in `further`.

  const int q_;
};

}  // namespace tgp
