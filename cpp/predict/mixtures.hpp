// The posterior predictive distribution as what it is: a weighted mixture of one normal per state.
// Nothing here is random, and the result at one point does not depend on the others.
#pragma once

#include "core/bend.hpp"
#include "core/table.hpp"
#include "core/workers.hpp"

namespace tgp {

// One mixture for each column. The weights are positive and sum to 1.
struct Mixtures {
  TableView mean, variance;
  Vector weights;
  // Empty, or for each state one for each output, which vary fastest over the columns. A component
  // is then normal on the transformed scale. Only quantiles and densities heed them.
  std::vector<Transform> transforms{};

  // Rows of means, of variances, and of the components' average variances.
  Table moments() const;
  // A row for each level.
  Table quantiles(const Vector& levels, Execution execution) const;
  // At one value for each column.
  Vector log_density(const Vector& values, Execution execution) const;
};

}  // namespace tgp
