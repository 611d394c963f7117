// Leaves with several outputs, as the chain sees them. This is a `Leaves` of tree/exact_moves.hpp.
#pragma once

#include "kernels/proposals.hpp"
#include "linalg/running_pivots.hpp"
#include "model/multi_model.hpp"
#include "tree/cuts.hpp"

namespace tgp {

struct MultiLeaf {
  MultiData data;
  MultiParams params;
  // For each group of outputs.
  std::vector<std::unique_ptr<LeafSolver::Cache>> caches{};
  std::vector<Gram> grams{};
  Vector scores{};

  const Correlation& correlation() const { return params.correlations.front(); }
};

class MultiLeaves {
 public:
  using Leaf = MultiLeaf;
  using Ptr = std::shared_ptr<Leaf>;

  MultiLeaves(const MultiModel& model, Random& random, std::unique_ptr<LeafSolver> solver);

  int min_rows() const { return model_.priors().min_rows; }
  bool admissible(const Rows& rows) const { return length(rows) > min_rows(); }
  double log_marginal(const Leaf& leaf) const {
    return std::accumulate(leaf.scores.begin(), leaf.scores.end(), 0.);
  }
  Ptr make(const Rows& rows, const MultiParams& params);
  Ptr refit(const Leaf& leaf, const Rows& rows) { return make(rows, leaf.params); }
  // See prefix_scan.hpp for the idea.
  void scan(std::vector<Scan<MultiParams>>& scans) {
    for (auto& each : scans) scan(each.order, *each.params, each.scores);
  }

  MultiParams propose_params(const MultiParams& parent);
  double log_weight(const MultiParams& child, const MultiParams& parent) const;

  // What integrator.hpp asks for.
  int groups() const { return model_.groups(); }
  CorrelationProposals& proposals() { return proposals_.front(); }
  static Correlation& correlation(MultiParams& params, int group) {
    return params.correlations[group];
  }
  double log_marginal(Leaf& leaf, int group, const Correlation& params) {
    return score(leaf, group, params, gram_);
  }
  double log_marginal(const Leaf& leaf, int group) const { return leaf.scores[group]; }
  void draw_others(MultiParams&) {}

  // One round's Metropolis steps for each group's correlation parameters.
  void update(Leaf& leaf, bool tuning);
  void draw_loadings(Leaf& leaf);

 private:
  class Steps;

  void scan(const std::vector<int>& order, const MultiParams& params, Vector& scores);
  double score(Leaf& leaf, int group, const Correlation& params, Gram& gram);

  const MultiModel& model_;
  Random& random_;
  const LinearPrior never_linear_{};
  std::vector<CorrelationProposals> proposals_;  // For each group.
  const std::unique_ptr<LeafSolver> solver_;
  OutputRegression regression_;
  Whitened whitened_;
  RunningPivots sums_;
  // The proposal of a Metropolis step.
  Correlation correlation_;
  Gram gram_;
};

}  // namespace tgp
