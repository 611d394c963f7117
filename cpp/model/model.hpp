// The data and the priors: everything that a chain leaves unchanged.
#pragma once

#include <optional>
#include <string>

#include "kernels/kernel_table.hpp"
#include "model/state.hpp"
#include "solvers/leaf_solver.hpp"

namespace tgp {

// What R's `bprior` decides.
struct CoefficientPrior {
  bool flat = false;            // No prior on β, and so no μ, W or τ².
  bool hierarchical = false;    // W is sampled, and β0 too unless `own_fit`.
  bool own_fit = false;         // μ is the leaf's own least-squares fit rather than β0.
  bool tau2_is_random = false;  // τ² has a prior, from which a grow draws.
  bool tau2_is_sampled = false;

  static CoefficientPrior named(const std::string& name, quirks::Switch quirks);
};

// The rates of exponential priors on a VariancePrior's a > 2 and q > 0.
struct Hyperprior {
  double rate_a, rate_q;
};

struct Priors {
  TreePrior tree;
  int min_rows = 0;  // A leaf has more rows than this.
  int first_split_column = 0;
  bool linear_mean = true;
  CoefficientPrior coefficients;
  std::optional<Hyperprior> s2_hyperprior, tau2_hyperprior;
  LinearPrior linear;
  FamilySettings family;  // Its `inputs` are the leading columns, which alone enter the leaves.
  Shared start;
  double start_s2 = 1, start_tau2 = 1;
  double log_posterior_offset = 0;
};

class Model {
 public:
  // Inputs and split candidates are on the unit scale. Throws std::invalid_argument if the shapes
  // disagree.
  Model(TableView inputs, Vector responses, TableView candidates, Priors priors, const Ops& ops);
  Model(const Model&) = delete;
  Model& operator=(const Model&) = delete;

  TableView inputs() const { return inputs_; }
  const Vector& responses() const { return responses_; }
  const Priors& priors() const { return priors_; }
  const Family& family() const { return *family_; }
  bool has_fidelity() const { return has_fidelity_; }
  const TreeSpace& tree_space() const { return tree_space_; }
  quirks::Switch quirks() const { return priors_.family.quirks; }
  const Ops& ops() const { return ops_; }

  int rows() const { return inputs_.rows(); }
  int leaf_inputs() const { return priors_.family.inputs; }
  int coefficients() const { return priors_.linear_mean ? leaf_inputs() + 1 : 1; }
  // The degrees of freedom that a flat prior takes from each leaf.
  int flat_coefficients() const { return priors_.coefficients.flat ? coefficients() : 0; }

  std::unique_ptr<LeafSolver> leaf_solver(Execution execution) const {
    return dense_leaf_solver(*family_, execution);
  }
  // Whether a node of the tree may hold these rows.
  bool admissible(const Rows& rows, const LinearPrior& linear) const;
  // Throws std::invalid_argument unless the engine can safely read the state.
  void check(const State& state) const;

 private:
  bool has_distinct_rows(const Rows& rows, int count) const;

  Table inputs_;
  Vector responses_;
  Priors priors_;
  const Ops& ops_;
  std::unique_ptr<Family> family_;
  bool has_fidelity_;
  TreeSpace tree_space_;
  // R allows no leaf with a constant response, and so cannot fit a noise-free step. The rule is
  // kept, except for a response that is nothing but steps.
  bool plateaus_ = false;
};

}  // namespace tgp
