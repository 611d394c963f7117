#include "predict/leaf_predictor.hpp"

#include "linalg/panels.hpp"

namespace tgp {

LeafPredictor::LeafPredictor(const Model& model, PredictorOptions options, Monitor& monitor,
                             LeafData::Workspace& workspace, Rows rows)
    : model_(model),
      options_{options.variance, options.alc, options.joint || options.alc},
      monitor_(monitor),
      workspace_(workspace),
      trend_in_variance_(
          quirks::gp_variance_includes_trend(options.variance, model.priors().coefficients.flat,
                                             model.priors().coefficients.hierarchical)),
      rows_(std::move(rows)),
      coefficients_(model.ops()),
      untempered_(model.ops()) {}

void LeafPredictor::set_points(TableView all, Rows points) {
  points_ = std::move(points);
  point_inputs_.gather(all, points_, model_.leaf_inputs());
  at_points_.conditioned = at_points_.finished = false;
}

void LeafPredictor::load(const LeafParams& params, const State& state, KeptFactors::Slot slot) {
  const bool first = !std::exchange(loaded_, true);
  if (first) data_.assign(model_, rows_, workspace_);
  const bool same_correlation = !first && params.correlation.equivalent(correlation_);
  if (!same_correlation) {
    if (first || !correlation_.linear() || !params.correlation.linear())
      at_data_.conditioned = at_points_.conditioned = false;
    correlation_ = params.correlation;
    if (model_.family().scaled_identity(correlation_)) {
      data_.solve_identity(correlation_.nugget, gram_);
    } else {
      if (!solver_)
        solver_ = std::make_unique<DenseSolver>(model_.family(), dataset(), Execution{1, monitor_});
      solver_->use(slot);
      solver_->refactor(correlation_, gram_);
    }
  }

  s2_ = params.s2;
  // R takes the mean from the tempered state, but a GP leaf's V from the untempered model.
  const double t = options_.variance == quirks::Variance::full ? 1 : state.temperature;
  const CoefficientPrior& prior = model_.priors().coefficients;
  if (same_correlation && prior.flat && t == temperature_) return;
  at_data_.finished = at_points_.finished = false;
  temperature_ = t;
  tempered_ = t != 1 && trend_in_variance_ && !correlation_.linear();
  if (!coefficients_.update(prior, state.shared, data_, gram_, params.tau2, t) ||
      (tempered_ && !untempered_.update(prior, state.shared, data_, gram_, params.tau2, 1))) {
    throw std::domain_error("a saved leaf is singular");
  }
}

void LeafPredictor::write_nuggets(Block points, Vector& out) const {
  const Family& family = model_.family();
  out.assign(points.rows, correlation_.nugget);
  if (family.is_plain_gaussian() || family.scaled_identity(correlation_)) return;
  for (int i = 0; i < points.rows; ++i) {
    out[i] = options_.variance == quirks::Variance::full
                 ? family.future_nugget(correlation_, points, i)
                 : family.nugget(correlation_, points, i);
  }
}

// [f', -f'b].
void LeafPredictor::write_trend(Block inputs, Side& side) const {
  const int m = model_.coefficients();
  side.trend.resize(inputs.rows, m + 1);
  for (int first = 0; first < inputs.rows; first += kPanelRows) {
    const auto x = panel(inputs, first);
    auto f = panel(side.trend, first);
    f.col(0).setOnes();
    f.col(m).setConstant(-data_.fit[0]);
    for (int j = 1; j < m; ++j) {
      f.col(j) = x.col(j - 1);
      f.col(m) -= data_.fit[j] * x.col(j - 1);
    }
  }
}

void LeafPredictor::apply_coefficients(Side& side) const {
  const int m = model_.coefficients(), count = side.trend.rows();
  Kriging& out = side.kriging;
  side.whitened.resize(count, m + 1);
  out.resize(padded(count));
  coefficients_.whiten(side.trend, side.whitened);
  for (int first = 0; first < count; first += kPanelRows)
    PanelColumn::Map(&out.mean[first]) = -panel(side.whitened, first).col(m);
  if (tempered_) untempered_.whiten(side.trend, side.whitened);
  model_.ops().row_norms(column_range(side.whitened, 0, m), out.surface.data());
  out.resize(count);
}

void LeafPredictor::finish_linear(Block inputs, Kriging& out) const {
  write_nuggets(inputs, out.noise);
  const bool signal = quirks::linear_nugget_is_signal(options_.variance);
  for (int i = 0; i < inputs.rows; ++i) {
    if (signal) out.surface[i] += out.noise[i];
    out.noise[i] = signal ? 1 : 1 + out.noise[i];
  }
}

const Kriging& LeafPredictor::at_data() {
  Kriging& out = at_data_.kriging;
  if (std::exchange(at_data_.finished, true)) return out;
  const Block inputs = dataset().inputs;
  if (correlation_.linear()) {
    if (!std::exchange(at_data_.conditioned, true)) write_trend(inputs, at_data_);
    apply_coefficients(at_data_);
    finish_linear(inputs, out);
  } else if (quirks::surface_is_certain_at_data(options_.variance)) {
    interpolate_data();
  } else {
    if (!std::exchange(at_data_.conditioned, true)) condition_data();
    apply_coefficients(at_data_);
    for (int i = 0; i < inputs.rows; ++i) {
      out.surface[i] += std::max(at_data_.remaining[i], 0.);
      out.noise[i] = std::max(model_.family().nugget(correlation_, inputs, i), 0.);
    }
  }
  return out;
}

// Row i of K less its nugget is k(x_i), so the mean there is z_i - g a_i for a = K^-1 (z - F β̃).
void LeafPredictor::interpolate_data() {
  const int n = data_.size(), m = model_.coefficients();
  Kriging& out = at_data_.kriging;
  coefficients_.shift(shift_);
  combination_.setOnes(m + 1);
  combination_.head(m) = -shift_;
  solver_->solve_border(combination_, scratch_);
  out.mean.resize(n);
  out.surface.assign(n, 0);
  write_nuggets(dataset().inputs, out.noise);
  for (int i = 0; i < n; ++i) {
    out.mean[i] = model_.responses()[rows_[i]] - out.noise[i] * scratch_[i];
    out.noise[i] = std::max(out.noise[i], 0.);
  }
}

// For the same reason h = g (K^-1 F)_i and c - |v|² = g - g² (K^-1)_ii.
void LeafPredictor::condition_data() {
  const int m = model_.coefficients();
  PanelMatrix& trend = at_data_.trend;
  solver_->invert(trend, at_data_.remaining);
  for (int i = 0; i < data_.size(); ++i) {
    const double g = model_.family().nugget(correlation_, dataset().inputs, i);
    at_data_.remaining[i] = g * (1 - g * at_data_.remaining[i]);
    for (int j = 0; j <= m; ++j) trend(i, j) *= g;
    trend(i, m) -= model_.responses()[rows_[i]];
  }
}

// With β integrated out z has the precision P = K^-1 - K^-1 F V F'K^-1. Row i's residual is then
// (K^-1 (z - F β̃))_i / P_ii, and has the variance σ² / P_ii.
const Kriging& LeafPredictor::leave_one_out() {
  const int n = data_.size(), extra = dataset().extra();
  at_data_.conditioned = at_data_.finished = false;
  Vector& diagonal = at_data_.remaining;
  if (model_.family().scaled_identity(correlation_)) {
    diagonal.assign(n, 1 / (1 + correlation_.nugget));
    at_data_.trend.resize(n, extra);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < extra; ++j) at_data_.trend(i, j) = diagonal[i] * dataset().border(j, i);
    }
  } else {
    solver_->invert(at_data_.trend, diagonal);
  }
  apply_coefficients(at_data_);
  Kriging& out = at_data_.kriging;
  for (int i = 0; i < n; ++i) {
    const double precision = leave_one_out_precision(diagonal[i], out.surface[i]);
    out.mean[i] /= -precision;
    out.surface[i] = 1 / precision;
    out.noise[i] = 0;
  }
  return out;
}

const Kriging& LeafPredictor::at_points() {
  Kriging& out = at_points_.kriging;
  if (std::exchange(at_points_.finished, true)) return out;
  if (!std::exchange(at_points_.conditioned, true)) {
    write_trend(point_inputs_, at_points_);
    if (!correlation_.linear())
      solver_->condition(point_inputs_, options_.joint, at_points_.trend, at_points_.remaining);
  }
  apply_coefficients(at_points_);
  if (correlation_.linear()) {
    finish_linear(point_inputs_, out);
    return out;
  }

  write_nuggets(point_inputs_, out.noise);
  const bool twice = quirks::nugget_counts_twice(options_.variance, options_.alc);
  const bool with_trend = trend_in_variance_;
  for (int i = 0; i < length(points_); ++i) {
    const double nugget = out.noise[i];
    double surface = at_points_.remaining[i] + (with_trend ? out.surface[i] : 0);
    surface = std::max(surface, 0.) + (twice ? nugget : 0);
    // "twovar" has negative nuggets, which stand for less noise than the unit variance holds.
    out.surface[i] = std::max(surface + std::min(nugget, 0.), 0.);
    out.noise[i] = std::max(nugget, 0.);
  }
  return out;
}

Block LeafPredictor::covariance_rows(int first, int count) {
  monitor_.check();
  const Ops& ops = model_.ops();
  const int all = length(points_);
  block_.resize(count, all);
  if (correlation_.linear()) {
    set_zero(block_);
  } else {
    solver_->covariance_rows(first, block_);
  }
  if (correlation_.linear() || trend_in_variance_) {
    const Block w = column_range(at_points_.whitened, 0, model_.coefficients());
    ops.add_product(block_, 1, row_range(w, first, count), w);
  }
  return block_;
}

void LeafPredictor::alc(double scale, double* out) {
  const int all = length(points_), m = model_.coefficients();
  Vector nuggets;
  write_nuggets(point_inputs_, nuggets);
  if (correlation_.linear()) {
    // Σ_y (w(y)'w(x))² = w(x)' [Σ_y w(y) w(y)'] w(x), so the cost is linear in the points.
    Eigen::MatrixXd w(m, all);
    for (int i = 0; i < all; ++i) {
      for (int j = 0; j < m; ++j) w(j, i) = at_points_.whitened(i, j);
    }
    const Eigen::MatrixXd spread = w.lazyProduct(w.transpose()), pulled = spread.lazyProduct(w);
    for (int i = 0; i < all; ++i) {
      out[points_[i]] =
          scale * s2_ * w.col(i).dot(pulled.col(i)) / (1 + nuggets[i] + w.col(i).squaredNorm());
    }
    return;
  }

  scratch_.resize(kPointsAtOnce);
  for (int first = 0; first < all; first += kPointsAtOnce) {
    const int count = std::min(kPointsAtOnce, all - first);
    const Block rows = covariance_rows(first, count);
    for (int i = 0; i < count; ++i) {
      if (quirks::nugget_counts_twice(options_.variance, true)) {
        at(rows, i, first + i) += nuggets[first + i];
      }
    }
    model_.ops().row_norms(rows, scratch_.data());
    for (int i = 0; i < count; ++i) {
      const double variance = at(rows, i, first + i) + nuggets[first + i];
      out[points_[first + i]] = variance > 0 ? scale * s2_ * scratch_[i] / variance : 0;
    }
  }
}

}  // namespace tgp
