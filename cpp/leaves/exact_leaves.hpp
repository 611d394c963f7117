// The exact sampler's proposals for a leaf's parameters. This is the `Leaves` of
// tree/exact_moves.hpp. β and σ² are integrated out of every step.
#pragma once

#include "kernels/proposals.hpp"
#include "leaves/prefix_scan.hpp"

namespace tgp {

class ExactLeaves {
 public:
  using Leaf = tgp::Leaf;

  ExactLeaves(const Model& model, const Conditions& conditions, Leaves& leaves, Random& random,
              std::unique_ptr<LeafSolver> solver)
      : model_(model),
        conditions_(conditions),
        leaves_(leaves),
        random_(random),
        scan_(model, conditions, std::move(solver)),
        proposals_(model.family(), conditions.linear, random) {}

  int min_rows() const { return model_.priors().min_rows; }
  bool admissible(const Rows& rows) const {
    return model_.admissible(rows, model_.priors().linear);
  }
  double log_marginal(const Leaf& leaf) const { return leaves_.log_marginal(leaf); }
  Leaves::Ptr make(const Rows& rows, const LeafParams& params) {
    return leaves_.make(rows, params);
  }
  Leaves::Ptr refit(const Leaf& leaf, const Rows& rows) { return leaves_.refit(leaf, rows); }
  void scan(std::vector<Scan<LeafParams>>& scans) { scan_(scans); }

  // Half the time near the parent's parameters, and otherwise from the prior. τ² is from its prior.
  LeafParams propose_params(const LeafParams& parent) {
    LeafParams child = parent;
    proposals_.propose_new_leaf(child.correlation, random_.coin());
    draw_others(child);
    return child;
  }
  double log_weight(const LeafParams& child, const LeafParams& parent) const {
    return proposals_.log_weight(
        proposals_.log_near_over_prior(child.correlation, parent.correlation));
  }

  // What integrator.hpp asks for.
  int groups() const { return 1; }
  CorrelationProposals& proposals() { return proposals_; }
  static Correlation& correlation(LeafParams& params, int) { return params.correlation; }
  double log_marginal(Leaf& leaf, int, const Correlation& params) {
    return leaves_.log_marginal(leaf, params);
  }
  double log_marginal(const Leaf& leaf, int) const { return log_marginal(leaf); }
  void draw_others(LeafParams& params) {
    if (!model_.priors().coefficients.tau2_is_sampled) return;
    const auto [a, q] = conditions_.shared.tau2;
    params.tau2 = random_.inverse_gamma(a / 2, q / 2);
  }

  // One round's Metropolis steps for the correlation parameters.
  void update(Leaf& leaf, bool tuning) {
    LeafWalker walker(leaves_, leaf);
    proposals_.update(walker, tuning);
  }

 private:
  const Model& model_;
  const Conditions& conditions_;
  Leaves& leaves_;
  Random& random_;
  PrefixScan scan_;
  CorrelationProposals proposals_;
};

}  // namespace tgp
