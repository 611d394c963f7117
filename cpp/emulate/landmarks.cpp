#include "emulate/landmarks.hpp"

#include "linalg/panels.hpp"

namespace tgp::emulate {
namespace {

// Sites are taken this many at a time, and their sums in at most this many parts.
constexpr int kSitesAtOnce = 8 * kTileRows, kSummedParts = 16;

struct PanelSum {
  PanelMatrix matrix;

  PanelSum& operator+=(const PanelSum& other) {
    for (int i = 0; i < matrix.rows(); i += kPanelRows) panel(matrix, i) += panel(other.matrix, i);
    return *this;
  }
};

// The sum of what add(first, last, sum) adds for runs of the sites, in a fixed order.
template <class Add>
PanelMatrix sum_over_sites(int sites, int rows, int columns, Execution execution, Add add) {
  const int part = std::max(sites / kSummedParts + 1, kSitesAtOnce);
  OrderedSum<PanelSum> total;
  for_ranges(sites, part, execution, [&](int from, int to) {
    PanelSum sum{PanelMatrix(rows, columns)};
    for (int first = from; first < to; first += kSitesAtOnce) {
      execution.monitor.check();
      add(first, std::min(first + kSitesAtOnce, to), sum.matrix);
    }
    total.deliver(from / part, std::move(sum));
  });
  return std::move(total.total().matrix);
}

}  // namespace

Landmarks::Landmarks(const Target& target, const Leaf& leaf, const KernelSum& kernel,
                     const Rows& sites, int count, Execution execution)
    : target_(target),
      leaf_(leaf),
      kernel_(kernel),
      sites_(sites.begin(), sites.begin() + std::min(count, length(sites))),
      root_(target.ops()),
      regression_(target.ops()) {
  const int m = length(sites_);
  kernel.embed(target.points(), sites_, positions_);
  PanelMatrix matrix(m, m);
  kernel.correlate(positions_, positions_, true, matrix);
  // This only moves variance from the features to what they miss.
  for (double jitter = 10 * kJitter;; jitter *= 10) {
    if (jitter > 1) throw std::domain_error("a saved leaf is singular");
    for (int i = 0; i < m; ++i) matrix(i, i) = kernel.variance() + jitter;
    if (root_.factor(matrix, m, execution)) break;
  }
}

void Landmarks::write(TableView points, const Rows& which, Basis& out) const {
  const int n = length(which), m = count();
  kernel_.embed(points, which, out.positions);
  out.rows.resize(n, size() + 1);
  kernel_.correlate(out.positions, positions_, false, out.rows);
  if (m > 0) root_.eliminate(features(out), features(out));
  out.missed.resize(padded(n));
  target_.ops().row_norms(features(out), out.missed.data());
  Vector regressors(size() + 1 - m);
  for (int i = 0; i < n; ++i) {
    out.missed[i] = std::max(kernel_.variance() - out.missed[i], 0.);
    leaf_.trend->write(points[which[i]], regressors.data());
    for (int j = m; j <= size(); ++j) out.rows(i, j) = regressors[j - m];
  }
}

void Landmarks::regress(const Rows& sites, Execution execution) {
  const int width = size() + 1;
  const double s2 = leaf_.s2();
  responses_.resize(sites.size());
  precisions_.resize(sites.size());
  const auto add = [&](int first, int last, PanelMatrix& sum) {
    Basis basis;
    write(target_.points(), {sites.begin() + first, sites.begin() + last}, basis);
    Vector roots(padded(last - first));
    for (int i = first; i < last; ++i) {
      const Observation own(target_, leaf_, s2, sites[i]);
      basis.rows(i - first, size()) = responses_[i] = own.mean;
      precisions_[i] = 1 / (basis.missed[i - first] + own.noise + kJitter);
      roots[i - first] = std::sqrt(precisions_[i]);
    }
    for (int i = 0; i < last - first; i += kPanelRows)
      panel(basis.rows, i).array().colwise() *= PanelColumn::Map(&roots[i]).array();
    PanelMatrix columns(width, last - first);
    transpose(basis.rows, columns);
    for (int row = 0; row < width; row += kTileRows) {
      const int count = std::min(kTileRows, width - row);
      target_.ops().add_product(row_range(sum, row, count), 1, row_range(columns, row, count),
                                row_range(columns, 0, row + count));
    }
  };
  PanelMatrix products = sum_over_sites(length(sites), width, width, execution, add);
  for (int j = 0; j < size(); ++j) {
    if (j != count()) products(j, j) += j < count() ? 1 : leaf_.trend->coefficient_precision();
  }
  for (double jitter = 1e-15; !regression_.factor(products, size(), execution); jitter *= 10) {
    if (jitter > 1e-3) throw std::domain_error("a saved leaf is singular");
    for (int j = 0; j < size(); ++j) products(j, j) *= 1 + jitter;
  }
}

Weights Landmarks::weights(const Rows& sites, const Eigen::MatrixXd& values,
                           const Eigen::MatrixXd& pulls, Execution execution) const {
  const int responses = static_cast<int>(values.cols());
  const auto add = [&](int first, int last, PanelMatrix& sum) {
    Basis basis;
    write(target_.points(), {sites.begin() + first, sites.begin() + last}, basis);
    PanelMatrix columns(size() + 1, last - first), weighted(responses, last - first);
    transpose(basis.rows, columns);
    for (int j = 0; j < responses; ++j) {
      for (int i = first; i < last; ++i) weighted(j, i - first) = precisions_[i] * values(i, j);
    }
    target_.ops().add_product(sum, 1, columns, weighted);
  };
  const PanelMatrix sums = sum_over_sites(length(sites), size() + 1, responses, execution, add);
  Eigen::MatrixXd sides =
      Eigen::MatrixXd::NullaryExpr(size(), responses, [&](int i, int j) { return sums(i, j); });
  sides.bottomRows(pulls.rows()) += pulls;
  const Eigen::MatrixXd coefficients = solve(regression_, std::move(sides));
  Weights found{coefficients.topRows(count()), coefficients.bottomRows(pulls.rows())};
  unwhiten(found.of_centres);
  return found;
}

void Landmarks::unwhiten(Eigen::MatrixXd& columns) const { back_substitute(root_, columns); }

}  // namespace tgp::emulate
