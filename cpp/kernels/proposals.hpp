// Reversible proposals for the parameters of any correlation family.
#pragma once

#include "kernels/family.hpp"

namespace tgp {

// The size of a random-walk step, tuned in burn-in towards 40% acceptance.
class StepSize {
 public:
  // Leaves of all sizes share it, so each step is also stretched or shrunk at random.
  double length(Random& random) const { return std::exp(log_size_ + 2 * random.uniform() - 1); }
  double draw(Random& random) const {
    const double stretch = length(random);
    return stretch * random.normal();
  }
  void tune(bool accepted) {
    log_size_ = std::clamp(log_size_ + (accepted - 0.4) / std::sqrt(4 + ++steps_), -7., 2.);
  }

 private:
  double log_size_ = 0, steps_ = 0;
};

class CorrelationProposals {
 public:
  // "Near" a parent, each parameter is log-normal about the parent's with this spread. The linear
  // prior must outlive this, and may change.
  CorrelationProposals(const Family& family, const LinearPrior& linear, Random& random,
                       double spread = 1)
      : linear_(linear),
        random_(random),
        spread_(spread),
        parameters_(family.parameters(true)),
        linear_parameters_(family.parameters(false)),
        steps_(parameters_.size() + 1) {}

  // One round's Metropolis steps.
  void update(Walker& walker, bool tuning);

  // Turns a copy of a parent's parameters into a new leaf's: near them, or from the prior.
  void propose_new_leaf(Correlation& child, bool near);
  // The log density of the first of those over that of the second.
  double log_near_over_prior(const Correlation& child, const Correlation& parent) const;
  // From that, the log prior over the density of an even mixture of the two.
  static double log_weight(double log_odds) { return -std::log(0.5 + 0.5 * std::exp(log_odds)); }

  // Those that are sampled.
  const std::vector<Parameter>& parameters() const {
    return linear_.always() ? linear_parameters_ : parameters_;
  }
  bool has_switch(const Parameter& which) const { return which.is_range() && linear_.sometimes(); }
  // As a density of the log of the parameter's excess over its floor, and of its sign and switch.
  double log_prior(const Parameter& which, const Correlation& params) const;
  // A draw from that prior.
  void redraw(const Parameter& which, Correlation& params);

 private:
  // Each of these changes `params`, and returns its log prior ratio times its Hastings factor.
  double stretch(const Parameter& which, double log_factor, Correlation& params) const;
  double stretch_along_ridge(double log_factor, Correlation& params);

  const LinearPrior& linear_;
  Random& random_;
  const double spread_;
  const std::vector<Parameter> parameters_, linear_parameters_;
  // A step size for each parameter, then one for the ridge.
  std::vector<StepSize> steps_;
};

}  // namespace tgp
