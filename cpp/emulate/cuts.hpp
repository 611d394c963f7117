// Scores every cut of a column at once, from two factorisations of each batch.
#pragma once

#include "emulate/batches.hpp"
#include "emulate/system.hpp"
#include "tree/partition.hpp"

namespace tgp::emulate {

// The fewest sites in a plateau, and in any other leaf.
struct LeastSites {
  int plateau, leaf;
};

struct Cut {
  Rule rule;
  double score = -kInfinity;  // The log likelihood of the two sides.
  // The log prior mass of the places in this column that are about as good.
  double log_mass = 0;
};

// At most so many columns that vary over these sites, from the one with the shortest length scale.
Rows splittable_columns(const Target& target, const Rows& sites, const Leaf& leaf, int most);

// In a scan, each side has a constant mean and a variance of its own.
class Scanner {
 public:
  Scanner(const Target& target, LeastSites least, Execution execution)
      : target_(target), least_(least), execution_(execution) {}

  // The log likelihood with no cut.
  double whole(const Batches& batches, const Leaf& leaf) const;
  // A cut is uniform beforehand over the range of the sites, and is put in the middle of its gap.
  Cut best_cut(const Batches& batches, int column, const Leaf& left, const Leaf& right) const;

 private:
  // A site in a batch.
  struct Entry {
    int site, batch;
  };
  using Order = std::vector<Entry>;

  static Order entries(const Batches& batches);
  // The log likelihood of each leading part of the entries.
  Vector scan(const Batches& batches, const Order& order, const Leaf& leaf) const;

  const Target& target_;
  const LeastSites least_;
  const Execution execution_;
};

}  // namespace tgp::emulate
