// The leaves of one tree after another. Successive states mostly share their leaves, and a leaf
// that holds the same rows keeps its work.
#pragma once

#include "tree/partition.hpp"

namespace tgp {

// A Leaf has rows(), points() and set_points(all, points).
template <class Leaf>
class LeafCache {
 public:
  using Owner = std::unique_ptr<Leaf>;

  explicit LeafCache(TableView inputs) : inputs_(inputs) {}

  TableView points() const { return points_; }
  // The points must outlive their use.
  void set_points(TableView points) {
    points_ = points;
    points_changed_ = true;
  }

  // From left to right. make(rows) makes any that are new.
  template <class Make>
  const std::vector<Owner>& arrange(const Rules& rules, Make make) {
    if (!points_changed_ && rules == rules_) return leaves_;
    if (!(rules == rules_)) {
      std::vector<Owner> old = std::exchange(leaves_, {});
      for (Rows& rows : rows_by_leaf(rules, inputs_)) {
        const auto same = std::find_if(old.begin(), old.end(), [&](const Owner& leaf) {
          return leaf && leaf->rows() == rows;
        });
        leaves_.push_back(same != old.end() ? std::move(*same) : make(std::move(rows)));
      }
    }
    std::vector<Rows> points = rows_by_leaf(rules, points_);
    for (int i = 0; i < length(points); ++i) {
      if (points_changed_ || leaves_[i]->points() != points[i])
        leaves_[i]->set_points(points_, std::move(points[i]));
    }
    rules_ = rules;
    points_changed_ = false;
    return leaves_;
  }

 private:
  const TableView inputs_;
  TableView points_;
  bool points_changed_ = false;
  Rules rules_;
  std::vector<Owner> leaves_;
};

}  // namespace tgp
