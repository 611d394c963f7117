// The batches of sites whose likelihoods are multiplied, as if they were independent.
//
// A few hundred sites are one batch, and that is their exact likelihood. More are divided into
// batches of neighbours. So are an eighth of them, a sixty-fourth and so on, down to one batch that
// spans the whole region: every distance has its say, and the cost is linear in the sites.
#pragma once

#include "core/random.hpp"
#include "emulate/metric.hpp"
#include "emulate/target.hpp"

namespace tgp::emulate {

struct Batch {
  Rows sites;
  double weight = 1;  // The power of its likelihood.
};
using Batches = std::vector<Batch>;

struct Budget {
  int batch_size;
  int most_sites;  // In all the batches together. Beyond it, batches are sampled.
};

// The weights make the batches count for as many sites as they hold different ones.
Batches make_batches(const Target& target, const Rows& sites, const Metric& metric, Budget budget,
                     Random& random);

// What is left of them among these sites.
Batches restricted(const Batches& batches, const Rows& sites);

// Once each, in increasing order.
Rows sites_in(const Batches& batches);

// Σ weight · (size - 1): how many sites count, when each batch has a mean of its own.
double counted_sites(const Batches& batches);

}  // namespace tgp::emulate
