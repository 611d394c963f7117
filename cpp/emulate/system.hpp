// The covariance matrix σ² K of some sites, factored together with the trend and the responses.
//
// With F the trend's columns and Λ the prior precision of their coefficients, the factor of K is
// bordered by [F, t]. Its corner then holds all that a regression needs: A = F'K^-1 F + Λ.
#pragma once

#include <Eigen/Core>

#include "emulate/target.hpp"
#include "linalg/cholesky.hpp"

namespace tgp::emulate {

// The likelihood of some rows, with their trend integrated out, is
//   exp(log_jacobian - ½ (freedom log(2π σ²) + log_det + squares / σ²)).
struct Sums {
  double freedom = 0, log_det = 0, squares = 0, log_jacobian = 0;

  void add(const Sums& other, double times = 1) {
    freedom += times * other.freedom;
    log_det += times * other.log_det;
    squares += times * other.squares;
    log_jacobian += times * other.log_jacobian;
  }
  double log_likelihood(double log_s2) const {
    return log_jacobian -
           (freedom * (kLogTwoPi + log_s2) + log_det + squares / std::exp(log_s2)) / 2;
  }
};

// A perfect fit counts as having this sum of squares, so that its likelihood is finite.
inline constexpr double kLeastSquares = 1e-40;

// With σ² integrated out under a flat prior on its logarithm, or at the leaf's value if some
// variances are known.
double log_likelihood(const Target& target, const Leaf& leaf, const Sums& sums);

// A site as a leaf sees it. Variances are over σ².
struct Observation : Replicates {
  Observation(const Target& target, const Leaf& leaf, double s2, int site, int omitted = -1)
      : Replicates(target.replicates(site, *leaf.outcome, omitted)),
        row_noise(leaf.noise->relative(target.points()[site])),
        noise(row_noise * share + known / s2) {}

  // Of the replicates about their mean.
  Sums scatter_sums() const {
    if (repeats == 0) return {};
    const double variance = kJitter + row_noise;
    return {1. * repeats, repeats * std::log(variance) - std::log(share), scatter / variance, 0};
  }

  double row_noise;
  double noise;  // Of the mean.
};

class System {
 public:
  // Unless it `keeps_matrix`, as derivatives need, the factor overwrites K.
  explicit System(const Target& target, bool keeps_matrix = false)
      : target_(&target),
        keeps_matrix_(keeps_matrix),
        factor_(target.ops()),
        regression_(target.ops()) {}

  // False if K is not positive definite. `jitter` may be raised to make it so.
  bool factor(const Leaf& leaf, const KernelSum& kernel, const Rows& sites, Execution execution,
              double jitter = kJitter);
  // For a saved leaf, whose sites or processor may not be those that it was fitted with.
  void factor_anyhow(const Leaf& leaf, const KernelSum& kernel, const Rows& sites,
                     Execution execution);

  int size() const { return length(observations_); }
  int regressors() const { return static_cast<int>(coefficients_.size()); }
  // The number of columns in a row that is eliminated: the sites, the regressors and the response.
  int width() const { return size() + regressors() + 1; }
  const Observation& observation(int i) const { return observations_[i]; }
  double diagonal_excess(int i) const { return jitter_ + observations_[i].noise; }
  Block positions() const { return positions_; }
  // The lower triangle of a K that was kept, which the caller may overwrite.
  Block matrix() const { return {Block(matrix_).data, Block(matrix_).stride, size(), size()}; }
  const Cholesky& cholesky() const { return factor_; }
  // Of A.
  const Cholesky& regression() const { return regression_; }

  const Sums& sums() const { return sums_; }
  // For each number of leading sites, from 0 to all of them, if the trend were just a constant.
  std::vector<Sums> prefix_sums() const;
  // The estimate of β. The responses are solved for less offset(), which keeps their digits.
  const Eigen::VectorXd& coefficients() const { return coefficients_; }
  double offset() const { return offset_; }

  // Takes rows [k', f', c]. Leaves v' = k'L^-T in their first size() columns, and sets `border` to
  // [w', c - k'α - f'β]. Here α = K^-1 (t - F β), and |w|² is what estimating β adds to a variance.
  // The columns before `first`, a multiple of kPanelRows, must be zero and are not touched.
  void eliminate(Block rows, PanelMatrix& border, int first = 0) const;
  // That for the rows [first, first + out.rows) of minus the identity. With P the matrix that takes
  // t to α, P_ij is then v_i'v_j - w_i'w_j, and the last column of the border is α.
  void inverse_rows(int first, Block out, PanelMatrix& border) const;

 private:
  bool regress(double precision);
  // Column j of L^-1 [F, t - offset].
  double whitened(int j, int i) const { return factor_(size() + j, i); }

  const Target* target_;
  bool keeps_matrix_;
  PanelMatrix positions_, matrix_, normal_equations_;
  Cholesky factor_, regression_;
  std::vector<Observation> observations_;
  Eigen::VectorXd coefficients_;
  Sums sums_;
  double offset_ = 0, jitter_ = 0;
};

}  // namespace tgp::emulate
