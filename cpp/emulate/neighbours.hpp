// Finds the sites that a point is conditioned on, in the inputs scaled as a leaf scales them.
//
// Sites are numbered in an order that looks random, so the first few of them are an even sample.
// Most neighbours are simply the nearest. The rest lie in ever wider rings, from ever sparser
// samples: they tell of long ranges, and reach across gaps.
#pragma once

#include "emulate/kernel.hpp"

namespace tgp::emulate {

class Neighbours {
 public:
  // `sites` are in increasing order.
  Neighbours(const Target& target, const Leaf& leaf, Rows sites);
  ~Neighbours();

  // About `count` of the first `among` sites, or all of those if they are no more. The site
  // `excluded` is never one. It may be called on several threads at once.
  Rows find(const double* point, int count, int among, int excluded = -1) const;

  // A point's coordinates in the space that is searched.
  Vector scaled(const double* point) const;
  int dimensions() const { return coordinates_.columns(); }

  // For each input, the log of its scale in that space, or -∞ if it is off.
  static Vector log_scales(const Target& target, const Leaf& leaf);

 private:
  struct Level;

  const Kernel kernel_;
  const Vector log_scales_;
  const Rows sites_;
  Table coordinates_;
  // A k-d tree of all the sites, of the first quarter, of the first sixteenth, and so on.
  std::vector<std::unique_ptr<Level>> levels_;
};

}  // namespace tgp::emulate
