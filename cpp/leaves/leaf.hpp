// Gaussian-process and linear leaves, as the chain sees them: likelihoods and updates.
#pragma once

#include <cstdint>

#include "leaves/coefficients.hpp"
#include "solvers/leaf_solver.hpp"

namespace tgp {

struct Leaf {
  explicit Leaf(const Ops& ops) : coefficients(ops) {}

  LeafData data;
  LeafParams params;
  Coefficients coefficients;
  Gram gram{};
  std::unique_ptr<LeafSolver::Cache> cache{};  // Null for as long as the leaf has been linear.
  bool proper = false;  // Whether it has a likelihood at all. The chain holds only proper leaves.

  const Correlation& correlation() const { return params.correlation; }
};

// What every leaf's likelihood depends on besides the leaf itself.
class Conditions {
 public:
  Conditions(Shared start, double t, LinearPrior prior)
      : shared(std::move(start)), temperature(t), linear(prior) {
    precision_changed();
  }

  // Call after changing shared.precision.
  void precision_changed();
  double log_det_precision() const { return log_det_precision_; }

  // The log of the normalising constant of σ²'s prior.
  double log_variance_constant() const;

  Shared shared;
  double temperature;
  LinearPrior linear;

 private:
  double log_det_precision_ = 0;
  mutable VariancePrior last_prior_;
  mutable double last_constant_ = 0;
};

// Makes, scores and updates leaves. This is the `Leaves` of tree/moves.hpp.
class Leaves {
 public:
  using Leaf = tgp::Leaf;
  using Ptr = std::shared_ptr<Leaf>;

  Leaves(const Model& model, const Conditions& conditions, Random& random,
         std::unique_ptr<LeafSolver> solver);

  Ptr make(const Rows& rows, const LeafParams& params);
  bool admissible(const Rows& rows) const { return model_.admissible(rows, conditions_.linear); }
  Ptr refit(const Leaf& leaf, const Rows& rows) { return make(rows, leaf.params); }
  std::pair<Ptr, Ptr> split(const Leaf& leaf, const Rows& left, const Rows& right);
  Ptr merge(const Leaf& left, const Leaf& right, const Rows& rows);

  // With β and σ² integrated out; -∞ for an improper leaf.
  double log_marginal(const Leaf& leaf) const;
  // The same, were the leaf to have these correlation parameters.
  double log_marginal(Leaf& leaf, const Correlation& params);
  // t log N(z; F β, σ² K), at the leaf's own β and σ².
  double log_likelihood(const Leaf& leaf, double temperature) const;
  // (β - μ)' W^-1 (β - μ), for a given μ.
  double prior_distance(const Leaf& leaf, const Eigen::VectorXd& mean) const;
  const Eigen::VectorXd& prior_mean(const Leaf& leaf) const;

  // A Metropolis step: alter the copy of the leaf's correlation that propose() returns, then pass
  // decide() all of the log ratio but the likelihood's part.
  Correlation& propose(const Leaf& leaf) { return correlation_ = leaf.params.correlation; }
  bool decide(Leaf& leaf, double log_ratio);
  // The Metropolis steps of R's sampler.
  void update_correlation(Leaf& leaf);
  // Gibbs steps for σ², β and τ².
  void draw_regression(Leaf& leaf);
  // Brings the leaf up to date with the conditions, after they or its τ² changed.
  void refresh(Leaf& leaf) const;
  // Recomputes everything, after the caller changed the leaf's correlation parameters.
  void evaluate(Leaf& leaf);

  // The longest run of rejected correlation proposals, over all leaves together.
  std::int64_t longest_rejection_run() const { return longest_run_; }

 private:
  double log_marginal(const Leaf& leaf, const Gram& gram, const Coefficients& coefficients) const;
  bool solve(Leaf& leaf, const Correlation& params, Gram& gram);
  bool update_coefficients(const Leaf& leaf, const Gram& gram, Coefficients& out) const;
  // The part of the log marginal likelihood that depends on K.
  double score(const Gram& gram, const Coefficients& coefficients, double rows) const;
  bool likelihood_accepts(Leaf& leaf, double log_ratio);

  const Model& model_;
  const Conditions& conditions_;
  Random& random_;
  const std::unique_ptr<LeafSolver> solver_;

  // Every leaf that was made. One that nothing else holds is made over, to save its allocations.
  std::vector<Ptr> made_;
  int last_made_ = 0;
  LeafData::Workspace workspace_;
  LeafParams first_, second_;

  // The proposal of a Metropolis step. Acceptance swaps it with the leaf, so nothing is allocated.
  Correlation correlation_;
  Gram gram_;
  Coefficients coefficients_;
  std::int64_t run_ = 0, longest_run_ = 0;
};

class LeafWalker final : public Walker {
 public:
  LeafWalker(Leaves& leaves, Leaf& leaf) : leaves_(leaves), leaf_(leaf) {}

  const Correlation& current() const override { return leaf_.params.correlation; }
  Correlation& propose() override { return leaves_.propose(leaf_); }
  bool decide(double log_ratio) override { return leaves_.decide(leaf_, log_ratio); }

 private:
  Leaves& leaves_;
  Leaf& leaf_;
};

}  // namespace tgp
