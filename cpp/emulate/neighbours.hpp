// Finds the sites that a point is conditioned on, in the inputs scaled as a leaf scales them.
//
// Sites are numbered in an order that looks random, so the first few of them are an even sample.
// Most neighbours are simply the nearest. The rest lie in ever wider rings, from ever sparser
// samples: they tell of long ranges, and reach across gaps.
#pragma once

#include "emulate/metric.hpp"

namespace tgp::emulate {

class Neighbours {
 public:
  // `sites` are in increasing order.
  Neighbours(TableView points, const Leaf& leaf, Rows sites);
  ~Neighbours();

  // About `count` of the sites, or all if they are no more. The site `excluded` is never one. It
  // may be called on several threads at once.
  Rows find(const double* point, int count, int excluded = -1) const;

  const Metric& metric() const { return metric_; }

 private:
  struct Level;

  const Metric metric_;
  const Rows sites_;
  const Table coordinates_;
  // A k-d tree of all the sites, of the first quarter, of the first sixteenth, and so on.
  std::vector<std::unique_ptr<Level>> levels_;
};

}  // namespace tgp::emulate
