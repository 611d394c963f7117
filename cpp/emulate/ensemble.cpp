#include "emulate/ensemble.hpp"

namespace tgp::emulate {

std::shared_ptr<const Kriging> CachedTarget::kriging(const Leaf& leaf, const Rows& sites,
                                                     Execution execution) const {
  {
    const std::lock_guard lock(mutex_);
    for (const auto& each : kept_) {
      if (each->leaf().row == leaf.row && each->sites() == sites) return each;
    }
  }
  std::shared_ptr<const Kriging> made = make_kriging(*this, leaf, sites, execution);
  const std::lock_guard lock(mutex_);
  // States are read in a cycle, so dropping the newest leaves the most to be found next time.
  double held = made->size();
  for (const auto& each : kept_) held += each->size();
  for (; !kept_.empty() && held > budget_; kept_.pop_back()) held -= kept_.back()->size();
  return kept_.emplace_back(std::move(made));
}

namespace {

class EnsembleEmulator final : public Emulator {
 public:
  EnsembleEmulator(Shape sizes, std::vector<Output> outputs, TableView readout, View view)
      : Emulator(sizes),
        outputs_(std::move(outputs)),
        readout_(Eigen::MatrixXd::Map(readout.data, readout.columns, readout.rows).transpose()),
        view_(view) {}

  std::unique_ptr<Reader> reader(bool, Execution execution) const override;

 private:
  friend class EnsembleReader;

  const std::vector<Output> outputs_;
  const Eigen::MatrixXd readout_;
  const View view_;
};

// The targets' trees differ, so there is a single patch, and a process for each target.
class EnsembleReader final : public Reader {
 public:
  EnsembleReader(const EnsembleEmulator& emulator, Execution execution)
      : emulator_(emulator), execution_(execution) {
    for (int k = 0; k < emulator.shape.processes; ++k) {
      patch_.processes.push_back({emulator.readout_.col(k), {}, {}, {}});
    }
  }

  void set_points(TableView points) override { points_ = points; }

  void read(int state, const Visit& visit) override {
    if (points_.rows == 0) return;
    covariance_of_ = -1;
    start(points_.rows);
    for (int k = 0; k < emulator_.shape.processes; ++k) {
      each_leaf(k, state, points_,
                [&](const Kriging& kriging, const Transform& transform, const Rows& which) {
                  const Estimates estimates = kriging.predict(points_, which, execution_);
                  for (int i = 0; i < length(which); ++i)
                    set(k, which[i], transform, estimates[i], kriging.noise());
                });
      patch_.processes[k].covariance_rows = [this, k, state](int first, int count) {
        if (std::exchange(covariance_of_, k) != k) fill_covariance(k, state);
        return row_range(covariance_, first, count);
      };
    }
    finish(visit);
  }

  void leave_one_out(int state, const Visit& visit) override {
    start(emulator_.shape.rows);
    for (int k = 0; k < emulator_.shape.processes; ++k) {
      const Target& target = *emulator_.outputs_[k].target;
      const TableView sites = target.sites().points();
      each_leaf(k, state, sites,
                [&](const Kriging& kriging, const Transform& transform, const Rows& all) {
                  // A site whose rows are all set aside is simply predicted.
                  Rows aside;
                  std::set_difference(all.begin(), all.end(), kriging.sites().begin(),
                                      kriging.sites().end(), std::back_inserter(aside));
                  const auto leave = [&](const Rows& which, const Estimates& estimates) {
                    for (int i = 0; i < length(which); ++i)
                      leave_rows_out(k, kriging, transform, which[i], estimates[i]);
                  };
                  leave(kriging.sites(), kriging.left_out(kriging.sites(), execution_));
                  leave(aside, kriging.predict(sites, aside, execution_));
                });
    }
    finish(visit);
  }

 private:
  template <class Visit>
  void each_leaf(int k, int state, TableView points, Visit visit) {
    const Output& output = emulator_.outputs_[k];
    const Member& member = output.members[state];
    const Transform transform = output.target->transform(member.leaves.front());
    const std::vector<Rows> sites = member.sites_by_leaf(*output.target);
    const std::vector<Rows> inside = rows_by_leaf(member.rules, points);
    for (int leaf = 0; leaf < length(sites); ++leaf) {
      if (inside[leaf].empty()) continue;
      visit(*output.target->kriging(member.leaves[leaf], sites[leaf], execution_), transform,
            inside[leaf]);
    }
  }

  void start(int count) {
    patch_.points = all_rows(count);
    means_.resize(emulator_.shape.processes, count);
    for (Process& process : patch_.processes)
      process.surface.resize(count), process.noise.resize(count);
  }

  void finish(const Visit& visit) {
    patch_.mean.noalias() = emulator_.readout_ * means_;
    visit(patch_);
  }

  void set(int k, int point, const Transform& transform, Estimate estimate, double noise) {
    Process& process = patch_.processes[k];
    if (emulator_.view_ == View::transformed_response) {
      means_(k, point) = estimate.mean;
      process.surface[point] = estimate.variance;
      process.noise[point] = noise;
      return;
    }
    const auto response = transform.moments(estimate.mean, estimate.variance + noise);
    // Noise raises the mean of a convex transform. For a logarithm this shift is exact.
    if (!transform.is_linear()) {
      const double without_noise = transform.moments(estimate.mean, estimate.variance).mean;
      const double shift = transform(response.mean) - transform(without_noise);
      if (std::isfinite(shift)) estimate.mean += shift;
    }
    if (emulator_.view_ == View::transformed_surface) {
      means_(k, point) = estimate.mean;
      process.surface[point] = estimate.variance;
      process.noise[point] = 0;
      return;
    }
    const double surface = transform.moments(estimate.mean, estimate.variance).variance;
    means_(k, point) = response.mean;
    process.surface[point] = std::min(surface, response.variance);
    process.noise[point] = response.variance - process.surface[point];
  }

  // The correlations are those of the transformed surface.
  void fill_covariance(int k, int state) {
    const Vector& variances = patch_.processes[k].surface;
    covariance_.resize(points_.rows, points_.rows);
    set_zero(covariance_);
    PanelMatrix own;
    each_leaf(k, state, points_, [&](const Kriging& kriging, const Transform&, const Rows& which) {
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

  // `estimate` is from the other sites. The site's other rows then update it.
  void leave_rows_out(int k, const Kriging& kriging, const Transform& transform, int site,
                      Estimate estimate) {
    const Target& target = *emulator_.outputs_[k].target;
    const bool replicates_count = target.has_replicates() || target.is_noise_stated();
    const auto weight = [&](int row) {
      return replicates_count && !std::isnan(target.value(row)) ? 1 / kriging.noise(row) : 0;
    };
    const auto pull = [&](int row) {
      return weight(row) > 0 ? weight(row) * (transform(target.value(row)) - estimate.mean) : 0;
    };
    double weights = 0, pulls = 0;
    target.sites().each_row(site, [&](int row) { weights += weight(row), pulls += pull(row); });
    target.sites().each_row(site, [&](int row) {
      const double variance = estimate.variance / (1 + estimate.variance * (weights - weight(row)));
      const double mean = estimate.mean + variance * (pulls - pull(row));
      const auto predicted = transform.moments(mean, variance + kriging.noise(row));
      means_(k, row) = target.recorded(row) - predicted.mean;
      patch_.processes[k].surface[row] = predicted.variance;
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
  const Sites& sites = outputs.front().target->sites();
  const int states = length(outputs.front().members);
  for (const Output& output : outputs) {
    require(&output.target->sites() == &sites && length(output.members) == states,
            "the targets must have the same sites and as many states");
  }
  const Emulator::Shape shape{states, sites.rows(), sites.points().columns, readout.rows,
                              readout.columns};
  return std::make_unique<EnsembleEmulator>(shape, std::move(outputs), readout, view);
}

}  // namespace tgp::emulate
