// Simulated tempering: a ladder of temperatures, and the pseudo-prior that spreads the chain over
// it (Gramacy, Samworth and King, 2010).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <stdexcept>

#include "core/table.hpp"
#include "quirks.hpp"

namespace tgp {

struct LadderSettings {
  Vector temperatures{1};  // Decreasing.
  Vector pseudo_prior{1};
  std::vector<std::int64_t> visits{0};
  double gain = 0, delay = 0;  // Adaptation step e has the size gain / (e + delay).
};

class Ladder {
 public:
  explicit Ladder(LadderSettings settings) : settings_(std::move(settings)) {
    const Vector& t = settings_.temperatures;
    if (t.empty() || t.size() != settings_.pseudo_prior.size() ||
        t.size() != settings_.visits.size()) {
      throw std::invalid_argument("a ladder needs a pseudo-prior and a count for every rung");
    }
    for (int i = 0; i < rungs(); ++i) {
      if (std::abs(t[i] - 1) < std::abs(t[rung_] - 1)) rung_ = i;
      log_prior_.push_back(std::log(settings_.pseudo_prior[i]));
    }
    restart_tally();
  }

  int rungs() const { return length(settings_.temperatures); }
  int rung() const { return rung_; }
  double temperature() const { return settings_.temperatures[rung_]; }
  bool adapts() const { return rungs() > 1 && settings_.gain > 0 && settings_.delay > 0; }

  // Proposes a neighbouring rung. log_density(t) is the part of the target that depends on t.
  template <class Density>
  bool move(Density log_density, quirks::Switch quirks, Random& random) {
    const bool hotter = rung_ == 0 || (rung_ < rungs() - 1 && random.coin());
    const int to = hotter ? rung_ + 1 : rung_ - 1;
    const double log_likelihood_ratio =
        log_density(settings_.temperatures[to]) - log_density(temperature());
    if (!random.accept(log_likelihood_ratio + log_prior_[to] - log_prior_[rung_] +
                       quirks.log_rung_proposal_ratio(is_end(rung_), is_end(to)))) {
      return false;
    }
    rung_ = to;
    return true;
  }

  // Stochastic approximation: makes the occupied rung less likely, and all others more.
  void adapt() {
    const double size = settings_.gain / (++adaptations_ + settings_.delay);
    for (int i = 0; i < rungs(); ++i) log_prior_[i] += i == rung_ ? -size : size / rungs();
  }

  void count_visit() {
    ++settings_.visits[rung_];
    ++tally_[rung_];
  }

  // Divides the pseudo-prior by how often each rung was visited.
  void rebalance() {
    double fewest = INFINITY;
    for (const double visits : tally_) fewest = visits > 0 ? std::fmin(fewest, visits) : fewest;
    if (fewest < INFINITY) {
      for (int i = 0; i < rungs(); ++i) log_prior_[i] -= std::log(std::fmax(tally_[i], fewest));
    }
    restart_tally();
  }

  // The ladder as a later run would start from it.
  LadderSettings settings() const {
    LadderSettings result = settings_;
    Vector& prior = result.pseudo_prior;
    const double largest = *std::max_element(log_prior_.begin(), log_prior_.end());
    for (int i = 0; i < rungs(); ++i) prior[i] = std::exp(std::fmax(log_prior_[i] - largest, -690));
    const double total = std::accumulate(prior.begin(), prior.end(), 0.);
    for (double& mass : prior) mass /= total;
    return result;
  }

 private:
  bool is_end(int rung) const { return rung == 0 || rung == rungs() - 1; }

  void restart_tally() {
    const double total = std::accumulate(settings_.visits.begin(), settings_.visits.end(), 0.);
    tally_.assign(rungs(), std::floor(total / rungs()));
  }

  LadderSettings settings_;
  Vector log_prior_, tally_;
  int rung_ = 0;
  double adaptations_ = 0;
};

}  // namespace tgp
