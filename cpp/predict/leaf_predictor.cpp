#include "predict/leaf_predictor.hpp"

namespace tgp {

LeafPredictor::LeafPredictor(const Model& model, PredictorOptions options, Monitor& monitor,
                             Rows rows)
    : model_(model),
      options_{options.variance, options.alc, options.joint || options.alc},
      monitor_(monitor),
      trend_in_variance_(
          quirks::gp_variance_includes_trend(options.variance, model.priors().coefficients.flat,
                                             model.priors().coefficients.hierarchical)),
      rows_(std::move(rows)),
      data_(model, rows_),
      solver_(model.family(), data_, {1, monitor}),
      coefficients_(model.ops()),
      untempered_(model.ops()) {}

void LeafPredictor::set_points(TableView all, Rows points) {
  points_ = std::move(points);
  solver_.set_points(all, points_);
  whitened_points_ = false;
}

void LeafPredictor::load(const LeafParams& params, const State& state) {
  if (!factored_ || !params.correlation.equivalent(correlation_)) {
    if (!factored_ || !correlation_.linear() || !params.correlation.linear()) {
      whitened_points_ = whitened_data_ = false;
    }
    correlation_ = params.correlation;
    factor();
  }
  s2_ = params.s2;
  // R takes the mean from the tempered state, but a GP leaf's V from the untempered model.
  const double t = options_.variance == quirks::Variance::full ? 1 : state.temperature;
  tempered_ = t != 1 && trend_in_variance_ && !correlation_.linear();
  const CoefficientPrior& prior = model_.priors().coefficients;
  if (!coefficients_.update(prior, state.shared, data_, gram_, params.tau2, t) ||
      (tempered_ && !untempered_.update(prior, state.shared, data_, gram_, params.tau2, 1))) {
    throw std::domain_error("a saved leaf is singular");
  }
}

void LeafPredictor::factor() {
  factored_ = true;
  if (model_.family().scaled_identity(correlation_))
    return data_.solve_identity(correlation_.nugget, gram_);
  solver_.refactor(correlation_, gram_);
}

double LeafPredictor::nugget_at(Block points, int row) const {
  const Family& family = model_.family();
  return options_.variance == quirks::Variance::full
             ? family.future_nugget(correlation_, points, row)
             : family.nugget(correlation_, points, row);
}

// out = [f', -f'b].
void LeafPredictor::write_trend(Block inputs, Block out) const {
  const int m = model_.coefficients();
  for (int first = 0; first < inputs.rows; first += kPanelRows) {
    const double* x = &at(inputs, first, 0);
    double* f = &at(out, first, 0);
    double fitted[kPanelRows];
    std::fill_n(f, kPanelRows, 1.);
    std::copy_n(x, (m - 1) * kPanelRows, f + kPanelRows);
    std::fill_n(fitted, kPanelRows, 0.);
    for (int j = 0; j < m; ++j) {
      for (int i = 0; i < kPanelRows; ++i) fitted[i] -= data_.fit[j] * f[j * kPanelRows + i];
    }
    std::copy_n(fitted, kPanelRows, f + m * kPanelRows);
  }
}

void LeafPredictor::whiten_points() {
  whitened_points_ = true;
  trend_.resize(length(points_), data_.extra());
  write_trend(solver_.points(), trend_);
  if (!correlation_.linear()) solver_.condition(options_.joint, trend_, remaining_);
}

void LeafPredictor::apply_coefficients(Block trend, const Rows& where, Kriging& out) {
  const int m = model_.coefficients();
  whitened_.resize(trend.rows, m + 1);
  norms_.resize(padded(trend.rows));
  coefficients_.whiten(trend, whitened_);
  for (int i = 0; i < trend.rows; ++i) out.mean[where[i]] = -whitened_(i, m);
  if (tempered_) untempered_.whiten(trend, whitened_);
  model_.ops().row_norms(column_range(whitened_, 0, m), norms_.data());
}

void LeafPredictor::write_linear(Block inputs, const Rows& where, Kriging& out) const {
  const bool uniform = model_.family().scaled_identity(correlation_);
  const bool signal = quirks::linear_nugget_is_signal(options_.variance);
  for (int i = 0; i < inputs.rows; ++i) {
    const double nugget = uniform ? correlation_.nugget : nugget_at(inputs, i);
    out.surface[where[i]] = s2_ * (signal ? norms_[i] + nugget : norms_[i]);
    out.noise[where[i]] = s2_ * (signal ? 1 : 1 + nugget);
  }
}

void LeafPredictor::at_data(Kriging& out) {
  const int n = data_.size(), m = model_.coefficients();
  if (correlation_.linear()) {
    if (!std::exchange(whitened_data_, true)) {
      data_trend_.resize(n, m + 1);
      write_trend(data_.inputs, data_trend_);
    }
    apply_coefficients(data_trend_, rows_, out);
    return write_linear(data_.inputs, rows_, out);
  }

  // Row i of K less its nugget is k(x_i), so the mean there is z_i - g a_i for a = K^-1 (z - F β̃).
  if (!quirks::surface_is_certain_at_data(options_.variance)) return at_data_in_full(out);
  const Cholesky& factor = solver_.cholesky();
  coefficients_.shift(shift_);
  scratch_.resize(n);
  for (int i = 0; i < n; ++i) {
    scratch_[i] = factor(n + m, i);
    for (int j = 0; j < m; ++j) scratch_[i] -= factor(n + j, i) * shift_[j];
  }
  factor.back_substitute(scratch_.data());
  for (int i = 0; i < n; ++i) {
    const double nugget = model_.family().nugget(correlation_, data_.inputs, i);
    out.mean[rows_[i]] = model_.responses()[rows_[i]] - nugget * scratch_[i];
    out.surface[rows_[i]] = 0;
    out.noise[rows_[i]] = s2_ * std::fmax(nugget, 0);
  }
}

// For the same reason h = g (K^-1 F)_i and c - |v|² = g - g² (K^-1)_ii.
void LeafPredictor::whiten_data() {
  const int m = model_.coefficients();
  whitened_data_ = true;
  solver_.invert(data_trend_, unexplained_);
  for (int i = 0; i < data_.size(); ++i) {
    const double g = model_.family().nugget(correlation_, data_.inputs, i);
    unexplained_[i] = g * (1 - g * unexplained_[i]);
    for (int j = 0; j <= m; ++j) data_trend_(i, j) *= g;
    data_trend_(i, m) -= model_.responses()[rows_[i]];
  }
}

// With β integrated out z has the precision P = K^-1 - K^-1 F V F'K^-1. Row i's residual is then
// (K^-1 (z - F β̃))_i / P_ii, and has the variance σ² / P_ii.
void LeafPredictor::leave_one_out(Kriging& out) {
  const int n = data_.size();
  if (model_.family().scaled_identity(correlation_)) {
    scratch_.assign(n, 1 / (1 + correlation_.nugget));
    block_.resize(n, data_.extra());
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < data_.extra(); ++j) block_(i, j) = scratch_[i] * data_.border(j, i);
    }
  } else {
    solver_.invert(block_, scratch_);
  }
  apply_coefficients(block_, rows_, out);
  for (int i = 0; i < n; ++i) {
    const double precision = leave_one_out_precision(scratch_[i], norms_[i]);
    out.mean[rows_[i]] /= -precision;
    out.surface[rows_[i]] = s2_ / precision;
    out.noise[rows_[i]] = 0;
  }
}

void LeafPredictor::at_data_in_full(Kriging& out) {
  if (!whitened_data_) whiten_data();
  apply_coefficients(data_trend_, rows_, out);
  for (int i = 0; i < data_.size(); ++i) {
    const double nugget = model_.family().nugget(correlation_, data_.inputs, i);
    out.surface[rows_[i]] = s2_ * (std::max(unexplained_[i], 0.) + norms_[i]);
    out.noise[rows_[i]] = s2_ * std::max(nugget, 0.);
  }
}

void LeafPredictor::at_points(Kriging& out) {
  if (!whitened_points_) whiten_points();
  apply_coefficients(trend_, points_, out);
  if (correlation_.linear()) return write_linear(solver_.points(), points_, out);

  const bool twice = quirks::nugget_counts_twice(options_.variance, options_.alc);
  for (int i = 0; i < length(points_); ++i) {
    const double nugget = nugget_at(solver_.points(), i);
    double surface = remaining_[i];
    if (trend_in_variance_) surface += norms_[i];
    surface = std::max(surface, 0.) + (twice ? nugget : 0);
    // "twovar" has negative nuggets, which stand for less noise than the unit variance holds.
    out.surface[points_[i]] = s2_ * std::max(surface + std::min(nugget, 0.), 0.);
    out.noise[points_[i]] = s2_ * std::max(nugget, 0.);
  }
}

Block LeafPredictor::covariance_rows(int first, int count) {
  monitor_.check();
  const Ops& ops = model_.ops();
  const int all = length(points_);
  block_.resize(count, all);
  if (correlation_.linear()) {
    set_zero(block_);
  } else {
    solver_.covariance_rows(first, block_);
  }
  if (correlation_.linear() || trend_in_variance_) {
    const Block w = column_range(whitened_, 0, model_.coefficients());
    ops.add_product(block_, 1, row_range(w, first, count), w);
  }
  return block_;
}

void LeafPredictor::alc(double scale, double* out) {
  const int all = length(points_), m = model_.coefficients();
  if (correlation_.linear()) {
    // Σ_y (w(y)'w(x))² = w(x)' [Σ_y w(y) w(y)'] w(x), so the cost is linear in the points.
    Eigen::MatrixXd w(m, all);
    for (int i = 0; i < all; ++i) {
      for (int j = 0; j < m; ++j) w(j, i) = whitened_(i, j);
    }
    const Eigen::MatrixXd pulled = (w * w.transpose()) * w;
    for (int i = 0; i < all; ++i) {
      out[points_[i]] = scale * s2_ * w.col(i).dot(pulled.col(i)) /
                        (1 + nugget_at(solver_.points(), i) + norms_[i]);
    }
    return;
  }

  scratch_.resize(kPointsAtOnce);
  for (int first = 0; first < all; first += kPointsAtOnce) {
    const int count = std::min(kPointsAtOnce, all - first);
    const Block rows = covariance_rows(first, count);
    for (int i = 0; i < count; ++i) {
      if (quirks::nugget_counts_twice(options_.variance, true)) {
        at(rows, i, first + i) += nugget_at(solver_.points(), first + i);
      }
    }
    model_.ops().row_norms(rows, scratch_.data());
    for (int i = 0; i < count; ++i) {
      const double variance = at(rows, i, first + i) + nugget_at(solver_.points(), first + i);
      out[points_[first + i]] = variance > 0 ? scale * s2_ * scratch_[i] / variance : 0;
    }
  }
}

}  // namespace tgp
