// Where the cuts of a tree might equally have been, and what that does to leaving a row out.
//
// Each site near a cut is predicted from both sides: by leaving it out of its own leaf, and by the
// leaf that it would fall into across the cut. Moving the cut past it multiplies the likelihood by
// the ratio of the two densities.
#pragma once

#include <map>

#include "emulate/member.hpp"

namespace tgp::emulate {

class Boundaries {
 public:
  // The arguments must outlive this.
  Boundaries(KeptKrigings& kept, const Member& member, Execution execution);

  // The member's rules, with every cut drawn afresh. No leaf is left without a site.
  Rules draw(Random& random) const;

  // Each of these rows as predicted without its site. Without its
  // site, a row next to a cut might have fallen on the wrong side, and that is included.
  // With `replicates`, the other rows at its site are known. A row that was set aside has its
  // prediction too.
  std::vector<RowPrediction> left_out(const Rows& rows, bool replicates) const;

 private:
  struct Gap {
    double low, high, log_mass;
  };
  // A site's prediction by some leaf.
  struct Guess {
    int leaf;
    Estimate estimate;
    double probability = 1;
  };

  int leaf_below(int node, const double* point) const;
  std::vector<Guess> guesses(const Rows& sites, int node, bool are_left_out) const;
  double log_density(int site, const Guess& guess) const;
  void weigh(int node, Rows sites);
  bool learn_from_replicates(int row, Guess& guess) const;
  RowPrediction mixture(int row, const std::vector<Guess>& all) const;

  const Target& target_;
  const Member& member_;
  const std::shared_ptr<const Outcome> result_;
  const Execution execution_;
  std::vector<std::shared_ptr<const Kriging>> krigings_;
  // For each node: the number of its first leaf, its right child, and the places for its cut.
  Rows first_leaf_, right_child_;
  std::vector<std::vector<Gap>> gaps_;
  // For a site near some cuts, its predictions from across them.
  std::multimap<int, Guess> crossings_;
};

}  // namespace tgp::emulate
