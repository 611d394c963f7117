#include "solvers/series.hpp"

#include "linalg/panels.hpp"

namespace tgp {
namespace {

constexpr int kMostTerms = 96;  // Beyond this the powers come near to overflowing.
// With a smaller nugget, rounding shows in the results, and the two ways would visibly differ.
constexpr double kLeastSeriesNugget = 1e-6;

// D, and log|D| for each number of terms.
struct Ridges {
  Vector entries{1}, log_dets{0};
};

const Ridges& series_ridges() {
  static const Ridges ridges = [] {
    Ridges all;
    for (int k = 1; k <= kMostTerms; ++k) {
      all.log_dets.push_back(all.log_dets.back() + std::log(all.entries.back()));
      all.entries.push_back(all.entries.back() * k / 2);
    }
    return all;
  }();
  return ridges;
}

std::pair<double, double> first_column_range(Block points) {
  const int whole = points.rows / kPanelRows * kPanelRows;
  PanelColumn lows = PanelColumn::Constant(kInfinity), highs = -lows;
  for (int first = 0; first < whole; first += kPanelRows) {
    lows = lows.cwiseMin(panel(points, first).col(0));
    highs = highs.cwiseMax(panel(points, first).col(0));
  }
  double low = lows.minCoeff(), high = highs.maxCoeff();
  for (int i = whole; i < points.rows; ++i) {
    low = std::min(low, at(points, i, 0));
    high = std::max(high, at(points, i, 0));
  }
  return {low, high};
}

}  // namespace

// At the ends of the reach, the terms are the probabilities of a Poisson distribution.
Expansion Expansion::of(const Family& family, const Correlation& params, Block embedded,
                        double margin) {
  if (embedded.columns != 1 || !family.is_plain_gaussian() || params.nugget < kLeastSeriesNugget)
    return {};
  const auto [low, high] = first_column_range(embedded);
  const double reach = margin * (high - low) / 2, mean = 2 * reach * reach;
  const int most = std::min(kMostTerms, embedded.rows - embedded.rows / 8);
  const double negligible = 1e-11 * std::min(params.nugget, 1.) * std::exp(mean);
  double term = 1;
  for (int terms = 4; terms <= most; terms += 4) {
    term *= square(mean * mean) / (terms * (terms - 1.) * (terms - 2) * (terms - 3));
    // Beyond twice the mean, each term is at most half of the last.
    if (terms > 2 * mean && 2 * term < negligible) return {(low + high) / 2, reach, terms};
  }
  return {};
}

bool Expansion::covers(Block embedded) const {
  const auto [low, high] = first_column_range(embedded);
  return embedded.rows == 0 || (covers(low) && covers(high));
}

Block SeriesSolver::features(const Dataset& data, Block embedded, Expansion series) {
  const int n = data.size(), r = series.terms;
  features_.resize(n, r + data.extra());
  ops_.gaussian_powers(embedded, series.centre, column_range(features_, 0, r));
  for (int first = 0; first < n; first += kPanelRows) {
    const int count = std::min(kPanelRows, n - first);
    for (int j = 0; j < data.extra(); ++j) {
      double* column = &features_(first, r + j);
      const double* from = &data.border(j, first);
      if (count < kPanelRows) PanelColumn::Map(column).setZero();
      for (int i = 0, step = data.extra(); i < count; ++i) column[i] = from[i * step];
    }
  }
  return features_;
}

bool SeriesSolver::solve(const Dataset& data, Block embedded, Expansion series, double nugget,
                         Cholesky& factor, Gram& gram) {
  const int r = series.terms, extra = data.extra(), size = r + extra;
  // The products of every column with ψ_0, with the last ψ, and with B.
  const Block all = features(data, embedded, series);
  sums_.resize(size, 2 + extra);
  ops_.column_products(all, column_range(all, 0, 1), sums_);
  ops_.column_products(all, column_range(all, r - 1, 1 + extra), column_range(sums_, 1, 1 + extra));
  moments_.resize(2 * r + kPanelRows);
  for (int k = 0; k < r; ++k) {
    moments_[k] = sums_(k, 0);
    moments_[r - 1 + k] = sums_(k, 1);
  }

  system_.resize(size, size);
  for (int first = 0; first < r; first += kPanelRows) {
    auto rows = panel(system_, first);
    const double* moments = &moments_[first];
    for (int j = 0, end = std::min(first + kPanelRows, r); j < end; ++j)
      rows.col(j) = PanelColumn::Map(moments + j);
  }
  for (int i = 0; i < extra; ++i) {
    double* row = &system_(r + i, 0);
    for (int j = 0; j <= r + i; ++j) row[kPanelRows * j] = sums_(j, 2 + i);
  }
  const Ridges& ridges = series_ridges();
  for (int k = 0; k < r; ++k) system_(k, k) = moments_[2 * k] + nugget * ridges.entries[k];
  if (!factor.factor(system_, r)) return false;

  gram.products.resize(extra, extra);
  for (int i = 0; i < extra; ++i) {
    for (int j = 0; j <= i; ++j)
      gram.products(i, j) = gram.products(j, i) = factor(r + i, r + j) / nugget;
  }
  gram.log_det =
      (data.size() - r) * std::log(nugget) + factor.log_determinant() - ridges.log_dets[r];
  return true;
}

}  // namespace tgp
