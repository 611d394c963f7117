#include "leaves/latent_likelihood.hpp"

#include "linalg/panels.hpp"

namespace tgp {

LatentLikelihood::LatentLikelihood(const LatentModel& model, int rows, double power, int earliest,
                                   Execution execution)
    : model_(model),
      ops_(model.family().ops()),
      rows_(rows),
      power_(power),
      blends_(power < 1 && rows > earliest),
      data_(model.data(rows)),
      latent_data_(model.latent_data(rows, 1)),
      solver_(model.family(), execution),
      latent_solver_(model.latent_family(), execution),
      regression_(model.outputs(), ops_),
      scores_(rows + 1),
      border_(ops_) {}

bool LatentLikelihood::factor_latent(const double* particle) {
  return !model_.latent() || latent_solver_.solve(latent_data_, model_.inner(particle), unused_);
}

double LatentLikelihood::whiten_latent(double* particle, const Vector& leading) {
  std::copy(leading.begin(), leading.end(), latent_data_.border.data());
  if (!factor_latent(particle)) return -kInfinity;
  const Cholesky& factor = latent_solver_.factor();
  double *nu = particle + model_.inner_end(), squares = 0;
  LogProduct deviations;
  for (int i = 0; i < length(leading); ++i) {
    squares += square(nu[i] = factor(rows_, i));
    deviations.times(factor(i, i));
  }
  return -0.5 * squares - deviations.value();
}

void LatentLikelihood::find_latent(const double* particle, Vector& out) const {
  latent_solver_.factor().multiply(particle + model_.inner_end(), out);
}

bool LatentLikelihood::solve(const double* particle) {
  if (model_.latent()) find_latent(particle, latent_);
  for (int i = 0; i < length(latent_); ++i) data_.inputs(i, model_.inputs().columns) = latent_[i];
  outer_ = model_.outer(particle);
  return solver_.solve(data_, outer_, gram_);
}

// Takes the last rows' whitened products back out of the Gram matrix, one by one.
void LatentLikelihood::score_leading_rows(int first, double* out) {
  const Cholesky& factor = solver_.factor();
  const int extra = data_.extra();
  Gram& gram = unused_ = gram_;
  for (int k = rows_;; --k) {
    out[k] = regression_.log_marginal(model_.outputs().groups()[0], k, gram);
    if (k == first) return;
    gram.log_det -= 2 * std::log(factor(k - 1, k - 1));
    for (int i = 0; i < extra; ++i) {
      for (int j = 0; j < extra; ++j)
        gram.products(i, j) -= factor(rows_ + i, k - 1) * factor(rows_ + j, k - 1);
    }
  }
}

void LatentLikelihood::leading_values(const double* particle, int first, double* out) {
  if (factor_latent(particle) && solve(particle)) return score_leading_rows(first, out);
  std::fill(out + first, out + rows_ + 1, -kInfinity);
}

double LatentLikelihood::value(const double* particle) {
  if (!solve(particle)) return -kInfinity;
  score_leading_rows(blends_ ? rows_ - 1 : rows_, scores_.data());
  return power_ * scores_[rows_] + (blends_ ? (1 - power_) * scores_[rows_ - 1] : 0);
}

double LatentLikelihood::draw_sigma(Random& random) {
  Eigen::MatrixXd sigma(1, 1);
  regression_.draw_loadings(model_.outputs().groups()[0], rows_, gram_, random, sigma);
  return sigma(0, 0);
}

// With β integrated out, y has the precision P = K^-1 - w w', where w whitens K^-1 H. For α = P y,
// S = ω + y'α and f degrees of freedom, twice the derivative in K is f α α' / S - P. Without the
// last row, P, α and S each lose their part along P's last column.
void LatentLikelihood::find_weights() {
  const int n = rows_, extra = data_.extra(), m = extra - 1;
  // Row i becomes [-(L^-1)'_i, (K^-1 B)_i].
  inverse_.resize(n, n + extra);
  solved_.resize(n, extra);
  weights_.resize(n, n);
  for (int first = 0; first < n; first += kTileRows) {
    const int count = std::min(kTileRows, n - first);
    const Block band = row_range(inverse_, first, count), out = row_range(weights_, first, count);
    set_zero(column_range(band, first, n + extra - first));
    for (int i = 0; i < count; ++i) at(band, i, first + i) = -1;
    solver_.factor().eliminate_from(first, band);
    copy(column_range(band, n, extra), row_range(solved_, first, count));
    set_zero(column_range(out, 0, first + count));
    ops_.add_product(out, blends_ ? -1 : -power_, column_range(band, first, n - first),
                     column_range(row_range(inverse_, 0, first + count), first, n - first));
  }

  left_.resize(extra, extra);
  for (int i = 0; i < extra; ++i) {
    for (int j = 0; j <= i; ++j) left_(i, j) = gram_.products(i, j);
  }
  border_.factor(left_, m);
  border_.eliminate(solved_, solved_);
  const double squares = model_.outputs().scale() + border_(m, m),
               freedom = model_.outputs().freedom(0, n);

  // The terms of low rank are the columns of left_, times these.
  Vector scales(m, blends_ ? 1 : power_);
  scales.push_back(power_ * freedom / squares);
  left_.resize(n, blends_ ? extra + 2 : extra);
  copy(solved_, left_);
  if (blends_) {
    for (int i = 0; i < n; ++i) {
      left_(i, extra) = -weights_(n - 1, i);
      for (int j = 0; j < m; ++j) left_(i, extra) -= solved_(i, j) * solved_(n - 1, j);
    }
    const double corner = left_(n - 1, extra), last = solved_(n - 1, m);
    for (int i = 0; i < n; ++i)
      left_(i, extra + 1) = solved_(i, m) - left_(i, extra) * last / corner;
    scales.push_back((1 - power_) / corner);
    scales.push_back((1 - power_) * (freedom - 1) / (squares - last * last / corner));
  }
  right_.resize(n, left_.columns());
  for (int first = 0; first < n; first += kPanelRows) {
    for (int j = 0; j < left_.columns(); ++j)
      panel(right_, first).col(j) = scales[j] * panel(left_, first).col(j);
  }
  for (int first = 0; first < n; first += kTileRows) {
    const int count = std::min(kTileRows, n - first);
    ops_.add_product(row_range(weights_, first, count), 1, row_range(left_, first, count),
                     row_range(right_, 0, first + count));
  }
}

// With G the weights times K, entry by entry, the derivative in an embedded coordinate e_ik is
// -2 Σ_j G_ij (e_ik - e_jk). That needs the products of G with [e, 1].
void LatentLikelihood::gradient(double* out) {
  find_weights();
  const int n = rows_, d = model_.family().inputs();
  double trace = 0;
  for (int i = 0; i < n; ++i) trace += weights_(i, i);
  model_.family().embed(outer_, data_.inputs, right_);
  points_.resize(n, d + 1);
  set_zero(points_);
  for (int i = 0; i < n; ++i) {
    for (int k = 0; k <= d; ++k) points_(i, k) = k < d ? right_(i, k) : 1;
  }
  points_by_row_.resize(d + 1, n);
  transpose(points_, points_by_row_);

  // Only the part of G below the diagonal is formed. It counts once by rows and once by columns.
  sums_.resize(n, d + 1);
  column_sums_.resize(n, d + 1);
  set_zero(sums_);
  ops_.multiply_below(weights_, solver_.matrix());
  for (int first = 0; first < n; first += kTileRows) {
    const int end = std::min(first + kTileRows, n);
    ops_.add_product(row_range(sums_, first, end - first), 1,
                     column_range(row_range(weights_, first, end - first), 0, end),
                     column_range(points_by_row_, 0, end));
  }
  for (int first = 0; first < n; first += kTileRows) {
    const int count = std::min(kTileRows, n - first);
    ops_.column_products(column_range(row_range(weights_, first, n - first), first, count),
                         row_range(points_, first, n - first),
                         row_range(column_sums_, first, count));
  }

  std::fill_n(out, model_.end(n), 0.);
  const double latent_scale = 1 / std::sqrt(outer_.ranges.back());
  for (int i = 0; i < n; ++i) {
    const double total = sums_(i, d) + column_sums_(i, d);
    for (int k = 0; k < d; ++k) {
      const double slope = -2 * (points_(i, k) * total - sums_(i, k) - column_sums_(i, k));
      out[k] += 0.5 * points_(i, k) * slope * model_.prior(k).sd;
      if (k == model_.inputs().columns) latent_[i] = slope * latent_scale;
    }
  }
  if (model_.samples_nugget()) out[d] = 0.5 * trace * (outer_.nugget - kFloor) * model_.prior(d).sd;
  if (!model_.latent()) return;
  latent_solver_.factor().multiply(latent_.data(), latent_, true);
  std::copy(latent_.begin(), latent_.end(), out + model_.inner_end());
}

}  // namespace tgp
