// The quantities that all leaves share: their updates, and the log posterior of a whole state.
#pragma once

#include "leaves/leaf.hpp"
#include "tree/node.hpp"

namespace tgp {

using Tree = Node<Leaf>;

// Gibbs steps for β0 and W, then Metropolis steps for the priors of τ² and σ², as far as the model
// samples them. Leaves must be refreshed afterwards.
void update_shared(const Model& model, const Leaves& leaves, const Tree& tree,
                   Conditions& conditions, Random& random);

// R's `lpost`: the joint density at the sampled β and σ², untempered, without the masses of the
// splitting rules.
double log_posterior(const Model& model, const Leaves& leaves, const Tree& tree,
                     const Conditions& conditions);

// The part of the log posterior that a temperature acts on.
double log_tempered_part(const Model& model, const Leaves& leaves, const Tree& tree,
                         double temperature);

}  // namespace tgp
