// The data and priors of a model with several outputs, with or without a tree.
#pragma once

#include "kernels/kernel_table.hpp"
#include "leaves/output_regression.hpp"
#include "solvers/kronecker.hpp"
#include "solvers/leaf_solver.hpp"
#include "tree/partition.hpp"

namespace tgp {

// A saved leaf is a row of numbers: see MultiModel::pack.
struct PackedState {
  Rules rules;
  Vector leaves;  // Their rows, end to end.
  double log_posterior = 0;
};

struct MultiParams {
  std::vector<Correlation> correlations;  // One for each OutputGroup.
  Eigen::MatrixXd loadings;               // Drawn only for a saved state.
};

struct MultiPriors {
  TreePrior tree;
  int min_rows = 0;      // A leaf has more rows than this.
  int coefficients = 1;  // The mean has an intercept, and slopes for the leading columns.
  Cross cross = Cross::separable;
  double degrees = 0, scale = 0;
  FamilySettings family;
};

// How K is stored. Only a model without a tree may have anything but the dense K.
struct Storage {
  Table knots;
  int blocks = 0;  // Positive for FSA-Block, on all of K or on the grid's last axis.
  Grid grid;       // With axes for a Kronecker product.
};

// A leaf's border is [H, Y - 1 centre'], so that a large mean cannot cancel away the residuals.
struct MultiData : Dataset {
  Eigen::VectorXd centre;

  MultiData(TableView inputs, TableView responses, const Rows& rows, int columns, int coefficients);
};

class MultiModel {
 public:
  // Inputs are on the unit scale and responses standardised. Throws std::invalid_argument if the
  // shapes disagree.
  MultiModel(TableView inputs, TableView responses, MultiPriors priors, Storage storage,
             const Ops& ops);
  MultiModel(const MultiModel&) = delete;
  MultiModel& operator=(const MultiModel&) = delete;

  TableView inputs() const { return inputs_; }
  TableView responses() const { return responses_; }
  const Storage& storage() const { return storage_; }
  const MultiPriors& priors() const { return priors_; }
  const OutputPrior& outputs() const { return outputs_; }
  const Family& family() const { return *family_; }
  const std::vector<Parameter>& parameters() const { return parameters_; }
  const TreeSpace& tree_space() const { return tree_space_; }
  int rows() const { return inputs_.rows(); }
  int groups() const { return length(outputs_.groups()); }
  bool is_dense() const { return storage_.blocks == 0 && storage_.grid.axes.empty(); }

  MultiData data(const Rows& rows) const {
    return {inputs_, responses_, rows, family_->inputs(), priors_.coefficients};
  }
  std::unique_ptr<LeafSolver> leaf_solver(Execution execution) const {
    return dense_leaf_solver(*family_, execution);
  }
  // For data that outlive it. One that is `for_prediction` may spend memory to save time.
  std::unique_ptr<Solver> solver(const Dataset& data, bool for_prediction,
                                 Execution execution) const;

  // A leaf's row is each group's parameters(), then the loadings' lower triangle by rows.
  int first_loading() const { return groups() * length(parameters_); }
  int width() const;
  void pack(const MultiParams& params, Vector& out) const;
  // Throws std::invalid_argument unless the engine can safely use the numbers.
  MultiParams unpack(const double* row) const;

 private:
  void arrange_storage();

  Table inputs_, responses_;
  MultiPriors priors_;
  Storage storage_;
  OutputPrior outputs_;
  std::unique_ptr<Family> family_;
  std::vector<Parameter> parameters_;
  TreeSpace tree_space_;
};

}  // namespace tgp
