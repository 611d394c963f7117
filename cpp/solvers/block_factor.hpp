// The factors of the FSA-Block approximation to K (Zhang et al., 2015, section 2.3).
//
// With r knots and K** = L* L*' among them, let u(x) = L*^-1 k*(x). Points in one block keep their
// exact correlation, and others have u(x)'u(y). So K = D + U U', with D block diagonal. Whitening
// [U, B] by each block of D and summing its products leaves an r x r problem, by Woodbury's
// formula. With one block and no knots, this is the exact K.
#pragma once

#include "solvers/gram.hpp"

namespace tgp {

// Knots can be far closer than their range. This on K**'s diagonal only moves variance from U to D.
inline constexpr double kKnotJitter = 1e-8;

struct Approximation {
  TableView knots;
  int blocks = 1;
};

// The last column of a point says which block it is in.
inline int block_of(TableView points, int row, int blocks) {
  return static_cast<int>(std::fmin(std::fmax(points[row][points.columns - 1], 0), blocks - 1));
}

class BlockFactor {
 public:
  // One block's part. Its data are the rows `rows(block)`.
  struct Piece {
    explicit Piece(const Ops& ops) : residual(ops) {}

    PanelMatrix inputs, embedded;
    PanelMatrix low_rank;  // Its rows of U.
    Cholesky residual;     // Its block of D = L L'.
    PanelMatrix whitened;  // [U, B]' L^-T.
    PanelMatrix scratch;
  };

  // `border` is B'. Both must outlive this. Unless told to `keep` its pieces, it computes each
  // again when it is needed, and so uses memory for only one block per thread.
  BlockFactor(const Family& family, TableView points, const Eigen::MatrixXd& border,
              Approximation approximation, bool keep, Execution execution);

  bool factor(const Correlation& params, Gram& gram);

  int knots() const { return knots_.rows(); }
  int blocks() const { return length(rows_); }
  const Rows& rows(int block) const { return rows_[block]; }
  const Correlation& params() const { return params_; }
  const Piece& piece(int block, Piece& spare) const;
  // Of [I + U'D^-1 U, U'D^-1 B; ., B'D^-1 B], with r pivots.
  const Cholesky& system() const { return system_; }

  // Rows u(x)' for embedded points.
  void project(Block embedded, PanelMatrix& out) const;
  // The approximate correlations between two sets of points, without nugget.
  void correlate(TableView a, TableView b, PanelMatrix& out) const;
  // Maps each row y' to a longer row w(y)', such that w(y)'w(z) = y'K^-1 z. Needs `keep`.
  void whiten(Block rows, PanelMatrix& out) const;

 private:
  bool prepare(int block, Piece& piece, Execution execution) const;

  const Family& family_;
  const TableView points_;
  const Eigen::MatrixXd& border_;
  const Execution execution_;
  std::vector<Rows> rows_;
  std::vector<Piece> kept_;

  Correlation params_;
  PanelMatrix knots_, embedded_knots_, matrix_;
  Cholesky among_knots_, system_;
};

}  // namespace tgp
