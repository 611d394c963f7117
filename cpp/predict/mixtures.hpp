// The posterior predictive distribution as what it is: a weighted mixture of one normal per state.
// Nothing here is random, and the result at one point does not depend on the others.
#pragma once

#include "core/table.hpp"
#include "core/workers.hpp"

namespace tgp {

// One mixture for each column. The weights are positive and sum to 1.
struct Mixtures {
  TableView mean, variance;
  Vector weights;

  // Rows of means, of variances, and of the components' average variances.
  Table moments() const;
  // A row for each level.
  Table quantiles(const Vector& levels, Execution execution) const;
  // At one value for each column.
  Vector log_density(const Vector& values, Execution execution) const;
};

}  // namespace tgp
