// A MultiModel as an Emulator.
//
// Given the loadings A, the columns of Y A^-T are independent, and each is kriged with its own
// group's K. So the mean is Σ_g A_g (A^-1)_g times the outputs as group g's K would krige them.
#include "predict/kriger.hpp"
#include "predict/leaf_cache.hpp"
#include "surfaces/family_process.hpp"

namespace tgp {
namespace {

class LeafKriger {
 public:
  LeafKriger(const MultiModel& model, Rows rows, bool joint, Execution execution)
      : model_(model), rows_(std::move(rows)), data_(model.data(rows_)) {
    for (int group = 0; group < model.groups(); ++group) {
      krigers_.emplace_back(data_, model.solver(data_, true, execution), model.family().ops(),
                            joint);
    }
  }

  const Rows& rows() const { return rows_; }
  const Rows& points() const { return points_; }
  void set_points(TableView all, Rows points) {
    points_ = std::move(points);
    for (Kriger& kriger : krigers_) kriger.set_points(all, points_);
  }

  // slot(group) is where that group's factorisation may be kept.
  template <class Slot>
  void fill(const MultiParams& params, const Eigen::MatrixXd& readout, bool left_out, Slot slot,
            Patch& patch) {
    const Eigen::MatrixXd loadings = readout.lazyProduct(params.loadings);
    Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(readout.cols(), readout.cols());
    for (int j = 0; model_.groups() > 1 && j < inverse.cols(); ++j) {
      params.loadings.triangularView<Eigen::Lower>().solveInPlace(inverse.col(j));
    }
    patch.points = left_out ? rows_ : points_;
    patch.mean.setZero(readout.rows(), length(patch.points));
    patch.processes.resize(model_.groups());
    for (int group = 0; group < model_.groups(); ++group) {
      const auto [from, first, last] = model_.outputs().groups()[group];
      Process& process = patch.processes[group];
      Kriger& kriger = krigers_[group];
      kriger.load(params.correlations[group], slot(group));
      const Eigen::MatrixXd& kriged =
          left_out ? kriger.leave_one_out(process) : kriger.at_points(process);
      process.loadings = loadings.middleCols(first, last - first);
      if (model_.groups() > 1) {
        patch.mean.noalias() +=
            process.loadings.col(0) * inverse.row(first).lazyProduct(kriged).eval();
      } else if (readout.rows() == readout.cols() && readout.isIdentity(0)) {
        patch.mean = kriged;
      } else {
        patch.mean = readout.lazyProduct(kriged);
      }
    }
  }

 private:
  const MultiModel& model_;
  const Rows rows_;
  const MultiData data_;
  Rows points_;
  std::vector<Kriger> krigers_;
};

// Of the columns of Y A^-T.
SharedFunction independent_processes(const MultiModel& model, const Rows& rows,
                                     const MultiParams& params, int group, Wanted wanted,
                                     Execution execution) {
  const auto [from, first, last] = model.outputs().groups()[group];
  Eigen::MatrixXd values(length(rows), last - first);
  for (int i = 0; i < length(rows); ++i) {
    Eigen::VectorXd row = Eigen::VectorXd::Map(model.responses()[rows[i]], params.loadings.rows());
    params.loadings.triangularView<Eigen::Lower>().solveInPlace(row);
    values.row(i) = row.segment(first, last - first);
  }
  FamilyProcess process(model.family(), params.correlations[group], model.inputs(), rows,
                        model.priors().coefficients);
  process.set_solver([&](const Dataset& data) { return model.solver(data, true, execution); });
  const auto& [knots, blocks, grid] = model.storage();
  const Columns all{0, model.family().inputs()};
  process.set_approximation({knots, blocks}, grid.axes.empty() ? all : grid.axes.back().columns);
  return process.function(values, 1, wanted, execution);
}

struct MultiEmulator final : Emulator {
  MultiEmulator(const MultiModel& fitted, const std::vector<PackedState>& states, TableView matrix)
      : Emulator(
            {length(states), fitted.rows(), fitted.inputs().columns, matrix.rows, fitted.groups()}),
        model(fitted),
        readout(Eigen::MatrixXd::Map(matrix.data, matrix.columns, matrix.rows).transpose()) {
    require(matrix.columns == model.outputs().outputs(), "the readout must take every output");
    for (const PackedState& state : states) {
      check_tree(state.rules, shape.columns);
      const std::size_t count = (state.rules.size() + 1) / 2;
      require(count == 1 || model.priors().tree.grows(), "a model without a tree has a split");
      require(state.leaves.size() == count * model.width(), "a saved tree lacks parameters");
      trees.push_back(state.rules);
      kept.add_state(static_cast<int>(count) * model.groups());
      leaves.emplace_back();
      for (std::size_t i = 0; i < count; ++i)
        leaves.back().push_back(model.unpack(&state.leaves[i * model.width()]));
    }
  }

  std::unique_ptr<Reader> reader(bool joint, Execution execution) const override;

  SharedFunction function(int state, Wanted wanted, Execution execution) const override {
    std::vector<SharedFunction> parts;
    for (const Rows& rows : rows_by_leaf(trees[state], model.inputs())) {
      const MultiParams& params = leaves[state][parts.size()];
      const Eigen::MatrixXd loadings = readout.lazyProduct(params.loadings);
      std::vector<SharedFunction> groups;
      for (const auto& [from, first, last] : model.outputs().groups()) {
        groups.push_back(
            mixed(independent_processes(model, rows, params, length(groups), wanted, execution),
                  loadings.middleCols(first, last - first)));
      }
      parts.push_back(weighted_sum(groups, Vector(groups.size(), 1)));
    }
    return by_leaf(std::move(parts), trees[state]);
  }

  std::optional<SmoothTree> smooth_tree(int state) const override {
    if (!model.family().is_plain_gaussian() || !model.is_dense()) return std::nullopt;
    SmoothTree tree{model.family().ops(), trees[state], {}};
    for (const MultiParams& leaf : leaves[state]) {
      Vector& largest = tree.sharpness.emplace_back(model.family().inputs());
      for (const Correlation& group : leaf.correlations) {
        const Vector own = model.family().sharpness(group);
        for (int j = 0; j < length(own); ++j) largest[j] = std::max(largest[j], own[j]);
      }
    }
    return tree;
  }

  const MultiModel& model;
  const Eigen::MatrixXd readout;
  std::vector<Rules> trees;
  std::vector<std::vector<MultiParams>> leaves;
};

class MultiReader final : public Reader {
 public:
  MultiReader(const MultiEmulator& source, bool joint, Execution execution)
      : source_(source), joint_(joint), execution_(execution), cache_(source.model.inputs()) {}

  void set_points(TableView points) override { cache_.set_points(points); }
  void read(int state, const Visit& visit) override { each_patch(state, false, visit); }
  void leave_one_out(int state, const Visit& visit) override { each_patch(state, true, visit); }

 private:
  void each_patch(int state, bool left_out, const Visit& visit) {
    const auto& leaves = cache_.arrange(source_.trees[state], [&](Rows rows) {
      return std::make_unique<LeafKriger>(source_.model, std::move(rows), joint_, execution_);
    });
    for (int i = 0; i < length(leaves); ++i) {
      if (!left_out && leaves[i]->points().empty()) continue;
      const auto slot = [&](int group) {
        return source_.kept.slot(state, i * source_.model.groups() + group);
      };
      leaves[i]->fill(source_.leaves[state][i], source_.readout, left_out, slot, patch_);
      visit(patch_);
    }
  }

  const MultiEmulator& source_;
  const bool joint_;
  const Execution execution_;
  LeafCache<LeafKriger> cache_;
  Patch patch_;
};

std::unique_ptr<Reader> MultiEmulator::reader(bool joint, Execution execution) const {
  return std::make_unique<MultiReader>(*this, joint, execution);
}

}  // namespace

std::unique_ptr<Emulator> make_emulator(const MultiModel& model,
                                        const std::vector<PackedState>& states, TableView readout) {
  return std::make_unique<MultiEmulator>(model, states, readout);
}

}  // namespace tgp
