// The solver for the FSA-Block approximation, in time and memory linear in the rows.
//
// A further point x has the residual correlation d = k(x) - U u(x) with the rows of its own block.
// Let v = L^-1 d. Eliminating [u', t'] - v'L^-1 [U, B] against the r x r system leaves
// [a', t' - k'K^-1 B], and the conditional covariance is a(x)'a(y), plus within a block
// c(x, y) - u(x)'u(y) - v(x)'v(y).
#pragma once

#include "solvers/block_factor.hpp"
#include "solvers/solver.hpp"

namespace tgp {

class FsaSolver final : public Solver {
 public:
  FsaSolver(const Family& family, TableView inputs, const Eigen::MatrixXd& border,
            Approximation approximation, bool keep, Execution execution)
      : family_(family),
        execution_(execution),
        rows_(inputs.rows),
        extra_(static_cast<int>(border.rows())),
        factor_(family, inputs, border, approximation, keep, execution) {}

  bool factor(const Correlation& params, Gram& gram) override {
    return factor_.factor(params, gram);
  }
  void set_points(TableView all, const Rows& points) override;
  void condition(bool joint, Block trend, Vector& variance) override;
  void covariance_rows(int first, Block out) override;
  double noise(int point) const override {
    return family_.future_nugget(factor_.params(), points_, point);
  }
  void invert(PanelMatrix& solved, Vector& diagonal) override;

 private:
  // The further points in one block.
  struct BlockPoints {
    Rows points;
    PanelMatrix inputs;
    PanelMatrix local;  // The part of their covariance that is their block's alone, if `joint`.
  };

  void condition_block(int block, const BlockFactor::Piece& piece, bool joint, Block trend,
                       Vector& variance);
  // From `rows` = [u', t'] to [a', t' - k'K^-1 B], and from d' to v'. Sets |a|² - |v|².
  void eliminate(const BlockFactor::Piece& piece, Block residual, Block rows, Vector& excess) const;

  const Family& family_;
  const Execution execution_;
  const int rows_, extra_;
  BlockFactor factor_;
  PanelMatrix points_;
  std::vector<BlockPoints> by_block_;
  std::vector<std::pair<int, int>> positions_;  // Each point's block, and its index there.
  PanelMatrix shared_;                          // The rows a', if `joint`.
};

}  // namespace tgp
