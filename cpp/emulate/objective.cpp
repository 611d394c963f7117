#include "emulate/objective.hpp"

namespace tgp::emulate {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Objective::Objective(const Problem& problem, const Batches& batches, Leaf leaf, Execution execution)
    : target_(problem.target),
      largest_log_s2_(problem.priors.largest_log_s2),
      execution_(execution),
      leaf_(std::move(leaf)),
      coordinates_(leaf_, target_.has_known_variances()),
      likelihood_(target_, leaf_, coordinates_, batches, problem.scratch, execution) {
  set_prior(problem.priors);
}

void Objective::set_prior(const Priors& priors) {
  std::map<std::pair<std::string, int>, Rows> groups;
  for (int i = 0; i < coordinates_.size(); ++i)
    groups[{coordinates_.all[i].prior, coordinates_.all[i].kernel}].push_back(i);
  prior_mean_.resize(coordinates_.size());
  prior_precision_.setZero(coordinates_.size(), coordinates_.size());
  for (const auto& [key, members] : groups) {
    require(priors.by_name.count(key.first) > 0, "a term names a prior that the policy lacks");
    const Priors::Normal prior = priors.by_name.at(key.first);
    // The inverse of sd² I + shared² 11'.
    const double own = square(prior.sd), shared = square(prior.shared_sd);
    for (const int i : members) {
      for (const int j : members)
        prior_precision_(i, j) = (i == j) / own - shared / (own * (own + length(members) * shared));
      prior_mean_[i] = prior.mean + coordinates_.all[i].shift;
    }
  }
}

VectorXd Objective::point() const {
  return VectorXd::NullaryExpr(coordinates_.size(),
                               [&](int i) { return *coordinates_.all[i].value; });
}

VectorXd Objective::clamp(VectorXd theta) const {
  for (int i = 0; i < coordinates_.size(); ++i) {
    const Range range = coordinates_.all[i].range;
    theta[i] = std::clamp(theta[i], range.least, range.most);
  }
  return theta;
}

double Objective::plug_in_s2() const {
  return has_s2() ? leaf_.s2() : (sums_.squares + kLeastSquares) / std::max(sums_.freedom, 1.);
}

// Without this, a huge σ² would let the jitter stand in for noise, and make extrapolation wild.
double Objective::excess_log_s2() const {
  return std::max(std::log(plug_in_s2()) - largest_log_s2_, 0.);
}

double Objective::value(const VectorXd& theta) {
  execution_.monitor.check();
  if (!theta.allFinite() || theta != clamp(theta)) return -kInfinity;
  for (int i = 0; i < coordinates_.size(); ++i) *coordinates_.all[i].value = theta[i];
  leaf_.prepare(target_.setting());
  const std::optional<Sums> sums = likelihood_.evaluate();
  if (!sums) return -kInfinity;
  sums_ = *sums;
  log_likelihood_ = emulate::log_likelihood(target_, leaf_, sums_);
  const double log_prior = 0.5 * (theta - prior_mean_).dot(prior_gradient());
  const double sum = log_likelihood_ + log_prior - 0.5 * square(excess_log_s2());
  if (!std::isfinite(sum)) return -kInfinity;
  if (!has_s2()) {
    const double few_rows = std::max(sums_.freedom, 1.) / std::max(sums_.freedom - 2, 1.);
    leaf_.log_s2 = std::clamp(std::log(plug_in_s2() * few_rows), kLogS2.least, kLogS2.most);
  }
  return sum;
}

// Scaling the whole covariance has the direction K α, whose product with any other direction is
// minus the slope of the squares. That is added to a σ² of its own, or else is projected out.
Objective::Derivatives Objective::of_likelihood(const Slopes& slopes) const {
  const double s2 = plug_in_s2();
  Derivatives found{slopes.log_jacobian - 0.5 * (slopes.log_det + slopes.squares / s2),
                    slopes.products};
  if (has_s2()) {
    const int slot = coordinates_.s2.first;
    found.gradient[slot] += 0.5 * (sums_.squares / s2 - sums_.freedom);
    found.information.col(slot) -= slopes.squares;
    found.information.row(slot) -= slopes.squares.transpose();
    found.information(slot, slot) += sums_.squares;
  } else {
    found.information.noalias() -=
        slopes.squares * (slopes.squares / (sums_.squares + kLeastSquares)).transpose();
  }
  found.information /= 2 * s2;
  return found;
}

Objective::Derivatives Objective::differentiate_likelihood() {
  return of_likelihood(likelihood_.differentiate(true));
}

Objective::Derivatives Objective::differentiate(bool with_information) {
  const Slopes slopes = likelihood_.differentiate(with_information);
  Derivatives found = of_likelihood(slopes);
  found.gradient += prior_gradient();
  found.information += prior_precision_;
  if (excess_log_s2() > 0) {
    VectorXd by_log_s2 = slopes.squares / (sums_.squares + kLeastSquares);
    if (has_s2()) by_log_s2 = VectorXd::Unit(coordinates_.size(), coordinates_.s2.first);
    found.gradient -= excess_log_s2() * by_log_s2;
    found.information.noalias() += by_log_s2 * by_log_s2.transpose();
  }
  if (!with_information) found.information = {};
  return found;
}

}  // namespace tgp::emulate
