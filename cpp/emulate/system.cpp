#include "emulate/system.hpp"

namespace tgp::emulate {

bool System::factor(const Leaf& leaf, const KernelSum& kernel, const Rows& sites,
                    Execution execution, double jitter) {
  constexpr int kRowsAtOnce = 128;
  const int n = length(sites), p = leaf.trend->size();
  const double s2 = leaf.s2();
  jitter_ = jitter;
  offset_ = 0;
  observations_.clear();
  for (const int site : sites)
    offset_ += observations_.emplace_back(*target_, leaf, s2, site).mean / n;
  coefficients_.resize(p);

  kernel.embed(target_->points(), sites, positions_);
  if (keeps_matrix_) matrix_.resize(width(), width());
  const Block matrix = keeps_matrix_ ? Block(matrix_) : factor_.room(width());
  for_ranges(n, kRowsAtOnce, for_matrix(n, execution), [&](int first, int last) {
    const int count = last - first;
    const Block points = row_range(positions_, first, count);
    const Block out = row_range(matrix, first, count);
    if (first > 0) kernel.correlate(points, row_range(positions_, 0, first), false, out);
    kernel.correlate(points, points, true, column_range(out, first, count));
  });
  Vector regressors(p);
  for (int i = 0; i < n; ++i) {
    at(matrix, i, i) = kernel.variance() + diagonal_excess(i);
    leaf.trend->write(target_->points()[sites[i]], regressors.data());
    for (int j = 0; j < p; ++j) at(matrix, n + j, i) = regressors[j];
    at(matrix, n + p, i) = observations_[i].mean - offset_;
  }
  for (int i = n; i < width(); ++i) {
    for (int j = n; j <= i; ++j) at(matrix, i, j) = 0;
  }
  return factor_.factor(matrix, n, execution) && regress(leaf.trend->coefficient_precision());
}

void System::factor_anyhow(const Leaf& leaf, const KernelSum& kernel, const Rows& sites,
                           Execution execution) {
  for (double jitter = kJitter; !factor(leaf, kernel, sites, execution, jitter); jitter *= 4) {
    if (jitter > 1) throw std::domain_error("a saved leaf is singular");
  }
}

// The squares come from the residuals themselves, since the trend may leave very little.
bool System::regress(double precision) {
  const int n = size(), p = regressors();
  normal_equations_.resize(p + 1, p + 1);
  for (int i = 0; i <= p; ++i) {
    for (int j = 0; j <= i; ++j) normal_equations_(i, j) = -factor_(n + i, n + j);
    if (i > 0 && i < p) normal_equations_(i, i) += precision;
  }
  if (!regression_.factor(normal_equations_, p)) return false;
  for (int j = 0; j < p; ++j) coefficients_[j] = regression_(p, j);
  regression_.back_substitute(coefficients_.data());

  sums_ = {n - 1., factor_.log_determinant() + regression_.log_determinant(),
           precision * coefficients_.tail(p - 1).squaredNorm(), 0};
  if (p > 1) sums_.log_det -= (p - 1) * std::log(precision);
  for (int i = 0; i < n; ++i) {
    double residual = whitened(p, i);
    for (int j = 0; j < p; ++j) residual -= coefficients_[j] * whitened(j, i);
    sums_.squares += square(residual);
    sums_.log_jacobian += observations_[i].log_jacobian;
    sums_.add(observations_[i].scatter_sums());
  }
  return true;
}

// A running regression of the whitened responses on the whitened constant.
std::vector<Sums> System::prefix_sums() const {
  std::vector<Sums> prefixes(1);
  Sums running{-1};
  double mean = 0, precision = 0;
  for (int i = 0; i < size(); ++i) {
    const double one = whitened(0, i), residual = whitened(regressors(), i) - mean * one;
    const double before = std::exchange(precision, precision + square(one));
    const double growth = i == 0 ? precision : precision / before;
    mean += residual * one / precision;
    running.add({1, std::log(square(factor_(i, i)) * growth), square(residual) * before / precision,
                 observations_[i].log_jacobian});
    running.add(observations_[i].scatter_sums());
    prefixes.push_back(running);
  }
  return prefixes;
}

void System::eliminate(Block rows, PanelMatrix& border, int first) const {
  factor_.eliminate_from(first, rows);
  border.resize(rows.rows, regressors() + 1);
  copy(column_range(rows, size(), regressors() + 1), border);
  regression_.eliminate(border, border);
}

void System::inverse_rows(int first, Block out, PanelMatrix& border) const {
  set_zero(column_range(out, first, width() - first));
  for (int i = 0; i < out.rows; ++i) at(out, i, first + i) = -1;
  eliminate(out, border, first);
}

double log_likelihood(const Target& target, const Leaf& leaf, const Sums& sums) {
  // The flat prior is given the height of a uniform one over this many powers of e.
  constexpr double kVarianceRange = 20;
  if (target.has_known_variances()) return sums.log_likelihood(leaf.log_s2);
  const double half = sums.freedom / 2;
  const double common = sums.log_jacobian - sums.log_det / 2 - half * kLogTwoPi;
  if (half <= 0) return common;
  return common + log_gamma(half) - half * std::log(sums.squares / 2 + kLeastSquares) -
         std::log(kVarianceRange);
}

}  // namespace tgp::emulate
