// Splitting rules, their prior, and how they divide rows.
#pragma once

#include <array>
#include <cmath>
#include <utility>

#include "core/require.hpp"
#include "core/table.hpp"
#include "tree/candidates.hpp"

namespace tgp {

// Sends x[column] <= value left and the rest right. A leaf has the column -1.
struct Rule {
  int column = -1;
  double value = 0;

  bool is_leaf() const { return column < 0; }
  bool operator==(const Rule& other) const {
    return column == other.column && value == other.value;
  }

  std::pair<Rows, Rows> divide(TableView points, const Rows& rows) const {
    Rows left(rows.size()), right(rows.size());
    std::size_t lefts = 0, rights = 0;
    for (const int row : rows) {  // Without a branch, which would be mispredicted half the time.
      const bool goes_left = points[row][column] <= value;
      left[lefts] = right[rights] = row;
      lefts += goes_left;
      rights += !goes_left;
    }
    left.resize(lefts);
    right.resize(rights);
    return {std::move(left), std::move(right)};
  }
};

// A whole tree: each node, then its left subtree, then its right.
using Rules = std::vector<Rule>;

// These rows of `points` by leaf, from left to right. Outer leaves extend to infinity.
inline std::vector<Rows> rows_by_leaf(const Rules& rules, TableView points, Rows all) {
  std::vector<Rows> leaves, pending;
  pending.push_back(std::move(all));
  for (const Rule& rule : rules) {
    Rows rows = std::move(pending.back());
    pending.pop_back();
    if (rule.is_leaf()) {
      leaves.push_back(std::move(rows));
    } else {
      auto [left, right] = rule.divide(points, rows);
      pending.push_back(std::move(right));
      pending.push_back(std::move(left));
    }
  }
  return leaves;
}

inline std::vector<Rows> rows_by_leaf(const Rules& rules, TableView points) {
  return rows_by_leaf(rules, points, all_rows(points.rows));
}

// The depth of each node, the root's being 0. Empty unless the rules form exactly one tree.
inline std::vector<int> node_depths(const Rules& rules) {
  std::vector<int> depths, pending{0};
  for (const Rule& rule : rules) {
    if (pending.empty()) return {};
    depths.push_back(pending.back());
    pending.pop_back();
    if (!rule.is_leaf()) pending.insert(pending.end(), 2, depths.back() + 1);
  }
  return pending.empty() ? depths : std::vector<int>{};
}

// Throws std::invalid_argument unless the engine can safely walk a tree that comes from a file.
inline void check_tree(const Rules& rules, int columns) {
  constexpr int kDeepest = 1000;  // Bounds recursion. No chain gets near it.
  const std::vector<int> depths = node_depths(rules);
  require(!depths.empty(), "a saved tree is not a complete binary tree");
  require(*std::max_element(depths.begin(), depths.end()) <= kDeepest, "a saved tree is too deep");
  for (const Rule& rule : rules) {
    require(rule.column < columns && std::isfinite(rule.value),
            "a saved split names no column, or no finite value");
  }
}

// A node at depth q splits with probability α (1 + q)^-β (Chipman, George and McCulloch, 1998).
class TreePrior {
 public:
  TreePrior(double alpha = 0, double beta = 0) : alpha_(alpha), beta_(beta) {
    for (int depth = 0; depth < kTabled; ++depth)
      table_[depth] = {compute(depth, false), compute(depth, true)};
  }

  bool grows() const { return alpha_ > 0 && beta_ > 0; }
  double log_node(int depth, bool is_leaf) const {
    return depth < kTabled ? table_[depth][is_leaf] : compute(depth, is_leaf);
  }
  // The log prior ratio of splitting a leaf.
  double log_growth(int depth) const {
    return log_node(depth, false) + 2 * log_node(depth + 1, true) - log_node(depth, true);
  }

 private:
  static constexpr int kTabled = 16;

  double compute(int depth, bool is_leaf) const {
    if (alpha_ == 0) return 0;
    const double split = depth == 0 ? alpha_ : alpha_ * std::pow(1 + depth, -beta_);
    return is_leaf ? std::log1p(-split) : std::log(split);
  }

  double alpha_, beta_;
  std::array<std::array<double, 2>, kTabled> table_;
};

struct RankedRow {
  int position;  // Of the first candidate that is at least the row's value.
  int row;
};

// Everything that tree moves need to know of the data.
struct TreeSpace {
  TableView inputs;
  TreePrior prior;
  int first_column = 0;  // Columns before this one are never split on.
  // For each column; empty unless the prior grows trees.
  std::vector<Candidates> candidates{};
  std::vector<std::vector<RankedRow>> ranked{};  // In increasing order.

  static TreeSpace over(TableView inputs, TableView candidates, TreePrior prior, int first_column) {
    TreeSpace space{inputs, prior, first_column};
    if (!prior.grows()) return space;
    require(first_column >= 0 && first_column < inputs.columns, "splitmin must name a column");
    for (int j = 0; j < inputs.columns; ++j) {
      const Candidates& values = space.candidates.emplace_back(candidates, j);
      std::vector<RankedRow>& rows = space.ranked.emplace_back();
      for (int i = 0; i < inputs.rows; ++i) rows.push_back({values.position(inputs[i][j]), i});
      std::stable_sort(rows.begin(), rows.end(),
                       [](RankedRow a, RankedRow b) { return a.position < b.position; });
    }
    return space;
  }

  int split_columns() const { return inputs.columns - first_column; }
};

}  // namespace tgp
