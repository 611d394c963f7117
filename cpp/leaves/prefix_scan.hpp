// The marginal likelihood of every leading part of some ordered rows, for the price of one.
//
// The Cholesky factor of a leading block of K is the leading block of its factor. So one
// factorisation whitens [F, r] for all the parts at once, and feeding its rows one by one to a
// recursive least-squares update gives each part's |V| and λ.
#pragma once

#include "leaves/leaf.hpp"
#include "linalg/running_pivots.hpp"

namespace tgp {

class PrefixScan {
 public:
  PrefixScan(const Model& model, const Conditions& conditions, std::unique_ptr<LeafSolver> solver)
      : model_(model), conditions_(conditions), solver_(std::move(solver)) {}

  // scores[k] is the log marginal likelihood of the first k rows, less terms that are constant or
  // proportional to k, or -∞ if they cannot form a leaf. It is approximate under "bmle" and
  // "twovar", where a row's part in the likelihood depends on the rows that follow.
  void operator()(const std::vector<int>& order, const LeafParams& params, Vector& scores);

 private:
  int shortest_admissible(const std::vector<int>& order) const;
  void start(const LeafData& data, double tau2);

  const Model& model_;
  const Conditions& conditions_;
  const std::unique_ptr<LeafSolver> solver_;
  Whitened whitened_;
  RunningPivots sums_;  // Of [V^-1, u; u', ·]. The last pivot is λ.
};

}  // namespace tgp
