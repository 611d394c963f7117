// All that the leaves of a tree ask of a correlation matrix K, exact or approximate.
//
// A result must follow from the data, the parameters and the model's settings alone, whatever was
// solved before it. Otherwise the chain has no fixed target.
#pragma once

#include "solvers/gram.hpp"

namespace tgp {

// With K = L L' for rows in a given order. Each entry depends only on the rows up to its own.
struct Whitened {
  Eigen::MatrixXd border;  // (L^-1 B)', laid out as Dataset::border.
  Vector log_pivots;       // log L_ii².
};

class LeafSolver {
 public:
  // What a leaf holds for its solver, such as a matrix or each row's neighbours.
  struct Cache {
    virtual ~Cache() = default;
  };

  virtual ~LeafSolver() = default;

  virtual std::unique_ptr<Cache> prepare(const Dataset& data) = 0;
  // `cache` was prepared for these data. False if K is not positive definite.
  virtual bool solve(const Dataset& data, Cache& cache, const Correlation& params, Gram& gram) = 0;
  // A hint, straight after solve() with the same arguments: this leaf is likely to be solved again
  // with only its nuggets changed.
  virtual void keep(Cache&, const Correlation&) {}
  // For scoring cuts, so it may be rough. False if K is not positive definite.
  virtual bool whiten(const Dataset& data, const Correlation& params, Whitened& out) = 0;
};

// The solver that factors all of K, or its series where that is exact and cheaper.
std::unique_ptr<LeafSolver> dense_leaf_solver(const Family& family, Execution execution);

}  // namespace tgp
