// The leaves of all states in one or two inputs, grouped by their boxes.
#pragma once

#include "predict/chebyshev.hpp"
#include "predict/emulator.hpp"

namespace tgp {

// Some of the states, with weights that sum to 1.
struct Selection {
  std::vector<int> states;
  Vector weights;
};

// The points with low < x <= high.
struct LeafBox {
  std::array<double, Bounds::kInputs> low{-kInfinity, -kInfinity}, high{kInfinity, kInfinity};

  Rows rows_of(TableView points) const;
};

// States that have a leaf in common, and are about equally rough in it.
struct SharedLeaf {
  LeafBox box;
  Selection selection;
  double weight = 0;
  std::array<double, Bounds::kInputs> sharpness{};  // The largest of the states'.
};

// For an emulator that has smooth trees.
std::vector<SharedLeaf> shared_leaves(const Emulator& emulator, const Vector& weights);

}  // namespace tgp
