#include "leaves/prefix_scan.hpp"

#include "linalg/root.hpp"

namespace tgp {

void PrefixScan::operator()(std::vector<Scan<LeafParams>>& scans) {
  const int size = model_.coefficients() + 1;
  for (int first = 0; first < length(scans); first += kPanelRows) {
    const int lanes = std::min(kPanelRows, length(scans) - first);
    int longest = 0;
    for (int lane = 0; lane < lanes; ++lane)
      longest = std::max(longest, length(scans[first + lane].order));
    observations_.resize(lanes, (prior_rows() + longest) * size);
    sums_.resize(lanes, size * size);
    for (int lane = 0; lane < lanes; ++lane) start(scans[first + lane], lane);
    model_.ops().running_regressions({size, conditions_.shared.s2.q, observations_, sums_});
    extend_constants(longest);
    for (int lane = 0; lane < lanes; ++lane) finish(scans[first + lane], lane);
  }
}

void PrefixScan::start(Scan<LeafParams>& scan, int lane) {
  const int n = length(scan.order), m = model_.coefficients();
  const Correlation& correlation = scan.params->correlation;
  const bool correlated = !model_.family().scaled_identity(correlation);
  const double t = conditions_.temperature;
  scan.scores.assign(n + 1, -kInfinity);
  if (n == 0) return;
  if (correlated || model_.priors().coefficients.own_fit)
    data_.assign(model_, scan.order, workspace_);

  double* to = &observations_(lane, prior_rows() * (m + 1));
  if (correlated) {
    if (!solver_->whiten(data_.dataset(), correlation, whitened_)) return;
    write_prior(*scan.params, data_.fit, lane);
    const double weight = std::sqrt(t);
    double log_det = 0;
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= m; ++j, to += kPanelRows) *to = weight * whitened_.border(j, i);
      scan.scores[i + 1] = -0.5 * t * (log_det += whitened_.log_pivots[i]);
    }
    return;
  }

  if (prior_rows() > 0) write_prior(*scan.params, Eigen::VectorXd::Zero(m), lane);
  const double weight = std::sqrt(t / (1 + correlation.nugget));
  const double per_row = -0.5 * t * std::log1p(correlation.nugget);
  const TableView inputs = model_.inputs();
  for (int i = 0; i < n; ++i, to += kPanelRows * (m + 1)) {
    const double* x = inputs[scan.order[i]];
    to[0] = weight;
    for (int j = 1; j < m; ++j) to[kPanelRows * j] = weight * x[j - 1];
    to[kPanelRows * m] = weight * model_.responses()[scan.order[i]];
    scan.scores[i + 1] = per_row * (i + 1);
  }
}

// `fit` is what has been taken from the responses.
void PrefixScan::write_prior(const LeafParams& params, const Eigen::VectorXd& fit, int lane) {
  if (prior_rows() == 0) return;
  const int m = model_.coefficients();
  const Shared& shared = conditions_.shared;
  const Eigen::VectorXd& mean = model_.priors().coefficients.own_fit ? data_.fit : shared.beta0;
  const Root root(shared.precision / params.tau2);
  for (int i = 0; i < m; ++i) {
    for (int j = 0; j < m; ++j) observations_(lane, i * (m + 1) + j) = root.upper()(i, j);
    observations_(lane, i * (m + 1) + m) = root.upper().row(i).dot(mean - fit);
  }
}

void PrefixScan::finish(Scan<LeafParams>& scan, int lane) {
  const int n = length(scan.order), m = model_.coefficients(),
            shortest = shortest_admissible(scan.order);
  double constant = conditions_.log_variance_constant();
  if (prior_rows() > 0)
    constant += 0.5 * (conditions_.log_det_precision() - m * std::log(scan.params->tau2));
  std::fill_n(scan.scores.begin(), std::min(shortest, n + 1), -kInfinity);
  for (int k = shortest; k <= n; ++k) {
    const double* logs = &observations_(lane, (prior_rows() + k - 1) * (m + 1));
    const double score =
        scan.scores[k] + constant + constants_[k] - 0.5 * logs[0] - shape(k) * logs[kPanelRows];
    scan.scores[k] = std::isfinite(score) ? score : -kInfinity;
  }
}

void PrefixScan::extend_constants(int rows) {
  if (degrees_ != conditions_.shared.s2.a || temperature_ != conditions_.temperature)
    constants_.clear();
  degrees_ = conditions_.shared.s2.a;
  temperature_ = conditions_.temperature;
  for (int k = length(constants_); k <= rows; ++k) {
    const bool usable = k > model_.priors().min_rows && shape(k) > 0;
    constants_.push_back(usable ? log_gamma(shape(k)) + shape(k) * std::log(2.) -
                                      0.5 * temperature_ * k * kLogTwoPi
                                : -kInfinity);
  }
}

// Any rows that include admissible ones are admissible.
int PrefixScan::shortest_admissible(const std::vector<int>& order) {
  int low = model_.priors().min_rows + 1, high = length(order) + 1;
  for (int size = low; low < high; size = (low + high) / 2) {
    part_.assign(order.begin(), order.begin() + size);
    if (model_.admissible(part_, model_.priors().linear)) {
      high = size;
    } else {
      low = size + 1;
    }
  }
  return low;
}

}  // namespace tgp
