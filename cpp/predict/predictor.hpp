// Kriging over a whole tree, for one state after another. Successive states mostly share their
// leaves, and a leaf that holds the same rows keeps its work.
#pragma once

#include "predict/leaf_predictor.hpp"

namespace tgp {

class Predictor {
 public:
  Predictor(const Model& model, PredictorOptions options, const Monitor& monitor)
      : model_(model), options_(options), monitor_(monitor) {}

  // The points must outlive their use.
  void set_points(TableView points) {
    points_ = points;
    points_changed_ = true;
  }

  // Calls visit(leaf) for the state's leaves, or only for those that hold points.
  template <class Visit>
  void each_leaf(const State& state, bool with_points_only, Visit visit) {
    monitor_.check();
    if (points_changed_ || !(state.rules == rules_)) arrange(state.rules);
    for (int i = 0; i < length(leaves_); ++i) {
      if (with_points_only && leaves_[i]->points().empty()) continue;
      leaves_[i]->load(state.leaves[i], state);
      visit(*leaves_[i]);
    }
  }

  void at_points(const State& state, Kriging& out) {
    out.resize(points_.rows);
    each_leaf(state, true, [&](LeafPredictor& leaf) { leaf.at_points(out); });
  }

 private:
  using Owner = std::unique_ptr<LeafPredictor>;

  void arrange(const Rules& rules) {
    std::vector<Rows> rows = rows_by_leaf(rules, model_.inputs());
    std::vector<Rows> points = rows_by_leaf(rules, points_);
    std::vector<Owner> old = std::exchange(leaves_, {});
    for (int i = 0; i < length(rows); ++i) {
      const auto same = std::find_if(old.begin(), old.end(), [&](const Owner& leaf) {
        return leaf && leaf->rows() == rows[i];
      });
      Owner leaf = same != old.end() ? std::move(*same)
                                     : std::make_unique<LeafPredictor>(model_, options_, monitor_,
                                                                       std::move(rows[i]));
      if (points_changed_ || leaf->points() != points[i]) {
        leaf->set_points(points_, std::move(points[i]));
      }
      leaves_.push_back(std::move(leaf));
    }
    rules_ = rules;
    points_changed_ = false;
  }

  const Model& model_;
  const PredictorOptions options_;
  const Monitor& monitor_;
  TableView points_;
  bool points_changed_ = false;
  Rules rules_;
  std::vector<Owner> leaves_;
};

}  // namespace tgp
