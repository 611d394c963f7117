// tgp's models as an Emulator: one output, and one process in each leaf.
#include "predict/emulator.hpp"
#include "predict/predictor.hpp"
#include "surfaces/family_process.hpp"

namespace tgp {
namespace {

class TreedReader final : public Reader {
 public:
  TreedReader(const Model& model, const std::vector<State>& states, KeptFactors& kept,
              PredictorOptions options, Monitor& monitor)
      : states_(states), kept_(kept), predictor_(model, options, monitor) {
    patch_.processes.resize(1);
  }

  void set_points(TableView points) override { predictor_.set_points(points); }

  void read(int state, const Visit& visit) override {
    each_leaf(state, true,
              [&](LeafPredictor& leaf) { visit(patch(leaf, leaf.points(), leaf.at_points())); });
  }

  void leave_one_out(int state, const Visit& visit) override {
    each_leaf(state, false,
              [&](LeafPredictor& leaf) { visit(patch(leaf, leaf.rows(), leaf.leave_one_out())); });
  }

  // A patch has the root of σ², which would round the variances.
  void observe(int state, int, Vector& mean, Vector& variance) override {
    each_leaf(state, true, [&](LeafPredictor& leaf) {
      const Kriging& kriging = leaf.at_points();
      for (int i = 0; i < length(leaf.points()); ++i) {
        mean[leaf.points()[i]] = kriging.mean[i];
        variance[leaf.points()[i]] = leaf.s2() * kriging.surface[i] + leaf.s2() * kriging.noise[i];
      }
    });
  }

 private:
  template <class Work>
  void each_leaf(int state, bool with_points_only, Work work) {
    const auto slot = [&](int leaf) { return kept_.slot(state, leaf); };
    predictor_.each_leaf(states_[state], with_points_only, slot, work);
  }

  const Patch& patch(LeafPredictor& leaf, const Rows& points, const Kriging& kriging) {
    Process& process = patch_.processes[0];
    patch_.points = points;
    patch_.mean = Eigen::MatrixXd::Map(kriging.mean.data(), 1, length(points));
    process.loadings.setConstant(1, 1, std::sqrt(leaf.s2()));
    process.surface = kriging.surface;
    process.noise = kriging.noise;
    process.covariance_rows = [&leaf](int first, int size) {
      return leaf.covariance_rows(first, size);
    };
    return patch_;
  }

  const std::vector<State>& states_;
  KeptFactors& kept_;
  Predictor predictor_;
  Patch patch_;
};

class TreedEmulator final : public Emulator {
 public:
  TreedEmulator(const Model& model, std::vector<State> states, quirks::Variance variance)
      : Emulator({length(states), model.rows(), model.inputs().columns, 1, 1}),
        model_(model),
        states_(std::move(states)),
        variance_(variance) {
    for (const State& state : states_) kept.add_state(length(state.leaves));
  }

  std::unique_ptr<Reader> reader(bool joint, Execution execution) const override {
    return std::make_unique<TreedReader>(
        model_, states_, kept, PredictorOptions{variance_, false, joint}, execution.monitor);
  }

  SharedFunction function(int state, Wanted wanted, Execution execution) const override {
    const State& own = states_[state];
    std::vector<SharedFunction> parts;
    for (const Rows& rows : rows_by_leaf(own.rules, model_.inputs())) {
      const LeafParams& leaf = own.leaves[parts.size()];
      FamilyProcess process(model_.family(), leaf.correlation, model_.inputs(), rows,
                            model_.coefficients());
      if (!model_.priors().coefficients.flat)
        process.set_prior(prior_mean(own, rows), own.shared.precision / leaf.tau2);
      Eigen::MatrixXd responses(length(rows), 1);
      for (int i = 0; i < length(rows); ++i) responses(i, 0) = model_.responses()[rows[i]];
      parts.push_back(process.function(responses, std::sqrt(leaf.s2), wanted, execution));
    }
    return by_leaf(std::move(parts), own.rules);
  }

  std::optional<SmoothTree> smooth_tree(int state) const override {
    if (!model_.family().is_plain_gaussian()) return std::nullopt;
    SmoothTree tree{model_.ops(), states_[state].rules, {}};
    for (const LeafParams& leaf : states_[state].leaves)
      tree.sharpness.push_back(model_.family().sharpness(leaf.correlation));
    return tree;
  }

 private:
  Eigen::VectorXd prior_mean(const State& state, const Rows& rows) const {
    if (!model_.priors().coefficients.own_fit) return state.shared.beta0;
    LeafData data;
    LeafData::Workspace workspace(model_.ops());
    data.assign(model_, rows, workspace);
    return data.fit;
  }

  const Model& model_;
  const std::vector<State> states_;
  const quirks::Variance variance_;
};

}  // namespace

std::unique_ptr<Emulator> make_emulator(const Model& model, std::vector<State> states,
                                        quirks::Variance variance) {
  return std::make_unique<TreedEmulator>(model, std::move(states), variance);
}

}  // namespace tgp
