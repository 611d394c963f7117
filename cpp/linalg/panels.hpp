// Between Blocks and Eigen's matrices, for short loops that need no routine of their own.
#pragma once

#include <Eigen/Core>

#include "linalg/cholesky.hpp"

namespace tgp {

using PanelColumn = Eigen::Matrix<double, kPanelRows, 1>;

// Rows [first, first + kPanelRows), where `first` is a multiple of kPanelRows.
inline auto panel(Block block, int first) {
  using Panel = Eigen::Matrix<double, kPanelRows, Eigen::Dynamic>;
  return Panel::Map(&at(block, first, 0), kPanelRows, block.columns);
}

// L^-T x for each column, where L has as many pivots as they have rows.
inline void back_substitute(const Cholesky& factor, Eigen::MatrixXd& columns) {
  for (int j = 0; j < columns.cols(); ++j) factor.back_substitute(columns.col(j).data());
}

// L^-1 x, likewise.
inline void forward_substitute(const Cholesky& factor, Eigen::MatrixXd& columns) {
  PanelMatrix rows(static_cast<int>(columns.cols()), factor.size());
  for (int j = 0; j < columns.cols(); ++j) {
    for (int i = 0; i < columns.rows(); ++i) rows(j, i) = columns(i, j);
  }
  factor.eliminate(rows, rows);
  for (int j = 0; j < columns.cols(); ++j) {
    for (int i = 0; i < columns.rows(); ++i) columns(i, j) = rows(j, i);
  }
}

inline Eigen::MatrixXd solve(const Cholesky& factor, Eigen::MatrixXd columns) {
  forward_substitute(factor, columns);
  back_substitute(factor, columns);
  return columns;
}

}  // namespace tgp
