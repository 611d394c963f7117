#include "leaves/prefix_scan.hpp"

#include <Eigen/Cholesky>

namespace tgp {

void PrefixScan::operator()(const std::vector<int>& order, const LeafParams& params,
                            Vector& scores) {
  const int n = length(order), m = model_.coefficients();
  scores.assign(n + 1, -kInfinity);
  const LeafData data(model_, order);
  const Correlation& correlation = params.correlation;
  const bool correlated = !model_.family().scaled_identity(correlation);
  if (correlated && !solver_->whiten(data, correlation, whitened_)) return;
  start(data, params.tau2);

  const Eigen::MatrixXd& border = correlated ? whitened_.border : data.border;
  const auto [a, q] = conditions_.shared.s2;
  const double t = conditions_.temperature, log_diagonal = std::log1p(correlation.nugget);
  const int shortest = shortest_admissible(order);
  double log_det = 0;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= m; ++j) sums_.row[j] = border(j, i);
    sums_.add(correlated ? t : t / (1 + correlation.nugget));
    log_det += correlated ? whitened_.log_pivots[i] : log_diagonal;
    if (i + 1 < shortest) continue;
    // log Γ(A) - A log((q + λ) / 2) by Stirling's formula, whose -½ log A joins the determinant.
    const double shape = (a + t * (i + 1) - model_.flat_coefficients()) / 2;
    const double determinant = Eigen::VectorXd::Map(sums_.pivots.data(), m).prod();
    const double score = shape * (std::log(2 * shape / (q + sums_.pivots[m])) - 1) +
                         1 / (12 * shape) - 0.5 * (std::log(shape * determinant) + t * log_det);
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
  sums_.reset(m + 1);
  const CoefficientPrior& prior = model_.priors().coefficients;
  if (prior.flat) return;
  const Shared& shared = conditions_.shared;
  const Eigen::MatrixXd root = shared.precision.llt().matrixL();
  for (int j = 0; j < m; ++j) {
    Eigen::VectorXd::Map(sums_.row.data(), m + 1) << root.col(j),
        prior.own_fit ? 0 : root.col(j).dot(shared.beta0 - data.fit);
    sums_.add(1 / tau2);
  }
}

}  // namespace tgp
