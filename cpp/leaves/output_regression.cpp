#include "leaves/output_regression.hpp"

#include "core/require.hpp"

namespace tgp {
namespace {

// Improper priors have no normalising constant, yet a split's odds depend on one. The height of a
// flat prior is (2π)^-½ for each coefficient, and e^-3 for log σ²: that of a uniform distribution
// over nine orders of magnitude. Both presume standardised outputs.
constexpr double kLogVarianceHeight = -3;

// A column of H counts as dependent when the earlier ones leave less than this of its square.
constexpr double kDependence = 1e-12;

}  // namespace

OutputPrior::OutputPrior(Cross cross, int coefficients, int outputs, double degrees, double scale,
                         int rows)
    : coefficients_(coefficients), scale_(scale), constants_(rows + 1, outputs) {
  require(coefficients > 0 && outputs > 0, "there must be a mean and an output");
  require(degrees >= 0 && degrees < kInfinity && positive(scale), "the prior of Σ is out of range");
  const bool separable = cross == Cross::separable, independent = cross == Cross::independent;
  if (separable) groups_.push_back({0, 0, outputs});
  for (int j = 0; j < outputs; ++j) {
    const int regressors = independent ? 0 : j, later_outputs = outputs - 1 - j;
    degrees_.push_back(degrees - (separable ? later_outputs : regressors));
    if (!separable) groups_.push_back({independent ? j : 0, j, j + 1});
  }
  const bool proper = *std::min_element(degrees_.begin(), degrees_.end()) > 0;
  for (int j = 0; j < outputs; ++j) {
    const double a = degrees_[j], regressors = independent ? 0 : j;
    const double normaliser =
        proper ? 0.5 * (regressors * std::log(scale) + a * std::log(scale / 2)) - log_gamma(a / 2)
               : kLogVarianceHeight;
    for (int n = 0; n <= rows; ++n) {
      const double nu = freedom(j, n);
      constants_[n][j] = nu > 0 && n >= coefficients ? normaliser + log_gamma(nu / 2) -
                                                           0.5 * (n * kLogTwoPi - nu * std::log(2.))
                                                     : -kInfinity;
    }
  }
}

double OutputPrior::log_marginal(OutputGroup group, int rows, double log_det,
                                 const double* pivots) const {
  const double* own = pivots + coefficients_ + group.first - group.from;
  double product = 1;
  for (; pivots < own; ++pivots) {
    product *= *pivots;
    if (product > 1e100 || product < 1e-100) log_det += std::log(std::exchange(product, 1));
  }
  log_det += std::log(product);
  double sum = 0;
  for (int j = group.first; j < group.last; ++j) {
    const double log_squares = std::log(*own++);
    sum += constants_[rows][j] - 0.5 * (log_det + freedom(j, rows) * log_squares);
    log_det += log_squares;
  }
  return std::isfinite(sum) ? sum : -kInfinity;
}

double OutputRegression::log_marginal(OutputGroup group, int rows, const Gram& gram) {
  const int m = prior_.coefficients(), size = prior_.size(group);
  system_.resize(size, size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) {
      system_(i, j) = gram.products(prior_.border_row(group, j), prior_.border_row(group, i));
    }
    if (i >= m) system_(i, i) += prior_.scale();
  }
  if (!factor_.factor(system_, size)) return -kInfinity;
  pivots_.resize(size);
  for (int i = 0; i < size; ++i) {
    pivots_[i] = square(factor_(i, i));
    if (i < m && pivots_[i] < kDependence * system_(i, i)) return -kInfinity;
  }
  return prior_.log_marginal(group, rows, gram.log_det, pivots_.data());
}

// With L the factor of the columns before output j and l' its own row,
//   (β, α) ~ N(L^-T l, σ² L^-T L^-1).
void OutputRegression::draw_loadings(OutputGroup group, int rows, const Gram& gram, Random& random,
                                     Eigen::MatrixXd& loadings) {
  if (log_marginal(group, rows, gram) == -kInfinity) throw std::domain_error("a leaf is singular");
  const int m = prior_.coefficients();
  for (int j = group.first; j < group.last; ++j) {
    const int own = m + j - group.from;
    const double sd =
        std::sqrt(random.inverse_gamma(prior_.freedom(j, rows) / 2, pivots_[own] / 2));
    Vector coefficients(prior_.size(group));
    for (int i = m; i < own; ++i) coefficients[i] = factor_(own, i) + sd * random.normal();
    factor_.back_substitute(coefficients.data());
    loadings.row(j).setZero();
    for (int i = m; i < own; ++i)
      loadings.row(j) += coefficients[i] * loadings.row(i - m + group.from);
    loadings(j, j) = sd;
  }
}

Eigen::MatrixXd OutputRegression::draw_coefficients(const Eigen::MatrixXd& loadings,
                                                    Random& random) const {
  const int m = prior_.coefficients(), q = prior_.outputs();
  Eigen::MatrixXd normal(m, q), result = Eigen::MatrixXd::Zero(m + q, q);
  random.fill_normal(normal.data(), m * q);
  result.topRows(m) = normal.lazyProduct(loadings.transpose());
  for (int j = 0; j < q; ++j) {
    for (int i = 0; i < m; ++i) result(i, j) += factor_(m + j, i);
    factor_.back_substitute(result.col(j).data());
  }
  return result.topRows(m);
}

}  // namespace tgp
