// The solver for a separable correlation on a full grid: K = K_1 ⊗ K_2 ⊗ ..., where each factor has
// the nugget on its own diagonal, and any of them may be an FSA-Block approximation. Points
// that share their value on an axis share that nugget too, so it is part of the surface.
//
// B is held as a tensor and whitened along one axis at a time. A separable correlation with all but
// one axis's columns at 0 is that axis's factor, so the family needs to know nothing of grids.
#pragma once

#include "solvers/block_factor.hpp"
#include "solvers/solver.hpp"

namespace tgp {

struct Grid {
  struct Axis {
    Columns columns;  // After the last column, they go on from the first.
    int size;
    Approximation approximation;
  };

  std::vector<Axis> axes;  // Prediction is fastest with the longest last.
  Rows rows;               // The row of the data in each cell, with the last axis varying fastest.
};

class KroneckerSolver final : public Solver {
 public:
  // All the arguments must outlive the solver.
  KroneckerSolver(const Family& family, TableView inputs, const Eigen::MatrixXd& border,
                  const Grid& grid, Execution execution);

  bool factor(const Correlation& params, Gram& gram) override;
  void set_points(TableView all, const Rows& points) override;
  void condition(bool joint, Block trend, Vector& variance) override;
  void covariance_rows(int first, Block out) override;
  double noise(int) const override { return std::pow(nugget_, length(factors_)); }
  void invert(PanelMatrix& solved, Vector& diagonal) override;

 private:
  struct Factor {
    Factor(const Family& family, Table points, Approximation approximation, Execution execution)
        : levels(std::move(points)),
          matrix(family, levels, no_border, approximation, true, execution) {}

    const Table levels;
    const Eigen::MatrixXd no_border;
    BlockFactor matrix;
    Table new_values;              // The distinct values of the further points on this axis.
    std::vector<int> level_of;     // For each of them, the level that it equals, or -1.
    PanelMatrix prior, explained;  // c(x, y) and k(x)'K^-1 k(y) among them, if `joint`.
  };
  // For each axis, which of its new values or levels each point has.
  using Indices = std::vector<std::vector<int>>;

  // These rows with only one axis's columns, and with their block if that axis has blocks.
  Table isolate(TableView all, const Rows& rows, int axis) const;
  // For each point, with w the Kronecker product of its rows of `whitened`: calls
  // visit(point, w'(the whitened B), |w|²).
  template <class Visit>
  void contract(const std::vector<PanelMatrix>& whitened, const Indices& indices,
                Visit visit) const;

  const Family& family_;
  const Eigen::MatrixXd& border_;
  const Grid& grid_;
  const Execution execution_;
  std::vector<std::unique_ptr<Factor>> factors_;
  Eigen::VectorXd tensor_;  // The whitened B, by column of B and then by axis.
  Indices indices_;
  double nugget_ = 0;
};

}  // namespace tgp
