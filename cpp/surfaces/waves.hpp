// Draws from a Gaussian process before it has seen data, as sums of random waves (Rahimi and Recht,
// 2007). Over the choice of the waves, their covariance is exact.
#pragma once

#include "surfaces/covariance.hpp"
#include "surfaces/function.hpp"

namespace tgp {

// The places of the data, and the variance of the noise at each over σ².
struct Places {
  TableView points;
  Rows rows;
  Vector noise;
};

// So many independent draws. What the data will pin down matters little, so most of the waves are
// chosen among those that data at these places cannot see.
SharedFunction prior_draws(std::shared_ptr<const Covariance> covariance, const Places& places,
                           int count, double sd, Random& random);

}  // namespace tgp
