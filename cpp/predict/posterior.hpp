// The posterior predictive distribution as what it is: a weighted mixture of one normal per state.
// Nothing here is random, and the result at one point does not depend on the others.
#pragma once

#include "core/workers.hpp"
#include "model/model.hpp"

namespace tgp {

// Tables with a row for each state and a column for each point.
struct Components {
  Table mean, surface, noise;
};

Components predictive_components(const Model& model, const std::vector<State>& states,
                                 TableView points, Execution execution);

// Σ_s weight_s Cov_s, where Cov_s is the covariance of the surface given state s.
Table expected_covariance(const Model& model, const std::vector<State>& states,
                          const Vector& weights, TableView points, Execution execution);

// One mixture for each column. The weights are positive and sum to 1.
struct Mixtures {
  TableView mean, variance;
  Vector weights;

  // A row of means, and a row of variances.
  Table moments() const;
  // A row for each level.
  Table quantiles(const Vector& levels, Execution execution) const;
  // At one value for each column.
  Vector log_density(const Vector& values, Execution execution) const;
};

}  // namespace tgp
