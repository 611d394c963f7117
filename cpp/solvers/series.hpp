// A Gaussian correlation in one input, as a power series. Its cost is linear in the rows.
//
// With u measured from the middle of the data and ψ_k(u) = exp(-u²) u^k,
//   exp(-(u - u')²) = Σ_k ψ_k(u) ψ_k(u') / D_k,   D_k = k! / 2^k.
// So K = Ψ D^-1 Ψ' + g I is a ridge regression on a few features, with the matrix A = Ψ'Ψ + g D.
// Factoring A bordered by B'Ψ and B'B leaves g B'K^-1 B in the corner, and |K| = g^(n-r) |A| / |D|
// for r terms. An entry of Ψ'Ψ depends only on the sum of its indices, so two columns give them
// all.
//
// The series is cut where it changes no entry of K by more than 1e-11 of the nugget g.
#pragma once

#include "solvers/gram.hpp"

namespace tgp {

// Where a series holds.
struct Expansion {
  double centre = 0, reach = 0;  // Of the embedded input.
  int terms = 0;                 // 0 if K itself is the better way.

  // For embedded data. The reach is `margin` times that of the data.
  static Expansion of(const Family& family, const Correlation& params, Block embedded,
                      double margin);

  explicit operator bool() const { return terms > 0; }
  bool covers(double point) const { return std::abs(point - centre) <= reach; }
  bool covers(Block embedded) const;
};

class SeriesSolver {
 public:
  explicit SeriesSolver(const Ops& ops) : ops_(ops) {}

  // Factors the bordered A. False if it is not positive definite.
  bool solve(const Dataset& data, Block embedded, Expansion series, double nugget, Cholesky& factor,
             Gram& gram);
  // [Ψ, B], with zeros in the padding rows.
  Block features(const Dataset& data, Block embedded, Expansion series);

 private:
  const Ops& ops_;
  PanelMatrix features_, sums_, system_;
  Vector moments_;
};

}  // namespace tgp
