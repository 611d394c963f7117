// One particle of a LatentModel as a function: the outer process at (x, Z(x)).
#pragma once

#include "model/latent_model.hpp"
#include "surfaces/conditioned.hpp"

namespace tgp {

// The mean takes Z at its quantile ε, as pointwise prediction does. Each draw has a Z of its own.
SharedFunction latent_function(const LatentModel& model, const double* particle, double sigma,
                               double epsilon, Wanted wanted, Execution execution);

}  // namespace tgp
