// Turns saved states into predictive draws and their summaries, on worker threads. It is fed one
// state at a time, so it can run beside the chain that produces them.
#pragma once

#include "core/workers.hpp"
#include "predict/predictor.hpp"
#include "predict/running_moments.hpp"

namespace tgp {

enum class Improvement {
  none,
  sampled,   // Of each state's draw over the least draw at the data, or else the least response.
  expected,  // Of each state's distribution over the least response, in closed form.
};

struct Request {
  TableView points;
  quirks::Variance variance = quirks::Variance::fit;
  bool at_data = false, krige = false, alc = false;
  Improvement improvement = Improvement::none;
  bool keep_states = false;  // Keep every state's kriging moments and ALC, as well as its draws.
  std::uint64_t seed = 0;
  std::uint64_t part = 0;  // Points that are predicted in parts have other draws in each.
};

// Tables have a row for each state and a column for each location.
struct Prediction {
  struct Sums {
    RunningMoments draws, surface_draws, means, variances;
    Sums& operator+=(const Sums& other);
  };

  Sums sums;
  Table draws, quantiles;
  Table means, variances, surface_variances;  // If `keep_states`.
};

struct Summaries {
  Prediction at_data, at_points;
  Vector alc, improvement;
  Table alc_by_state;  // If `keep_states`.
  Table improvement_by_state;
};

class Summariser {
 public:
  // `weights` sum to 1, or are empty for equal weights.
  Summariser(const Model& model, const Request& request, int states, Vector weights,
             Execution execution);

  // Takes a copy of the next state.
  void add(const State& state);
  Summaries finish();

 private:
  struct Sums {
    Prediction::Sums at_data, at_points;
    RunningMoments alc, improvement;
    Sums& operator+=(const Sums& other);
  };
  class Batch;

  std::shared_ptr<Batch> idle_batch();

  const Model& model_;
  const Request request_;
  const int states_;
  const Vector weights_;
  const Execution execution_;
  int added_ = 0;
  std::shared_ptr<Batch> filling_;
  // Batches that were read. They are filled again, to save their allocations.
  std::mutex mutex_;
  std::vector<std::shared_ptr<Batch>> idle_;
  Summaries result_;
  OrderedSum<Sums> sums_;
  Workers workers_;  // Last, so that its threads end before anything that they use.
};

}  // namespace tgp
