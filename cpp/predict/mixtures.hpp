// The posterior predictive distribution as what it is: a weighted mixture with a part for each
// state. Nothing here is random, and the result at one point does not depend on the others.
#pragma once

#include "core/table.hpp"
#include "core/workers.hpp"
#include "predict/law.hpp"

namespace tgp {

// One mixture for each column. The weights are positive and sum to 1.
struct Mixtures {
  TableView mean, variance;
  Vector weights;
  // Without laws, the parts are normal. Otherwise there is one for each state and output, which
  // vary fastest over the columns. The tables are then of latent values, and `noise` is the share
  // of each variance that is not the surface's. moments() does not heed them.
  std::vector<const Law*> laws{};
  TableView noise{};

  // Rows of means, of variances, and of the parts' average variances.
  Table moments() const;
  // A row for each level.
  Table quantiles(const Vector& levels, Execution execution) const;
  // These take one value for each column. The second has a row of Score::value for each state, and
  // then as many of Score::slope.
  Vector log_density(const Vector& values, Execution execution) const;
  Table scores(const Vector& values, Execution execution) const;
};

}  // namespace tgp
