// A saved state of the chain: a tree, its leaves' parameters and what the leaves share.
//
// States are small and never change. Prediction, sensitivity analysis, traces and saved files are
// all readings of the same states.
#pragma once

#include <Eigen/Core>

#include "kernels/family.hpp"
#include "tree/partition.hpp"

namespace tgp {

// In a leaf, z ~ N(F β, σ² K) and β ~ N(μ, σ² τ² W).
struct LeafParams {
  Correlation correlation;
  double s2 = 1, tau2 = 1;
  Eigen::VectorXd beta;
  double lambda = 0, log_det = 0;  // Derived, and kept for traces: see Coefficients; log|K|.
};

// The distribution IG(a/2, q/2).
struct VariancePrior {
  double a = 0, q = 0;
};

struct Shared {
  VariancePrior s2, tau2;
  Eigen::VectorXd beta0;
  Eigen::MatrixXd precision;  // W^-1; zero under the flat prior.
};

struct State {
  Rules rules;
  std::vector<LeafParams> leaves;  // From left to right.
  Shared shared;
  int rung = 0;
  double temperature = 1;  // Strictly, its inverse t: the power of the likelihood.
  double log_posterior = 0, tempered_log_posterior = 0;
};

}  // namespace tgp
