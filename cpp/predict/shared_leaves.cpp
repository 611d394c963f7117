#include "predict/shared_leaves.hpp"

#include <map>

namespace tgp {
namespace {

// From left to right.
std::vector<LeafBox> leaf_boxes(const Rules& rules) {
  std::vector<LeafBox> leaves, pending(1);
  for (const auto& [column, value] : rules) {
    const LeafBox box = pending.back();
    pending.pop_back();
    if (column < 0) {
      leaves.push_back(box);
      continue;
    }
    pending.emplace_back(box).low[column] = std::max(box.low[column], value);
    pending.emplace_back(box).high[column] = std::min(box.high[column], value);
  }
  return leaves;
}

// A rough state needs many nodes, so it is kept apart from the smooth ones.
int roughness_class(const Vector& sharpness) {
  const double largest = *std::max_element(sharpness.begin(), sharpness.end());
  return std::ilogb(std::max(largest, 4.));
}

}  // namespace

Rows LeafBox::rows_of(TableView points) const {
  Rows rows(points.rows);
  int count = 0;
  for (int row = 0; row < points.rows; ++row) {  // Without a branch, as in Rule::divide.
    bool inside = true;
    for (int j = 0; j < points.columns; ++j) {
      inside &= low[j] < points[row][j];
      inside &= points[row][j] <= high[j];
    }
    rows[count] = row;
    count += inside;
  }
  rows.resize(count);
  return rows;
}

std::vector<SharedLeaf> shared_leaves(const Emulator& emulator, const Vector& weights) {
  constexpr int kMostStates = 128;  // So that even a model without a tree has work for all threads.
  std::vector<SharedLeaf> shared;
  std::map<std::tuple<decltype(LeafBox::low), decltype(LeafBox::high), int>, int> open;
  for (int state = 0; state < emulator.shape.states; ++state) {
    if (weights[state] == 0) continue;
    const SmoothTree tree = *emulator.smooth_tree(state);
    const std::vector<LeafBox> boxes = leaf_boxes(tree.rules);
    for (int i = 0; i < length(boxes); ++i) {
      const Vector& sharpness = tree.sharpness[i];
      const std::tuple key(boxes[i].low, boxes[i].high, roughness_class(sharpness));
      const auto [entry, is_new] = open.emplace(key, length(shared));
      if (is_new) shared.push_back({boxes[i], {}});
      SharedLeaf& leaf = shared[entry->second];
      leaf.selection.states.push_back(state);
      leaf.selection.weights.push_back(weights[state]);
      leaf.weight += weights[state];
      for (int j = 0; j < length(sharpness); ++j)
        leaf.sharpness[j] = std::max(leaf.sharpness[j], sharpness[j]);
      if (length(leaf.selection.states) == kMostStates) open.erase(entry);
    }
  }
  for (SharedLeaf& leaf : shared) {
    for (double& weight : leaf.selection.weights) weight /= leaf.weight;
  }
  return shared;
}

}  // namespace tgp
