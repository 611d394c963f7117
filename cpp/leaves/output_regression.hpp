// The conjugate algebra of several outputs, with coefficients and variances integrated out.
//
// Output j is regressed on the m columns H of the mean and on the p_j outputs before it:
//   y_j ~ N(H β_j + Y_<j α_j, σ_j² K),
//   β_j flat,   α_j ~ N(0, σ_j² I / ω),   σ_j² ~ IG(a_j/2, ω/2).
// The cross-covariances differ only in what this leaves open:
//   separable     one K for all, and a_j = r - q + j (j from 1). This is Σ ~ IW(r, ω I).
//   lmc           a K for each output, and a_j = r - p_j.
//   independent   a K for each output, p_j = 0 and a_j = r.
// The pivots of [H, Y]'K^-1 [H, Y] + diag(0, ω) hold every determinant and residual sum of squares
// that the marginal likelihood needs, so nothing larger than n x n is ever formed.
#pragma once

#include "solvers/gram.hpp"

namespace tgp {

enum class Cross { separable, lmc, independent };

// The outputs [first, last) that share one K. They are regressed on the outputs from `from` on.
struct OutputGroup {
  int from, first, last;
};

class OutputPrior {
 public:
  // For leaves of at most `rows` rows. `degrees` is r and `scale` is ω.
  OutputPrior(Cross cross, int coefficients, int outputs, double degrees, double scale, int rows);

  int coefficients() const { return coefficients_; }
  int outputs() const { return length(degrees_); }
  double scale() const { return scale_; }
  const std::vector<OutputGroup>& groups() const { return groups_; }

  // A group's system has H and then its outputs. This is its size, and the border's row for each.
  int size(OutputGroup group) const { return coefficients_ + group.last - group.from; }
  int border_row(OutputGroup group, int i) const { return i < coefficients_ ? i : i + group.from; }
  // The degrees of freedom of σ_j² given some rows.
  double freedom(int output, int rows) const { return degrees_[output] + rows - coefficients_; }

  // -∞ if there are too few rows.
  double log_marginal(OutputGroup group, int rows, double log_det, const double* pivots) const;

 private:
  int coefficients_;
  double scale_;
  Vector degrees_;  // The a_j.
  std::vector<OutputGroup> groups_;
  Table constants_;  // For each number of rows and each output.
};

class OutputRegression {
 public:
  OutputRegression(const OutputPrior& prior, const Ops& ops) : prior_(prior), factor_(ops) {}

  // Of one group's outputs; -∞ if H is rank-deficient.
  double log_marginal(OutputGroup group, int rows, const Gram& gram);

  // Draws α and σ for the group's outputs, and fills in their rows of the lower triangular A for
  // which y = H B + A e, where the columns of e are independent with covariance K. The earlier rows
  // must be filled already.
  void draw_loadings(OutputGroup group, int rows, const Gram& gram, Random& random,
                     Eigen::MatrixXd& loadings);
  // After draw_loadings() for a group of all the outputs:
  //   B ~ N(its estimate, (H'K^-1 H)^-1 ⊗ A A').
  Eigen::MatrixXd draw_coefficients(const Eigen::MatrixXd& loadings, Random& random) const;

 private:
  const OutputPrior& prior_;
  PanelMatrix system_;
  Cholesky factor_;
  Vector pivots_;
};

}  // namespace tgp
