// A leaf's covariance over σ²: a kernel on its features, or a sum of such kernels.
//
// With u_k feature k times its rate, a kernel is either radial, c(|Δu|), or the product
// Π (1 - w_k + w_k c(|Δu_k|)), which is additive when the weights are small.
#pragma once

#include <array>

#include "emulate/terms/roles.hpp"

namespace tgp::emulate {

struct Smoothness {
  const char* name;
  Profile profile;
  double stretch;  // Gives a rate of 1 about the same reach in every profile.
};

inline constexpr std::array<Smoothness, 6> kSmoothnesses{{
    {"Matérn 1/2", Profile::matern_half, 1},
    {"Matérn 3/2", Profile::matern_3_halves, 1.7320508075688772},
    {"Matérn 5/2", Profile::matern_5_halves, 2.23606797749979},
    {"Matérn 7/2", Profile::matern_7_halves, 2.6457513110645907},
    {"Cauchy", Profile::cauchy, 0.7071067811865476},
    {"Gaussian", Profile::gaussian, 0.7071067811865476},
}};

inline constexpr Range kLogRates{-14, 9}, kLogitWeights{-25, 14}, kLogVariances{-40, 40};

struct Kernel {
  bool product = false;
  int smoothness = 0;  // A position in kSmoothnesses.
  std::vector<Owned<Feature>> features;
  double log_variance = 0;  // Over σ². It is learned for all but a leaf's first kernel.
};

class KernelSum final : public Covariance {
 public:
  // One kernel, whose features are the columns from `first` on of an embedded point.
  struct Part {
    Kernel kernel;
    int first;
    double variance;
    bool may_table;
    Vector rates, by_column;

    int size() const { return length(rates); }
    Formula formula() const {
      return {kSmoothnesses[kernel.smoothness].profile, kernel.product, by_column.data(),
              may_table};
    }
    Block of(Block positions) const { return column_range(positions, first, size()); }
  };

  // The features must have been prepared. A search `may_table`, as ops.hpp has it. Predictions may
  // not: exact runs magnify rounding, and a saved fit is to give what it gave.
  KernelSum(const Ops& routines, const std::vector<Kernel>& kernels, bool may_table = false);

  const std::vector<Part>& parts() const { return parts_; }
  // c(x, x).
  double variance() const { return variance_; }

  void embed(TableView points, const Rows& which, PanelMatrix& out) const override;
  void correlate(Block a, Block b, bool lower, Block out) const override;
  double expand(const double* point, const double* position, Block centres, const double* weights,
                double* gradient) const override;
  void unfold(TableView points, const Rows& which, PanelMatrix& out) const override;
  Wave wave(SpectrumSampler& sampler) const override;

 private:
  std::vector<Part> parts_;
  int columns_ = 0, unfolded_columns_ = 0;
  double variance_ = 0;
};

}  // namespace tgp::emulate
