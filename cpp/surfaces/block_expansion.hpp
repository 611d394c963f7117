// The kriging mean under the FSA-Block approximation, with its weights kept.
//
// A point has its true correlation with the rows of its own block, and reaches all others through
// the knots. So each block has an expansion on its own rows and on the knots, which take the other
// rows' weights. Where just one axis of a grid is approximated, each cell of the other axes has a
// copy of the knots.
#pragma once

#include "solvers/block_factor.hpp"
#include "surfaces/expansion.hpp"

namespace tgp {

// `weights` has a row for each point, and `is_approximated` an entry for each input.
SharedFunction block_expansion(const std::shared_ptr<const Covariance>& covariance,
                               TableView points, Approximation approximation,
                               const std::vector<bool>& is_approximated,
                               const std::shared_ptr<const Regressors>& regressors,
                               const Weights& weights, Execution execution);

}  // namespace tgp
