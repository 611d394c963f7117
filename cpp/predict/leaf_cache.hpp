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
    spare_.clear();
  }
  void clear() {
    rules_.clear();
    leaves_.clear();
    spare_.clear();
  }

  // From left to right. make(rows) makes any that are new.
  template <class Make>
  const std::vector<Owner>& arrange(const Rules& rules, Make make) {
    if (!points_changed_ && rules == rules_) return leaves_;
    if (!(rules == rules_)) {
      for (Owner& leaf : leaves_) spare_.push_back(std::move(leaf));
      leaves_.clear();
      for (Rows& rows : rows_by_leaf(rules, inputs_)) {
        const auto same = std::find_if(spare_.begin(), spare_.end(),
                                       [&](const Owner& leaf) { return leaf->rows() == rows; });
        leaves_.push_back(same != spare_.end() ? std::move(*same) : make(std::move(rows)));
        if (same != spare_.end()) spare_.erase(same);
      }
      trim();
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
  // A chain soon returns to a leaf that it has left, so the latest few small ones stay.
  void trim() {
    constexpr int kMostSpare = 32;
    double room = points_changed_ ? 0 : 3e5;  // In matrix entries.
    int kept = 0;
    for (; kept < std::min(length(spare_), kMostSpare); ++kept) {
      const Leaf& leaf = *spare_[spare_.size() - 1 - kept];
      room -= 1. * length(leaf.rows()) * (length(leaf.rows()) + length(leaf.points()));
      if (room <= 0) break;
    }
    spare_.erase(spare_.begin(), spare_.end() - kept);
  }

  const TableView inputs_;
  TableView points_;
  bool points_changed_ = false;
  Rules rules_;
  std::vector<Owner> leaves_, spare_;
};

}  // namespace tgp
