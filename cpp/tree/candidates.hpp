// The values at which a tree may split one column, and the proposal among them.
#pragma once

#include <optional>

#include "core/random.hpp"
#include "core/table.hpp"

namespace tgp {

// The extent of a node in one column.
struct Span {
  double low = 0, high = 1;
};

class Candidates {
 public:
  struct Proposal {
    double value;
    double odds;  // Its probability over that of a uniform choice among all candidates.
  };

  Candidates(TableView rows, int column);

  // Ranks all candidates by their distance from the middle of the span, ties to the later row. One
  // in [low, high) has weight 1/rank, scaled so that each side of the middle has half the total.
  std::optional<Proposal> propose(Span span, Random& random) const;
  // The odds of the best-ranked candidate with this value.
  double odds(Span span, double value) const;
  // The nearest different value above or below.
  std::optional<double> neighbour(double value, bool above) const;

  // The candidates in increasing order, copies included.
  int size() const { return length(values_); }
  double operator[](int position) const { return values_[position]; }
  // Of the first that is at least `value`.
  int position(double value) const;
  int copies(double value) const;
  // The log of the share of them that equal `value`.
  double log_mass(double value) const { return std::log(1. * copies(value) / size()); }

 private:
  struct Side {
    Vector weights;  // Outwards from the middle.
    double total = 0;
  };
  struct Weights {
    int middle;  // The position of the first value at or above the middle.
    Side below, above;

    double share() const { return below.total > 0 && above.total > 0 ? 0.5 : 1; }
  };

  Weights weigh(Span span) const;

  Vector values_;  // Sorted.
  // The row of each value. Walking away from the middle meets equal values latest row first, which
  // takes one order on the way up and the other on the way down.
  std::vector<int> rows_up_, rows_down_;
};

}  // namespace tgp
