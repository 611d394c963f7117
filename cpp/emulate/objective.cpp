#include "emulate/objective.hpp"

namespace tgp::emulate {

Objective::Objective(const Target& target, const Priors& priors, const Rows& sites, Leaf leaf,
                     Execution execution)
    : target_(target),
      largest_log_s2_(priors.largest_log_s2),
      execution_(execution),
      leaf_(std::move(leaf)) {
  require(leaf_.has(Leaf::noisy) || !target.is_noise_stated(), "stated noise needs a noisy leaf");
  choose_coordinates(priors);
  likelihood_ = make_likelihood(target, leaf_, sites, free_, execution);
}

void Objective::choose_coordinates(const Priors& priors) {
  const bool product = leaf_.has(Leaf::product);
  Rows rates, weights, bends, transforms, nugget;
  for (int k = 0; k < leaf_.inputs(); ++k) {
    if (leaf_(k, Leaf::on) == 0) continue;
    const Input& input = target_.sites().inputs()[k];
    if (!product || !input.category) rates.push_back(Leaf::position(k, Leaf::log_rate));
    if (product) weights.push_back(Leaf::position(k, Leaf::logit_weight));
    if (leaf_.has(Leaf::bent) && input.can_bend) bends.push_back(Leaf::position(k, Leaf::bend));
  }
  if (leaf_[Leaf::transformed] >= 1) transforms.push_back(Leaf::transform_b);
  if (leaf_[Leaf::transformed] >= 2) transforms.push_back(Leaf::transform_a);
  if (leaf_.has(Leaf::noisy)) nugget.push_back(Leaf::log_nugget);

  const int count =
      length(rates) + length(weights) + length(bends) + length(transforms) + length(nugget);
  prior_mean_.resize(count);
  prior_precision_.setZero(count, count);
  const auto add = [&](const Rows& positions, Priors::Normal prior, double shift = 0) {
    const int first = length(free_), size = length(positions);
    free_.insert(free_.end(), positions.begin(), positions.end());
    prior_mean_.segment(first, size).setConstant(prior.mean + shift);
    // The inverse of sd² I + shared² 11'.
    const double own = square(prior.sd), shared = square(prior.shared_sd);
    auto block = prior_precision_.block(first, first, size, size);
    block.setConstant(-shared / (own * (own + size * shared)));
    block.diagonal().array() += 1 / own;
  };
  // With more inputs each is expected to do less, so that the whole stays as complex.
  const double log_inputs = std::log(std::max({length(rates), length(weights), 1}));
  add(rates, product ? priors.product_log_rate : priors.radial_log_rate,
      product ? 0 : -log_inputs / 2);
  add(weights, priors.logit_weight, -log_inputs);
  add(bends, priors.bend);
  add(transforms, priors.transform);
  add(nugget, target_.is_noise_stated() ? Priors::Normal{2, 4} : priors.log_nugget);
}

Eigen::VectorXd Objective::coordinates() const {
  return Eigen::VectorXd::NullaryExpr(length(free_), [&](int i) { return leaf_.row[free_[i]]; });
}

Eigen::VectorXd Objective::clamp(Eigen::VectorXd theta) const {
  for (int i = 0; i < length(free_); ++i) {
    theta[i] = std::clamp(theta[i], Leaf::column(free_[i]).least, Leaf::column(free_[i]).most);
  }
  return theta;
}

double Objective::plug_in_s2() const {
  if (target_.is_noise_stated()) return 1 / leaf_.nugget();
  return (sums_.squares + 1e-40) / std::max(sums_.freedom, 1.);
}

// Without this, a huge σ² would let the jitter stand in for noise, and make extrapolation wild.
double Objective::excess_log_s2() const {
  return std::max(std::log(plug_in_s2()) - largest_log_s2_, 0.);
}

double Objective::value(const Eigen::VectorXd& theta) {
  execution_.monitor.check();
  if (!theta.allFinite() || theta != clamp(theta)) return -kInfinity;
  for (int i = 0; i < length(free_); ++i) leaf_.row[free_[i]] = theta[i];
  kernel_.emplace(target_.sites(), leaf_);
  const std::optional<Sums> sums = likelihood_->evaluate(leaf_, *kernel_);
  if (!sums) return -kInfinity;
  sums_ = *sums;
  log_likelihood_ = emulate::log_likelihood(target_, leaf_, sums_);

  const double few_rows = std::max(sums_.freedom, 1.) / std::max(sums_.freedom - 2, 1.);
  leaf_[Leaf::s2] = std::min(plug_in_s2() * (target_.is_noise_stated() ? 1 : few_rows), 1e100);
  const double log_prior = 0.5 * (theta - prior_mean_).dot(prior_gradient());
  const double sum = log_likelihood_ + log_prior - 0.5 * square(excess_log_s2());
  return std::isfinite(sum) ? sum : -kInfinity;
}

Eigen::VectorXd Objective::likelihood_gradient(const Sums& sums, const Slopes& slopes) const {
  const double s2 = plug_in_s2();
  Eigen::VectorXd sum = slopes.log_jacobian - 0.5 * (slopes.log_det + slopes.squares / s2);
  if (target_.is_noise_stated()) sum[sum.size() - 1] += 0.5 * (sums.freedom - sums.squares / s2);
  return sum;
}

Eigen::VectorXd Objective::gradient() {
  const Slopes slopes = likelihood_->differentiate();
  log_s2_gradient_ = slopes.squares / (sums_.squares + 1e-40);
  if (target_.is_noise_stated())
    log_s2_gradient_ = -Eigen::VectorXd::Unit(length(free_), length(free_) - 1);
  score_ = likelihood_gradient(sums_, slopes);
  return score_ + prior_gradient() - excess_log_s2() * log_s2_gradient_;
}

Eigen::MatrixXd Objective::information() {
  score_variance_ = likelihood_->information(plug_in_s2());
  Eigen::MatrixXd sum = score_variance_ + prior_precision_;
  if (excess_log_s2() > 0) sum.noalias() += log_s2_gradient_ * log_s2_gradient_.transpose();
  return sum;
}

}  // namespace tgp::emulate
