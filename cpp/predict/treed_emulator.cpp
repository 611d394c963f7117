// tgp's models as an Emulator: one output, and one process in each leaf.
#include "predict/emulator.hpp"
#include "predict/predictor.hpp"

namespace tgp {
namespace {

class TreedReader final : public Reader {
 public:
  TreedReader(const Model& model, const std::vector<State>& states, PredictorOptions options,
              Monitor& monitor)
      : rows_(model.rows()), states_(states), predictor_(model, options, monitor) {
    patch_.processes.resize(1);
  }

  void set_points(TableView points) override { predictor_.set_points(points); }

  void read(int state, const Visit& visit) override {
    kriging_.resize(predictor_.points().rows);
    predictor_.each_leaf(states_[state], true, [&](LeafPredictor& leaf) {
      leaf.at_points(kriging_);
      visit(patch(leaf, leaf.points()));
    });
  }

  void leave_one_out(int state, const Visit& visit) override {
    kriging_.resize(rows_);
    predictor_.each_leaf(states_[state], false, [&](LeafPredictor& leaf) {
      leaf.leave_one_out(kriging_);
      visit(patch(leaf, leaf.rows()));
    });
  }

  // A patch would divide σ² out of the variances, only for them to be rounded on the way back.
  void observe(int state, int, Vector& mean, Vector& variance) override {
    predictor_.at_points(states_[state], kriging_);
    mean = kriging_.mean;
    for (int i = 0; i < length(mean); ++i) variance[i] = kriging_.surface[i] + kriging_.noise[i];
  }

 private:
  const Patch& patch(LeafPredictor& leaf, const Rows& points) {
    const int count = length(points);
    Process& process = patch_.processes[0];
    patch_.points = points;
    patch_.mean.resize(1, count);
    process.loadings.setConstant(1, 1, std::sqrt(leaf.s2()));
    process.surface.resize(count);
    process.noise.resize(count);
    const double precision = 1 / leaf.s2();
    for (int i = 0; i < count; ++i) {
      patch_.mean(0, i) = kriging_.mean[points[i]];
      process.surface[i] = precision * kriging_.surface[points[i]];
      process.noise[i] = precision * kriging_.noise[points[i]];
    }
    process.covariance_rows = [&leaf](int first, int size) {
      return leaf.covariance_rows(first, size);
    };
    return patch_;
  }

  const int rows_;
  const std::vector<State>& states_;
  Predictor predictor_;
  Kriging kriging_;
  Patch patch_;
};

class TreedEmulator final : public Emulator {
 public:
  TreedEmulator(const Model& model, std::vector<State> states, quirks::Variance variance)
      : Emulator({length(states), model.rows(), model.inputs().columns, 1, 1}),
        model_(model),
        states_(std::move(states)),
        variance_(variance) {}

  std::unique_ptr<Reader> reader(bool joint, Execution execution) const override {
    return std::make_unique<TreedReader>(model_, states_, PredictorOptions{variance_, false, joint},
                                         execution.monitor);
  }

 private:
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
