// The exact sampler's proposals for a leaf's parameters. This is the `Leaves` of
// tree/exact_moves.hpp. β and σ² are integrated out of every step.
#pragma once

#include "leaves/prefix_scan.hpp"

namespace tgp {

// The size of a random-walk step, tuned in burn-in towards 40% acceptance.
class StepSize {
 public:
  // Leaves of all sizes share it, so each step is also stretched or shrunk at random.
  double draw(Random& random) const {
    const double stretch = std::exp(log_size_ + 2 * random.uniform() - 1);
    return stretch * random.normal();
  }
  void tune(bool accepted) {
    log_size_ = std::clamp(log_size_ + (accepted - 0.4) / std::sqrt(4 + ++steps_), -7., 2.);
  }

 private:
  double log_size_ = 0, steps_ = 0;
};

class ExactLeaves {
 public:
  using Leaf = tgp::Leaf;

  ExactLeaves(const Model& model, const Conditions& conditions, Leaves& leaves, Random& random,
              const Monitor& monitor);

  int min_rows() const { return model_.priors().min_rows; }
  bool admissible(const Rows& rows) const {
    return model_.admissible(rows, model_.priors().linear);
  }
  double log_marginal(const Leaf& leaf) const { return leaves_.log_marginal(leaf); }
  Leaves::Ptr make(const Rows& rows, const LeafParams& params) {
    return leaves_.make(rows, params);
  }
  Leaves::Ptr refit(const Leaf& leaf, const Rows& rows) { return leaves_.refit(leaf, rows); }
  void scan(const std::vector<int>& order, const LeafParams& params, Vector& scores) {
    scan_(order, params, scores);
  }

  // Half the time near the parent's parameters, and otherwise from the prior. τ² is from its prior.
  LeafParams offspring(const LeafParams& parent);
  double log_weight(const LeafParams& child, const LeafParams& parent) const;

  // One round's Metropolis steps for the correlation parameters.
  void update(Leaf& leaf, bool tuning);

 private:
  // Each of these changes `params`, and returns its log prior ratio times its Hastings factor.
  double stretch(const Parameter& which, double log_factor, Correlation& params) const;
  double stretch_along_ridge(double log_factor, Correlation& params);
  // This one draws from the prior, so that ratio is 1.
  void redraw(const Parameter& which, Correlation& params);

  double log_prior(const Parameter& which, const Correlation& params) const;
  const std::vector<Parameter>& parameters() const {
    return conditions_.linear.always() ? linear_parameters_ : parameters_;
  }

  const Model& model_;
  const Conditions& conditions_;
  Leaves& leaves_;
  Random& random_;
  PrefixScan scan_;
  const std::vector<Parameter> parameters_, linear_parameters_;
  // A step size for each parameter, then one for the ridge.
  std::vector<StepSize> steps_;
};

}  // namespace tgp
