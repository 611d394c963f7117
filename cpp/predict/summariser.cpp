#include "predict/summariser.hpp"

#include "predict/improvement.hpp"
#include "predict/quantiles.hpp"

namespace tgp {

Prediction::Sums& Prediction::Sums::operator+=(const Sums& other) {
  draws += other.draws;
  surface_draws += other.surface_draws;
  means += other.means;
  variances += other.variances;
  return *this;
}

Summariser::Sums& Summariser::Sums::operator+=(const Sums& other) {
  at_data += other.at_data;
  at_points += other.at_points;
  alc += other.alc;
  improvement += other.improvement;
  return *this;
}

// One thread's reading of consecutive states. It writes their rows of the tables, and its own sums.
class Summariser::Batch {
 public:
  explicit Batch(Summariser& owner)
      : model_(owner.model_),
        request_(owner.request_),
        result_(owner.result_),
        predictor_(model_, {request_.variance, request_.alc}, owner.execution_.monitor),
        points_(request_.points.rows) {
    at_data_.resize(request_.at_data ? model_.rows() : 0);
    at_points_.resize(points_);
    alc_.resize(request_.alc ? points_ : 0);
  }

  void start() {
    const RunningMoments none(&model_.ops());
    sums = {{none, none, none, none}, {none, none, none, none}, none, none};
    predictor_.set_points(request_.points);
  }
  // Frees the leaves' matrices, of which only the running batches should have any.
  void finish() { predictor_.clear(); }

  void read(const State& state, int index, double weight) {
    leaves_.clear();
    const auto nowhere = [](int) { return KeptFactors::Slot(); };
    predictor_.each_leaf(state, !request_.at_data, nowhere, [&](LeafPredictor& leaf) {
      if (request_.at_data) at_data_.fill(leaf.rows(), leaf.at_data(), leaf.s2());
      if (leaf.points().empty()) return;
      at_points_.fill(leaf.points(), leaf.at_points(), leaf.s2());
      if (request_.alc) leaf.alc(1. / points_, alc_.data());
      leaves_.push_back(&leaf);
    });
    if (request_.at_data) {
      draw(at_data_, {index, weight, 0, Purpose::draws_at_data, Purpose::surface_at_data},
           result_.at_data, sums.at_data);
    }
    if (points_ == 0) return;
    draw(at_points_,
         {index, weight, request_.part, Purpose::draws_at_points, Purpose::surface_at_points},
         result_.at_points, sums.at_points);
    if (request_.alc) {
      sums.alc.add(alc_.data(), points_, weight);
      if (request_.keep_states) std::copy(alc_.begin(), alc_.end(), result_.alc_by_state[index]);
    }
    if (request_.improvement != Improvement::none) {
      improve(index);
      sums.improvement.add(result_.improvement_by_state[index], points_, weight);
    }
  }

  std::vector<State> states;
  Sums sums;

 private:
  struct DrawSettings {
    int index;
    double weight;
    std::uint64_t part;
    Purpose noisy, noise_free;
  };

  // Given the state, draws at different locations are independent.
  void draw(const Kriging& kriging, DrawSettings settings, Prediction& tables,
            Prediction::Sums& running) {
    const int count = length(kriging.mean);
    const auto sample = [&](Purpose purpose, const Vector& variance, double* out) {
      const std::uint64_t key =
          Random(request_.seed, purpose, settings.part << 32 | settings.index).bits();
      model_.ops().draw_normal(key, kriging.mean.data(), variance.data(), count, out);
    };
    variance_.resize(count);
    for (int i = 0; i < count; ++i) variance_[i] = kriging.surface[i] + kriging.noise[i];
    sample(settings.noisy, variance_, tables.draws[settings.index]);
    running.draws.add(tables.draws[settings.index], count, settings.weight);
    if (request_.keep_states) {
      std::copy_n(kriging.mean.data(), count, tables.means[settings.index]);
      std::copy_n(variance_.data(), count, tables.variances[settings.index]);
      std::copy_n(kriging.surface.data(), count, tables.surface_variances[settings.index]);
    }
    running.means.add(kriging.mean.data(), count, settings.weight);
    running.variances.add(variance_.data(), count, settings.weight);
    if (!request_.krige) return;
    const auto uncertain = [](double variance) { return variance > 0; };
    if (std::none_of(kriging.surface.begin(), kriging.surface.end(), uncertain))
      return running.surface_draws.add(kriging.mean.data(), count, settings.weight);
    surface_draw_.resize(count);
    sample(settings.noise_free, kriging.surface, surface_draw_.data());
    running.surface_draws.add(surface_draw_.data(), count, settings.weight);
  }

  void improve(int index) {
    const Vector& z = model_.responses();
    const int best = static_cast<int>(std::min_element(z.begin(), z.end()) - z.begin());
    double* out = result_.improvement_by_state[index];
    if (request_.improvement == Improvement::expected) {
      for (int i = 0; i < points_; ++i) {
        out[i] = expected_improvement(z[best], at_points_.mean[i], std::sqrt(variance_[i]));
      }
      return;
    }
    const double* at_data = request_.at_data ? result_.at_data.draws[index] : z.data();
    const double *draws = result_.at_points.draws[index],
                 lowest = *std::min_element(at_data, at_data + length(z));
    for (const LeafPredictor* leaf : leaves_) {
      double least = kInfinity;
      for (const int row : leaf->rows()) least = std::min(least, at_data[row]);
      const double threshold = model_.quirks().improvement_threshold(
          least, lowest, z[best],
          std::binary_search(leaf->rows().begin(), leaf->rows().end(), best));
      for (const int i : leaf->points()) out[i] = std::max(threshold - draws[i], 0.);
    }
  }

  const Model& model_;
  const Request& request_;
  Summaries& result_;
  Predictor predictor_;
  const int points_;
  std::vector<const LeafPredictor*> leaves_;  // Those that hold points, in the current state.
  Kriging at_data_, at_points_;
  Vector alc_, variance_, surface_draw_;
};

Summariser::Summariser(const Model& model, const Request& request, int states, Vector weights,
                       Execution execution)
    : model_(model),
      request_(request),
      states_(states),
      weights_(std::move(weights)),
      execution_(execution),
      workers_(states > 1 ? execution.threads : 1) {
  const int points = request.points.rows, kept = request.keep_states ? states : 0;
  const auto allocate = [&](Prediction& prediction, int columns) {
    prediction.draws = Table(states, columns);
    prediction.means = Table(kept, columns);
    prediction.variances = Table(kept, columns);
    prediction.surface_variances = Table(kept, columns);
  };
  allocate(result_.at_data, request.at_data ? model.rows() : 0);
  allocate(result_.at_points, points);
  if (request.alc) result_.alc_by_state = Table(kept, points);
  if (request.improvement != Improvement::none) {
    result_.improvement_by_state = Table(states, points);
  }
}

void Summariser::add(const State& state) {
  const int size = batch_size(states_), position = added_++ % size;
  if (position == 0) filling_ = idle_batch();
  filling_->states.resize(size);
  filling_->states[position] = state;
  if (position + 1 < size && added_ < states_) return;
  workers_.submit(
      [this, size, last = added_, first = added_ - 1 - position, batch = std::move(filling_)] {
        batch->start();
        for (int i = first; i < last; ++i) {
          batch->read(batch->states[i - first], i, weights_.empty() ? 1 : weights_[i]);
        }
        batch->finish();
        execution_.monitor.advance(last - first);
        sums_.deliver(first / size, std::move(batch->sums));
        const std::lock_guard lock(mutex_);
        idle_.push_back(batch);
      });
}

std::shared_ptr<Summariser::Batch> Summariser::idle_batch() {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) return std::make_shared<Batch>(*this);
  std::shared_ptr<Batch> batch = std::move(idle_.back());
  idle_.pop_back();
  return batch;
}

Summaries Summariser::finish() {
  workers_.wait();
  Sums& sums = sums_.total();
  result_.at_data.sums = std::move(sums.at_data);
  result_.at_points.sums = std::move(sums.at_points);
  result_.alc = sums.alc.mean();
  result_.improvement = sums.improvement.mean();
  for (Prediction* prediction : {&result_.at_data, &result_.at_points}) {
    // A draw that is not finite spoils its mean too, and must not reach a sort.
    for (const double mean : prediction->sums.draws.mean()) {
      if (!std::isfinite(mean)) throw std::domain_error("a prediction overflowed");
    }
    prediction->quantiles =
        column_quantiles(prediction->draws, weights_, workers_, execution_.monitor);
  }
  return std::move(result_);
}

}  // namespace tgp
