#include "leaves/prefix_scan.hpp"

#include <Eigen/Cholesky>

namespace tgp {

void PrefixScan::operator()(const std::vector<int>& order, const LeafParams& params,
                            Vector& scores) {
  const int n = length(order), m = model_.coefficients();
  scores.assign(n + 1, -kInfinity);
  const LeafData data(model_, order);
  const Correlation& correlation = params.correlation;
  const bool dense = !model_.family().scaled_identity(correlation);
  if (dense) {
    solver_.correlate(data, correlation, matrix_);
    if (!solver_.solve(data, correlation, matrix_, gram_)) return;
  }
  start(data, params.tau2);

  const Cholesky& factor = solver_.factor();
  const auto [a, q] = conditions_.shared.s2;
  const double t = conditions_.temperature, log_diagonal = std::log1p(correlation.nugget);
  const int shortest = shortest_admissible(order);
  double log_det = 0;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= m; ++j) row_[j] = dense ? factor(n + j, i) : data.border(j, i);
    add_row(dense ? t : t / (1 + correlation.nugget));
    log_det += dense ? 2 * std::log(factor(i, i)) : log_diagonal;
    if (i + 1 < shortest) continue;
    // log Γ(A) - A log((q + λ) / 2) by Stirling's formula, whose -½ log A joins the determinant.
    const double shape = (a + t * (i + 1) - model_.flat_coefficients()) / 2;
    const double score = shape * (std::log(2 * shape / (q + pivots_[m])) - 1) + 1 / (12 * shape) -
                         0.5 * (std::log(shape * determinant()) + t * log_det);
    if (std::isfinite(score)) scores[i + 1] = score;
  }
}

// Any rows that include admissible ones are admissible.
int PrefixScan::shortest_admissible(const std::vector<int>& order) const {
  int low = model_.priors().min_rows + 1, high = length(order) + 1;
  for (int size = low; low < high; size = (low + high) / 2) {
    if (model_.admissible({order.begin(), order.begin() + size}, model_.priors().linear)) {
      high = size;
    } else {
      low = size + 1;
    }
  }
  return low;
}

// The prior acts as m rows of data.
void PrefixScan::start(const LeafData& data, double tau2) {
  const int m = model_.coefficients();
  row_.resize(m + 1);
  pivots_.setZero(m + 1);
  upper_.setZero(m + 1, m + 1);
  const CoefficientPrior& prior = model_.priors().coefficients;
  if (prior.flat) return;
  const Shared& shared = conditions_.shared;
  const Eigen::MatrixXd root = shared.precision.llt().matrixL();
  for (int j = 0; j < m; ++j) {
    row_ << root.col(j), prior.own_fit ? 0 : root.col(j).dot(shared.beta0 - data.fit);
    add_row(1 / tau2);
  }
}

void PrefixScan::add_row(double weight) {
  const int m = model_.coefficients();
  double* x = row_.data();
  for (int j = 0; j < m; ++j) {
    const double lead = x[j], pivot = pivots_[j] + weight * lead * lead;
    if (pivot == 0) continue;
    const double inverse = 1 / pivot, keep = pivots_[j] * inverse, take = weight * lead * inverse;
    double* u = upper_.col(j).data();
    for (int k = j + 1; k <= m; ++k) {
      const double entry = x[k];
      x[k] = entry - lead * u[k];
      u[k] = keep * u[k] + take * entry;
    }
    pivots_[j] = pivot;
    weight *= keep;
  }
  pivots_[m] += weight * x[m] * x[m];
}

double PrefixScan::determinant() const { return pivots_.head(pivots_.size() - 1).prod(); }

}  // namespace tgp
