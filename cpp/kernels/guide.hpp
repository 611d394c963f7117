// A rough fit to the posterior of one leaf's correlation parameters, for importance sampling.
#pragma once

#include "kernels/proposals.hpp"

namespace tgp {

// The parameters are independent. Each is mostly log-normal, and otherwise from its prior, which
// bounds the weights.
class Guide {
 public:
  Guide(const CorrelationProposals& priors, Correlation centre);

  const Correlation& centre() const { return centre_; }
  void draw(CorrelationProposals& priors, Random& random, Correlation& out) const;
  // The log of the prior density over this one's.
  double log_weight(const CorrelationProposals& priors, const Correlation& params) const;

  // Moves towards draws whose importance weights have this total.
  void learn(const CorrelationProposals& priors, const std::vector<Correlation>& draws,
             const Vector& weights, double total);
  // Makes it quick to learn again, as a start for another leaf.
  void loosen();

 private:
  struct Marginal {
    double mean, variance;  // Of the log of its size.
    double active;          // How often its switch is on.

    double spread() const { return std::sqrt(0.05 + 1.3 * variance); }
    double chance(bool on) const { return 0.05 + 0.9 * (on ? active : 1 - active); }
  };

  Correlation centre_;
  std::vector<Marginal> marginals_;
  double experience_ = 0;  // The effective number of draws that it rests on.
};

}  // namespace tgp
