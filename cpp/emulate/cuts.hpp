// Scores every cut of a column at once, from two dense factorisations.
#pragma once

#include "emulate/system.hpp"
#include "tree/partition.hpp"

namespace tgp::emulate {

// The fewest sites in a plateau, and in any other leaf.
inline constexpr int kLeastPlateau = 3, kLeastSites = 6;

struct Cut {
  Rule rule;
  double gain = -kInfinity;
  // The log prior mass of the places in this column that are about as good.
  double log_mass = 0;
};

// The columns that vary over these sites, from the input with the shortest length scale on.
Rows splittable_columns(const Target& target, const Rows& sites, const Leaf& leaf);

// The child, unless it is a plateau and so has no parameters to go on from.
inline const Leaf& usable(const Leaf& child, const Leaf& parent) {
  return child.has(Leaf::freedom) ? child : parent;
}

class Scanner {
 public:
  Scanner(const Target& target, Execution execution)
      : target_(target), execution_(execution), system_(target) {}

  // The log likelihood of each leading part of the sites, with a mean and a variance of its own.
  Vector scan(const Rows& order, const Leaf& leaf);
  // A cut is uniform beforehand over the range of the sites, and is put in the middle of its gap.
  // Its gain is the log likelihood of the two sides.
  Cut best_cut(Rows order, int column, const Leaf& left, const Leaf& right);

 private:
  const Target& target_;
  const Execution execution_;
  System system_;
};

}  // namespace tgp::emulate
