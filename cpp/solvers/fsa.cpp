#include "solvers/fsa.hpp"

namespace tgp {

void FsaSolver::set_points(TableView all, const Rows& points) {
  points_.gather(all, points, family_.inputs());
  by_block_.resize(factor_.blocks());
  for (BlockPoints& in_block : by_block_) in_block.points.clear();
  positions_.clear();
  for (int i = 0; i < length(points); ++i) {
    const int block = block_of(all, points[i], factor_.blocks());
    positions_.emplace_back(block, length(by_block_[block].points));
    by_block_[block].points.push_back(i);
  }
  for (BlockPoints& in_block : by_block_) {
    Rows rows;
    for (const int i : in_block.points) rows.push_back(points[i]);
    in_block.inputs.gather(all, rows, family_.inputs());
  }
}

void FsaSolver::eliminate(const BlockFactor::Piece& piece, Block residual, Block rows,
                          Vector& excess) const {
  const Ops& ops = family_.ops();
  piece.residual.eliminate(residual, residual);
  ops.add_product(rows, -1, residual, piece.whitened);
  factor_.system().eliminate(rows, rows);
  Vector explained(padded(rows.rows));
  excess.resize(explained.size());
  ops.row_norms(residual, explained.data());
  ops.row_norms(column_range(rows, 0, factor_.knots()), excess.data());
  for (int i = 0; i < rows.rows; ++i) excess[i] -= explained[i];
}

void FsaSolver::condition(bool joint, Block trend, Vector& variance) {
  variance.resize(points_.rows());
  if (joint) shared_.resize(points_.rows(), factor_.knots());
  for_ranges(factor_.blocks(), std::max(factor_.blocks() / 8, 1), execution_,
             [&](int first, int last) {
               BlockFactor::Piece spare(family_.ops());
               for (int block = first; block < last; ++block) {
                 if (by_block_[block].points.empty()) continue;
                 condition_block(block, factor_.piece(block, spare), joint, trend, variance);
               }
             });
}

void FsaSolver::condition_block(int block, const BlockFactor::Piece& piece, bool joint, Block trend,
                                Vector& variance) {
  const Ops& ops = family_.ops();
  const Correlation& params = factor_.params();
  BlockPoints& in_block = by_block_[block];
  const int all = length(in_block.points), r = factor_.knots(), step = joint ? all : kPointsAtOnce;
  PanelMatrix embedded, low_rank, residual, rows;
  Vector projected(padded(step)), excess;
  family_.embed(params, in_block.inputs, embedded);
  for (int first = 0; first < all; first += step) {
    execution_.monitor.check();
    const int count = std::min(step, all - first);
    const int* where = &in_block.points[first];
    const Block some = row_range(embedded, first, count);
    factor_.project(some, low_rank);
    ops.row_norms(low_rank, projected.data());
    residual.resize(count, piece.embedded.rows());
    family_.correlate(params, some, piece.embedded, false, residual);
    ops.add_product(residual, -1, low_rank, piece.low_rank);

    rows.resize(count, r + extra_);
    copy(low_rank, rows);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < extra_; ++j) rows(i, r + j) = at(trend, where[i], j);
    }
    eliminate(piece, residual, rows, excess);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < extra_; ++j) at(trend, where[i], j) = rows(i, r + j);
      for (int j = 0; joint && j < r; ++j) shared_(where[i], j) = rows(i, j);
      variance[where[i]] = family_.variance(params, points_, where[i]) - projected[i] + excess[i];
    }
  }
  if (!joint) return;
  in_block.local.resize(all, all);
  family_.correlate(params, embedded, embedded, false, in_block.local);
  ops.add_product(in_block.local, -1, low_rank, low_rank);
  ops.add_product(in_block.local, -1, residual, residual);
}

void FsaSolver::covariance_rows(int first, Block out) {
  set_zero(out);
  family_.ops().add_product(out, 1, row_range(shared_, first, out.rows), shared_);
  for (int i = 0; i < out.rows; ++i) {
    const auto [block, index] = positions_[first + i];
    const BlockPoints& in_block = by_block_[block];
    for (int j = 0; j < length(in_block.points); ++j)
      at(out, i, in_block.points[j]) += in_block.local(index, j);
  }
}

// A row of the identity is like a point with u = 0 and d = e_i.
void FsaSolver::invert(PanelMatrix& solved, Vector& diagonal) {
  const int r = factor_.knots();
  solved.resize(rows_, extra_);
  diagonal.resize(rows_);
  for_ranges(factor_.blocks(), 1, execution_, [&](int block, int) {
    const Rows& where = factor_.rows(block);
    const int n = length(where);
    BlockFactor::Piece spare(family_.ops());
    PanelMatrix residual(n, n), rows(n, r + extra_);
    for (int i = 0; i < n; ++i) residual(i, i) = -1;
    Vector excess;
    eliminate(factor_.piece(block, spare), residual, rows, excess);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < extra_; ++j) solved(where[i], j) = rows(i, r + j);
      diagonal[where[i]] = -excess[i];
    }
  });
}

}  // namespace tgp
