// Kriging over a whole tree with a single response, for one state after another.
#pragma once

#include "predict/leaf_cache.hpp"
#include "predict/leaf_predictor.hpp"

namespace tgp {

class Predictor {
 public:
  Predictor(const Model& model, PredictorOptions options, Monitor& monitor)
      : model_(model),
        options_(options),
        monitor_(monitor),
        cache_(model.inputs()),
        workspace_(model.ops()) {}

  // The points must outlive their use.
  void set_points(TableView points) { cache_.set_points(points); }
  TableView points() const { return cache_.points(); }
  void clear() { cache_.clear(); }

  // Calls visit(leaf) for the state's leaves, or only for those that hold points. slot(i) is where
  // leaf i may keep its factorisation.
  template <class Slot, class Visit>
  void each_leaf(const State& state, bool with_points_only, Slot slot, Visit visit) {
    monitor_.check();
    const auto& leaves = cache_.arrange(state.rules, [&](Rows rows) {
      return std::make_unique<LeafPredictor>(model_, options_, monitor_, workspace_,
                                             std::move(rows));
    });
    for (int i = 0; i < length(leaves); ++i) {
      if (with_points_only && leaves[i]->points().empty()) continue;
      leaves[i]->load(state.leaves[i], state, slot(i));
      visit(*leaves[i]);
    }
  }

 private:
  const Model& model_;
  const PredictorOptions options_;
  Monitor& monitor_;
  LeafCache<LeafPredictor> cache_;
  LeafData::Workspace workspace_;
};

}  // namespace tgp
