// The ways to cut a node in one column, and the scans that score them all at once.
#pragma once

#include "tree/partition.hpp"

namespace tgp {

// A request to score every leading part of some rows as a leaf with these parameters. `Leaves`
// answers scan(scans) by setting each scores[k] to about the log marginal likelihood of the first k
// rows, or to -∞. The scores only shape proposals, so a chain is exact however poor they are.
template <class Params>
struct Scan {
  std::vector<int> order;
  const Params* params = nullptr;
  Vector scores{};
};

// The candidates between two neighbouring values of a node's rows. They all divide it alike.
struct Gap {
  int rows;         // How many go left.
  int first, size;  // Its candidates, in sorted order.

  bool holds(int position) const { return position >= first && position < first + size; }
};

class CutLister {
 public:
  // The gaps that leave more than `min_rows` on each side. The two orders get the rows from the
  // least up and from the greatest down, as far as any gap needs them.
  void list(const TreeSpace& space, const Rows& rows, int column, int min_rows,
            std::vector<Gap>& gaps, std::vector<int>& upwards, std::vector<int>& downwards) {
    const int n = length(rows);
    is_member_.assign(space.inputs.rows, 0);
    for (const int row : rows) is_member_[row] = 1;
    sorted_.resize(n + 1);
    int count = 0;
    for (const RankedRow& each : space.ranked[column]) {
      sorted_[count] = each;
      count += is_member_[each.row];
    }

    gaps.clear();
    for (int k = min_rows + 1; k < n - min_rows; ++k) {
      const int first = sorted_[k - 1].position, size = sorted_[k].position - first;
      if (size > 0) gaps.push_back({k, first, size});
    }
    upwards.resize(gaps.empty() ? 0 : gaps.back().rows);
    downwards.resize(gaps.empty() ? 0 : n - gaps.front().rows);
    for (int i = 0; i < length(upwards); ++i) upwards[i] = sorted_[i].row;
    for (int i = 0; i < length(downwards); ++i) downwards[i] = sorted_[n - 1 - i].row;
  }

 private:
  std::vector<unsigned char> is_member_;
  std::vector<RankedRow> sorted_;
};

}  // namespace tgp
