// The quantities that all leaves share: their updates, and the log posterior of a whole state.
#pragma once

#include "leaves/leaf.hpp"
#include "tree/node.hpp"

namespace tgp {

using Tree = Node<Leaf>;

// Gibbs steps for β0 and W, if the model samples them. Leaves must be refreshed afterwards.
void draw_hierarchy(const Model& model, const Leaves& leaves, const Tree& tree,
                    Conditions& conditions, Random& random);

// R's Metropolis steps for a and then for q, given the leaves' values of `variance`.
void step_variance_prior(const Tree& tree, double LeafParams::* variance, Hyperprior rates,
                         VariancePrior& prior, Random& random);

// `lpost`: the joint density at the sampled β and σ², untempered.
double log_posterior(const Model& model, const Leaves& leaves, const Tree& tree,
                     const Conditions& conditions);

// The part of the log posterior that a temperature acts on.
double log_tempered_part(const Model& model, const Leaves& leaves, const Tree& tree,
                         double temperature);

}  // namespace tgp
