// Polynomials that interpolate several functions on a box in one or two inputs, at Chebyshev's
// nodes.
//
// For an analytic function the coefficients fall faster than geometrically, so the last few bound
// the error.
#pragma once

#include <array>

#include "linalg/panel_matrix.hpp"

namespace tgp {

// The smallest box around some points. An input that the points lack has no width.
struct Bounds {
  static constexpr int kInputs = 2;

  std::array<double, kInputs> middle{}, half_width{};

  static Bounds around(TableView points, const Rows& rows);
};

class Interpolant {
 public:
  static constexpr int kOrder = 24;  // Nodes along each input.

  static int node_count(int inputs) { return inputs == 1 ? kOrder : kOrder * kOrder; }
  // Appends the nodes, row by row.
  static void add_nodes(const Bounds& box, int inputs, Vector& out);

  // `values` has a row for each function, and a column for each of those nodes.
  Interpolant(const Ops& ops, const Bounds& box, int inputs, TableView values);

  // The largest of a function's coefficients with one of the two highest degrees in an input.
  double remainder(int function, int input) const;
  // A row for each function, and a column for each of these rows of `points`.
  Table at_rows(TableView points, const Rows& rows) const;

 private:
  // out(i, k) = T_k at the point rows[i].
  void write_basis(TableView points, const int* rows, int input, Block out) const;

  const Ops& ops_;
  const Bounds box_;
  const int functions_;
  const int second_order_;  // 1 if there is no second input.
  // Row f · second_order_ + l and column k are for function f and T_k(first) T_l(second).
  PanelMatrix coefficients_;
};

}  // namespace tgp
