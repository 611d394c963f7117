// One panel of a Block as an Eigen matrix, for short loops that need no routine of their own.
#pragma once

#include <Eigen/Core>

#include "linalg/panel_matrix.hpp"

namespace tgp {

using PanelColumn = Eigen::Matrix<double, kPanelRows, 1>;

// Rows [first, first + kPanelRows), where `first` is a multiple of kPanelRows.
inline auto panel(Block block, int first) {
  using Panel = Eigen::Matrix<double, kPanelRows, Eigen::Dynamic>;
  return Panel::Map(&at(block, first, 0), kPanelRows, block.columns);
}

}  // namespace tgp
