#include "solvers/dense.hpp"

#include "linalg/panels.hpp"

namespace tgp {

bool DenseSolver::factor(const Correlation& params, Gram& gram) {
  constexpr double kMargin = 1.15;  // Points in a leaf lie a little beyond its data.
  params_ = params;
  has_whole_ = false;
  kept_ = slot_.get();
  if (!kept_) {
    const auto fresh = slot_.has_room() ? std::make_shared<Factored>(family_.ops()) : nullptr;
    Factored& out = fresh ? *fresh : own_;
    family_.embed(params, data_.inputs, out.embedded);
    out.series = Expansion::of(family_, params, out.embedded, kMargin);
    const bool definite = out.series ? series_.solve(data_, out.embedded, out.series, params.nugget,
                                                     out.factor, out.gram)
                                     : factor_whole(out);
    if (!definite) return false;
    if (fresh) slot_.put(kept_ = fresh);
  }
  gram = factored().gram;
  return true;
}

bool DenseSolver::factor_whole(Factored& out) {
  std::swap(solver_.factor(), out.factor);
  const bool definite = solver_.solve(data_, params_, out.gram);
  std::swap(solver_.factor(), out.factor);
  return definite;
}

const Factored& DenseSolver::whole() {
  if (!std::exchange(has_whole_, true)) {
    family_.embed(params_, data_.inputs, whole_.embedded);
    if (!factor_whole(whole_)) throw std::domain_error("a saved leaf is singular");
  }
  return whole_;
}

// Points beyond the series' reach need K itself. The others keep to the series if they can, so that
// their results do not depend on their company.
void DenseSolver::condition(Block all, bool joint, Block trend, Vector& variance) {
  points_ = all;
  family_.embed(params_, points_, embedded_);
  const Expansion series = factored().series;
  if (!series || series.covers(embedded_)) return condition_on(factored(), joint, trend, variance);
  if (joint) return condition_on(whole(), joint, trend, variance);

  PanelMatrix far_trend(trend.rows, trend.columns);
  Vector far_variance;
  copy(trend, far_trend);
  condition_on(whole(), false, far_trend, far_variance);
  condition_on(factored(), false, trend, variance);
  for (int i = 0; i < trend.rows; ++i) {
    if (series.covers(embedded_(i, 0))) continue;
    variance[i] = far_variance[i];
    for (int j = 0; j < trend.columns; ++j) at(trend, i, j) = far_trend(i, j);
  }
}

void DenseSolver::condition_on(const Factored& data, bool joint, Block trend, Vector& variance) {
  const Ops& ops = family_.ops();
  by_series_ = bool(data.series);
  const int count = points_.rows, extra = data_.extra(), n = data.factor.size() - extra;
  eliminated_.resize(joint ? count : std::min(count, kPointsAtOnce), n + extra);
  variance.resize(padded(count));
  for (int first = 0; first < count; first += kPointsAtOnce) {
    monitor_.check();
    const int size = std::min(kPointsAtOnce, count - first);
    const Block points = row_range(embedded_, first, size);
    const Block rows = row_range(eliminated_, joint ? first : 0, size);
    const Block head = column_range(rows, 0, n), tail = column_range(rows, n, extra);
    if (by_series_) {
      ops.gaussian_powers(points, data.series.centre, head);
    } else {
      family_.correlate(params_, points, data.embedded, false, rows);
    }
    copy(row_range(trend, first, size), tail);
    data.factor.eliminate(rows, rows);
    copy(tail, row_range(trend, first, size));
    ops.row_norms(head, &variance[first]);
  }
  if (by_series_) {
    for (double& each : variance) each *= params_.nugget;
  } else if (family_.is_plain_gaussian()) {
    for (double& each : variance) each = 1 - each;
  } else {
    for (int i = 0; i < count; ++i)
      variance[i] = family_.variance(params_, points_, i) - variance[i];
  }
}

void DenseSolver::covariance_rows(int first, Block out) {
  if (by_series_) {
    set_zero(out);
  } else {
    family_.correlate(params_, row_range(embedded_, first, out.rows), embedded_, false, out);
    for (int i = 0; i < out.rows; ++i)
      at(out, i, first + i) = family_.variance(params_, points_, first + i);
  }
  const Block v = column_range(eliminated_, 0, eliminated_.columns() - data_.extra());
  family_.ops().add_product(out, by_series_ ? params_.nugget : -1, row_range(v, first, out.rows),
                            v);
}

// The series' weights are w = A^-1 Ψ'B c, and then K^-1 B c = (B c - Ψ w) / g.
void DenseSolver::solve_border(const Eigen::VectorXd& c, Vector& out) {
  const Factored& data = factored();
  const int extra = data_.extra(), n = data.factor.size() - extra;
  Vector& solved = data.series ? weights_ : out;
  solved.assign(n, 0);
  for (int j = 0; j < extra; ++j) {
    for (int i = 0; i < n; ++i) solved[i] += data.factor(n + j, i) * c[j];
  }
  data.factor.back_substitute(solved.data());
  if (!data.series) return;

  for (double& weight : weights_) weight /= -params_.nugget;
  for (int j = 0; j < extra; ++j) weights_.push_back(c[j] / params_.nugget);
  const Block features = series_.features(data_, data.embedded, data.series);
  out.resize(padded(data_.size()));
  for (int first = 0; first < data_.size(); first += kPanelRows) {
    PanelColumn sum = PanelColumn::Zero();
    for (int k = 0; k < features.columns; ++k) sum += weights_[k] * panel(features, first).col(k);
    PanelColumn::Map(&out[first]) = sum;
  }
}

// K^-1 = (I - Ψ A^-1 Ψ') / g.
void DenseSolver::invert_series(PanelMatrix& solved, Vector& diagonal) {
  const Factored& data = factored();
  const Block rows = series_.features(data_, data.embedded, data.series);
  data.factor.eliminate(rows, rows);
  family_.ops().row_norms(column_range(rows, 0, data.series.terms), diagonal.data());
  const double precision = 1 / params_.nugget;
  for (int i = 0; i < data_.size(); ++i) {
    diagonal[i] = precision * (1 - diagonal[i]);
    for (int j = 0; j < data_.extra(); ++j)
      solved(i, j) = precision * at(rows, i, data.series.terms + j);
  }
}

// Eliminating the rows of the identity gives both, and their zeros save two thirds of the work.
void DenseSolver::invert(PanelMatrix& solved, Vector& diagonal) {
  const int n = data_.size(), extra = data_.extra();
  solved.resize(n, extra);
  diagonal.resize(padded(n));
  if (factored().series) return invert_series(solved, diagonal);
  PanelMatrix rows;
  for (int first = 0; first < n; first += kTileRows) {
    monitor_.check();
    const int count = std::min(kTileRows, n - first);
    rows.resize(count, n + extra);
    set_zero(column_range(rows, first, n + extra - first));
    for (int i = 0; i < count; ++i) rows(i, first + i) = -1;
    factored().factor.eliminate_from(first, rows);
    family_.ops().row_norms(column_range(rows, first, n - first), &diagonal[first]);
    copy(column_range(rows, n, extra), row_range(solved, first, count));
  }
}

}  // namespace tgp
