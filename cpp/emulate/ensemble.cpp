#include "emulate/ensemble.hpp"

#include "emulate/boundaries.hpp"

namespace tgp::emulate {
namespace {

struct EnsembleEmulator final : Emulator {
  EnsembleEmulator(Shape sizes, std::vector<Output> all, TableView matrix, View chosen)
      : Emulator(sizes),
        outputs(std::move(all)),
        readout(Eigen::MatrixXd::Map(matrix.data, matrix.columns, matrix.rows).transpose()),
        view(chosen) {
    for (int state = 0; state < shape.states; ++state) {
      for (const Output& output : outputs)
        results.push_back(output.members[state].result(output.kept->target()));
    }
  }

  const Outcome& result(int state, int output) const {
    return *results[state * length(outputs) + output];
  }

  std::unique_ptr<Reader> reader(bool, Execution execution) const override;

  // Each target has draws of its own, so a reading of several has none.
  SharedFunction function(int state, Wanted wanted, Execution execution) const override {
    require(length(outputs) == 1, "functions are of one target at a time");
    const auto& [kept_krigings, members] = outputs.front();
    return mixed(member_function(*kept_krigings, members[state], wanted, execution), readout);
  }

  std::vector<const Law*> laws() const override {
    std::vector<const Law*> found;
    if (view == View::moments) return found;
    for (const auto& own : results)
      found.push_back(view == View::latent_surface ? &own->surface_law() : own.get());
    return found;
  }

  const std::vector<Output> outputs;
  const Eigen::MatrixXd readout;
  const View view;
  std::vector<std::shared_ptr<const Outcome>> results;
};

// The targets' trees differ, so there is a single patch, and a process for each target.
class EnsembleReader final : public Reader {
 public:
  EnsembleReader(const EnsembleEmulator& emulator, Execution execution)
      : emulator_(emulator), execution_(execution) {
    for (int k = 0; k < emulator.shape.processes; ++k) {
      patch_.processes.push_back({emulator.readout.col(k), {}, {}, {}});
    }
  }

  void set_points(TableView points) override { points_ = points; }

  void read(int state, const Visit& visit) override {
    if (points_.rows == 0) return;
    covariance_of_ = -1;
    start(points_.rows);
    for (int k = 0; k < emulator_.shape.processes; ++k) {
      const Member& member = emulator_.outputs[k].members[state];
      each_leaf(k, state, [&](const Kriging& kriging, const Rows& which) {
        const Estimates estimates = kriging.predict(points_, which, execution_);
        for (int i = 0; i < length(which); ++i) {
          const Moments latent = member.latent(estimates[i], kriging.noise(points_[which[i]]));
          set(k, which[i], viewed(emulator_.result(state, k), latent));
        }
      });
      patch_.processes[k].covariance_rows = [this, k, state](int first, int count) {
        if (std::exchange(covariance_of_, k) != k) fill_covariance(k, state);
        return row_range(covariance_, first, count);
      };
    }
    finish(visit);
  }

  void leave_one_out(int state, const Visit& visit) override {
    const Rows rows = all_rows(emulator_.shape.rows);
    start(length(rows));
    for (int k = 0; k < emulator_.shape.processes; ++k) {
      const auto& [kept, members] = emulator_.outputs[k];
      const auto found = Boundaries(*kept, members[state], execution_).left_out(rows, true);
      for (const int row : rows) {
        const auto [mean, surface, noise] = found[row].result;
        set(k, row, {kept->target().recorded(row) - mean, surface + noise, 0});
      }
    }
    finish(visit);
  }

 private:
  template <class Visit>
  void each_leaf(int k, int state, Visit visit) {
    const auto& [kept, members] = emulator_.outputs[k];
    const Member& member = members[state];
    const std::vector<Rows> sites = member.sites_by_leaf(kept->target());
    const std::vector<Rows> inside = rows_by_leaf(member.rules, points_);
    for (int leaf = 0; leaf < length(sites); ++leaf) {
      if (inside[leaf].empty()) continue;
      visit(*kept->find(member.leaves[leaf], sites[leaf], execution_), inside[leaf]);
    }
  }

  Moments viewed(const Outcome& outcome, Moments latent) const {
    if (emulator_.view == View::moments) return outcome.moments(latent);
    return emulator_.view == View::latent_surface ? outcome.without_noise(latent) : latent;
  }

  void start(int count) {
    patch_.points = all_rows(count);
    means_.resize(emulator_.shape.processes, count);
    for (Process& process : patch_.processes) {
      process.surface.resize(count);
      process.noise.resize(count);
    }
  }

  void set(int k, int point, Moments moments) {
    means_(k, point) = moments.mean;
    patch_.processes[k].surface[point] = moments.surface;
    patch_.processes[k].noise[point] = moments.noise;
  }

  void finish(const Visit& visit) {
    patch_.mean.noalias() = emulator_.readout * means_;
    visit(patch_);
  }

  // The correlations are those of the latent surface.
  void fill_covariance(int k, int state) {
    const Vector& variances = patch_.processes[k].surface;
    covariance_.resize(points_.rows, points_.rows);
    set_zero(covariance_);
    PanelMatrix own;
    each_leaf(k, state, [&](const Kriging& kriging, const Rows& which) {
      kriging.covariance(points_, which, own, execution_);
      Vector scales;
      for (int i = 0; i < length(which); ++i) {
        scales.push_back(own(i, i) > 0 ? std::sqrt(variances[which[i]] / own(i, i)) : 0);
      }
      for (int j = 0; j < length(which); ++j) {
        for (int i = 0; i < length(which); ++i)
          covariance_(which[i], which[j]) = scales[i] * scales[j] * own(i, j);
        covariance_(which[j], which[j]) = variances[which[j]];
      }
    });
  }

  const EnsembleEmulator& emulator_;
  const Execution execution_;
  TableView points_;
  Patch patch_;
  Eigen::MatrixXd means_;
  PanelMatrix covariance_;
  int covariance_of_ = -1;
};

std::unique_ptr<Reader> EnsembleEmulator::reader(bool, Execution execution) const {
  return std::make_unique<EnsembleReader>(*this, execution);
}

}  // namespace

std::unique_ptr<Emulator> make_emulator(std::vector<Output> outputs, TableView readout, View view) {
  require(!outputs.empty() && readout.columns == length(outputs) && readout.all_finite(),
          "the readout must have a column for each target");
  require(view == View::moments || readout.rows == readout.columns,
          "only a target has a law of its own");
  const Sites& sites = outputs.front().kept->target().sites();
  const int states = length(outputs.front().members);
  for (const Output& output : outputs) {
    require(&output.kept->target().sites() == &sites && length(output.members) == states,
            "the targets must have the same sites and as many states");
  }
  const Emulator::Shape shape{states, sites.rows(), sites.points().columns, readout.rows,
                              readout.columns};
  return std::make_unique<EnsembleEmulator>(shape, std::move(outputs), readout, view);
}

}  // namespace tgp::emulate
