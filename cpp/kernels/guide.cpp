#include "kernels/guide.hpp"

namespace tgp {
namespace {

constexpr double kFromPrior = 0.12;

void set_log_size(const Parameter& which, double log_size, Correlation& params) {
  double& value = which.in(params);
  value = which.floor + std::copysign(std::exp(log_size), value - which.floor);
}

}  // namespace

Guide::Guide(const CorrelationProposals& priors, Correlation centre) : centre_(std::move(centre)) {
  for (const Parameter& which : priors.parameters()) {
    const double active = priors.has_switch(which) ? 0.25 + 0.5 * centre_.active[which.index] : 1;
    marginals_.push_back({std::log(std::max(which.size(centre_), 1e-20)), 0.5, active});
  }
}

void Guide::draw(CorrelationProposals& priors, Random& random, Correlation& out) const {
  out = centre_;
  const Marginal* own = marginals_.data();
  for (const Parameter& which : priors.parameters()) {
    if (random.uniform() < kFromPrior) {
      priors.redraw(which, out);
    } else {
      set_log_size(which, own->mean + own->spread() * random.normal(), out);
      if (priors.has_switch(which)) out.active[which.index] = random.uniform() < own->chance(true);
    }
    ++own;
  }
}

double Guide::log_weight(const CorrelationProposals& priors, const Correlation& params) const {
  LogProduct ratios;
  const Marginal* own = marginals_.data();
  for (const Parameter& which : priors.parameters()) {
    const double log_prior = priors.log_prior(which, params), spread = own->spread();
    if (!(which.size(params) > 0 && log_prior > -kInfinity)) return -kInfinity;
    const double apart = (std::log(which.size(params)) - own->mean) / spread;
    double ratio = std::exp(-0.5 * (apart * apart + kLogTwoPi) - log_prior) / spread;
    if (priors.has_switch(which)) ratio *= own->chance(params.active[which.index]);
    if (which.is_signed && std::signbit(which.in(params)) != std::signbit(which.in(centre_)))
      ratio = 0;
    ratios.times(kFromPrior + (1 - kFromPrior) * ratio);
    ++own;
  }
  return -ratios.value();
}

void Guide::learn(const CorrelationProposals& priors, const std::vector<Correlation>& draws,
                  const Vector& weights, double total) {
  if (!(total > 0)) return;
  const double effective =
      square(total) / std::inner_product(weights.begin(), weights.end(), weights.begin(), 0.);
  const double rate = std::min(effective / (effective + experience_), 0.65);
  experience_ = 0.8 * (experience_ + effective - 1) + 0.5;
  const Correlation& best =
      draws[std::max_element(weights.begin(), weights.end()) - weights.begin()];
  Marginal* own = marginals_.data();
  for (const Parameter& which : priors.parameters()) {
    double shift = 0, squares = 0, active = 0;
    for (int i = 0; i < length(draws); ++i) {
      if (weights[i] == 0) continue;
      const double share = weights[i] / total, apart = std::log(which.size(draws[i])) - own->mean;
      shift += share * apart;
      squares += share * apart * apart;
      if (priors.has_switch(which)) active += share * draws[i].active[which.index];
    }
    own->mean += rate * shift;
    own->variance = (1 - rate) * own->variance + rate * squares - square(rate * shift);
    which.in(centre_) = which.in(best);  // For its sign.
    set_log_size(which, own->mean, centre_);
    if (priors.has_switch(which)) {
      own->active += rate * (active - own->active);
      centre_.active[which.index] = own->active > 0.5;
    }
    ++own;
  }
}

void Guide::loosen() {
  experience_ = std::min(experience_, 2.);
  for (Marginal& own : marginals_) own.variance = std::max(own.variance, 0.3);
}

}  // namespace tgp
