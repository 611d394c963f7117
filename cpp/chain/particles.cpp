#include "chain/particles.hpp"

namespace tgp {
namespace {

constexpr int kParticlesPerTask = 16, kStepsPerSweep = 3;
// With a latent input, the slice moves take turns, since each is dear and gains little.
constexpr std::array kTurns{Arcs::inner, Arcs::inner_centred, Arcs::inner, Arcs::latent_tail};

// Turns log weights into weights that sum to 1, and returns their effective number.
double normalise(Vector& weights) {
  const double largest = *std::max_element(weights.begin(), weights.end());
  if (!(largest > -kInfinity)) return 0;
  double sum = 0, squares = 0;
  for (double& weight : weights) sum += weight = std::exp(weight - largest);
  for (double& weight : weights) squares += square(weight /= sum);
  return 1 / squares;
}

double mean(const Vector& values) {
  return std::accumulate(values.begin(), values.end(), 0.) / length(values);
}

// The mean, or 0 if it is small or within three standard errors of that.
double significant_mean(const Vector& values) {
  const double centre = mean(values);
  double squares = 0;
  for (const double value : values) squares += square(value - centre);
  const double error = std::sqrt(squares) / length(values);
  return std::abs(centre) > std::max(3 * error, 1.) ? centre : 0;
}

class Learner {
 public:
  Learner(const LatentModel& model, const ParticleSettings& settings, Execution execution)
      : model_(model),
        settings_(settings),
        execution_(execution),
        count_(settings.count),
        particles_(count_, model.end(model.rows())),
        scores_(count_, model.rows() + 1) {}

  Population run(const Population& start) {
    const bool is_new = start.particles.empty() || !resume(start);
    if (is_new) draw_from_prior();
    do {
      const double before = seen_;
      look_ahead();
      Stage& stage = result_.stages.emplace_back();
      resample(advance(stage), stage);
      gains_.assign(count_, 0);
      stage.renewal = rejuvenate();
      execution_.monitor.advance(static_cast<int>(seen_) - static_cast<int>(before));
      note(execution_.monitor, 2, [&](std::ostream& line) {
        line << "  rows " << stage.rows << ": ESS " << stage.ess << ", renewal " << stage.renewal;
      });
    } while (seen_ < model_.rows());
    if (is_new || significant_mean(gains_) != 0) settle();
    result_.rows = model_.rows();
    result_.particles.resize(count_);
    each(model_.rows(), 1, count_, [&](int i, ParticleMoves& moves, Random& random) {
      result_.particles[i] = moves.save(particles_[i], random);
    });
    return std::move(result_);
  }

 private:
  // The rows that the particles have latent values for.
  int covered() const { return static_cast<int>(std::ceil(seen_)); }

  double power() const { return 1 + seen_ - covered(); }

  // Calls work(index, workspace, stream) for the first `count` particles, under a likelihood of
  // this many rows and this power. Each call has a stream of its own.
  template <class Work>
  void each(int rows, double power, int count, Work work) {
    const std::uint64_t pass = ++passes_;
    for_ranges(count, kParticlesPerTask, execution_, [&](int first, int last) {
      ParticleMoves moves(model_, {model_, rows, power, settings_.earliest, execution_.alone()});
      for (int i = first; i < last; ++i) {
        Random random(settings_.seed, Purpose::particles, pass << 32 | i);
        work(i, moves, random);
      }
    });
  }

  void draw_from_prior() {
    seen_ = settings_.earliest - 1;
    log_weights_.assign(count_, 0);
    result_.arcs = {};
    Random(settings_.seed, Purpose::particles)
        .fill_normal(particles_[0], count_ * particles_.columns());
  }

  // False if the weights are too uneven for the particles to be worth keeping.
  bool resume(const Population& start) {
    seen_ = start.rows;
    log_weights_.resize(count_);
    result_.arcs = start.arcs;
    each(start.rows, 1, count_, [&](int i, ParticleMoves& moves, Random&) {
      model_.unpack(start.particles[i].leaves.data(), start.rows, particles_[i]);
      moves.start(particles_[i]);
      log_weights_[i] = moves.log_posterior() - start.particles[i].log_posterior;
    });
    Vector weights = log_weights_;
    return normalise(weights) >= 0.05 * count_;
  }

  // Propagation: each particle draws the latent values of some further rows from its prior, and
  // extends its factors to them. That gives the likelihood of each of those rows in turn.
  void look_ahead() {
    ahead_ = std::min(covered() + std::max(4, covered() / 4), model_.rows());
    const int first = std::max(static_cast<int>(seen_), settings_.earliest);
    each(ahead_, 1, count_, [&](int i, ParticleMoves& moves, Random& random) {
      random.fill_normal(particles_[i] + model_.end(covered()),
                         model_.end(ahead_) - model_.end(covered()));
      scores_[i][settings_.earliest - 1] = 0;
      moves.likelihood().leading_values(particles_[i], first, scores_[i]);
    });
  }

  double score(int particle, double rows) const {
    const int whole = static_cast<int>(rows);
    const double* scores = scores_[particle] + whole;
    return rows == whole ? scores[0] : (whole + 1 - rows) * scores[0] + (rows - whole) * scores[1];
  }

  double weigh(double rows, Vector& weights) const {
    weights = log_weights_;
    for (int i = 0; i < count_; ++i) {
      const double change = score(i, rows) - score(i, seen_);
      weights[i] += std::isfinite(change) ? change : -kInfinity;
    }
    return normalise(weights);
  }

  // Adds rows until the effective number of particles has fallen by half, and returns the weights.
  // A row that alone would cost more is added over several stages, at increasing powers.
  Vector advance(Stage& stage) {
    constexpr int kBisections = 8;
    Vector weights;
    const double least = 0.5 * weigh(seen_, weights);
    double low = seen_, high = seen_;
    while (low < ahead_ && weigh(high = std::floor(low) + 1, weights) >= least) low = high;
    for (int step = 0; step < kBisections && low < high; ++step) {
      const double middle = 0.5 * (low + high);
      (weigh(middle, weights) >= least ? low : high) = middle;
    }
    // The upper end always lies beyond seen_, and the rounding keeps it a fixed way beyond.
    high = std::ceil(high * 1024) / 1024;
    stage.ess = weigh(high, weights);
    if (stage.ess == 0)
      throw std::domain_error("the covariance matrix is singular; a larger nugget would mend it");
    stage.rows = seen_ = high;
    return weights;
  }

  // Systematic resampling, which adds less noise than independent draws.
  void resample(const Vector& weights, Stage& stage) {
    Table chosen(count_, particles_.columns());
    const double offset = Random(settings_.seed, Purpose::particles, ++passes_ << 32).uniform();
    double reached = weights[0];
    for (int i = 0, parent = 0, previous = -1; i < count_; ++i) {
      while (reached < (i + offset) / count_ && parent + 1 < count_) reached += weights[++parent];
      std::copy_n(particles_[parent], model_.end(covered()), chosen[i]);
      stage.distinct += std::exchange(previous, parent) != parent;
    }
    particles_ = std::move(chosen);
    log_weights_.assign(count_, 0);
  }

  // The last rows have had the least time to tell on the particles. Under the posterior, moves
  // leave the mean log posterior as it is, so they go on while that still changes.
  void settle() {
    constexpr int kMostPasses = 4;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      gains_.assign(count_, 0);
      for (int turn = 0; turn < 2 * length(kTurns); ++turn) rejuvenate();
      if ((result_.drift = significant_mean(gains_)) == 0) return;
    }
  }

  // Moves every particle, and returns the renewal.
  double rejuvenate() {
    Table before(count_, model_.outer_end());
    for (int i = 0; i < count_; ++i) std::copy_n(particles_[i], before.columns(), before[i]);
    if (model_.latent() && leapfrog_.scales.empty()) find_first_steps();
    if (model_.latent()) leapfrog_.scales.resize(model_.end(covered()), leapfrog_.scales.back());

    const Arcs::Kind kind = model_.latent() ? kTurns[rounds_++ % length(kTurns)] : Arcs::outer;
    const int runs = model_.latent() ? (settings_.sweeps + 3) / 4 : settings_.sweeps;
    Vector angles(count_), accepted(count_);
    Table gradients = Table::zeros(count_, model_.end(covered()));
    each(covered(), power(), count_, [&](int i, ParticleMoves& moves, Random& random) {
      if (!moves.start(particles_[i])) return;
      const double first = moves.log_posterior();
      for (int run = 0; run < runs; ++run) {
        execution_.monitor.check();
        angles[i] += moves.slice(kind, result_.arcs, random) / runs;
        if (!model_.latent()) continue;
        accepted[i] +=
            moves.trajectory(leapfrog_, kStepsPerSweep * settings_.sweeps / runs, random) / runs;
        std::copy(moves.gradient().begin(), moves.gradient().end(), gradients[i]);
      }
      gains_[i] += moves.log_posterior() - first;
    });
    result_.arcs.tune(kind, mean(angles), 1);
    if (model_.latent()) {
      tune_size(mean(accepted));
      tune_scales(gradients);
    }
    return renewal(before);
  }

  // Copies of a few particles try out the trajectories.
  void find_first_steps() {
    const int count = std::min(count_, 2 * kParticlesPerTask), size = model_.end(covered());
    Table gradients = Table::zeros(count, size);
    for (const int steps : {0, 2, 2, 2, 2}) {
      Vector accepted(count);
      each(covered(), power(), count, [&](int i, ParticleMoves& moves, Random& random) {
        Vector copy(particles_[i], particles_[i] + size);
        if (!moves.start(copy.data())) return;
        accepted[i] = moves.trajectory(leapfrog_, steps, random);
        std::copy(moves.gradient().begin(), moves.gradient().end(), gradients[i]);
      });
      steps == 0 ? tune_scales(gradients) : tune_size(mean(accepted));
    }
  }

  void tune_size(double accepted) {
    constexpr double kAim = 0.7;
    leapfrog_.size = std::clamp(leapfrog_.size * std::exp(1.5 * (accepted - kAim)), 1e-4, 0.7);
  }

  // A normal coordinate's deviation is √(2/π) over the mean size of its gradient. φ~ stays.
  void tune_scales(TableView gradients) {
    leapfrog_.scales.resize(gradients.columns);
    for (int j = 0; j < gradients.columns; ++j) {
      double sum = 4;  // As if five particles had only the prior.
      for (int i = 0; i < gradients.rows; ++i)
        sum += std::isfinite(gradients[i][j]) ? std::abs(gradients[i][j]) : 0;
      const bool is_inner = j >= model_.outer_end() && j < model_.inner_end();
      leapfrog_.scales[j] = is_inner ? 0 : std::min(0.8 * (gradients.rows + 5) / sum, 1.);
    }
  }

  double renewal(TableView before) const {
    // Independent draws are apart by twice their variance.
    double moved = 0, spread = 0;
    for (int j = 0; j < before.columns; ++j) {
      double centre = 0;
      for (int i = 0; i < count_; ++i) centre += particles_[i][j] / count_;
      for (int i = 0; i < count_; ++i) {
        moved += square(particles_[i][j] - before[i][j]);
        spread += square(particles_[i][j] - centre) + square(before[i][j] - centre);
      }
    }
    return spread > 0 ? moved / spread : 0;
  }

  const LatentModel& model_;
  const ParticleSettings settings_;
  const Execution execution_;
  const int count_;
  Table particles_;
  Table scores_;  // For each particle, the log likelihood of each number of rows up to ahead_.
  Vector log_weights_;
  double seen_ = 0;
  int ahead_ = 0;
  std::uint64_t passes_ = 0;
  Leapfrog leapfrog_;
  Vector gains_;  // What the latest moves added to each particle's log posterior.
  int rounds_ = 0;
  Population result_;
};

}  // namespace

Population learn(const LatentModel& model, const Population& start,
                 const ParticleSettings& settings, Execution execution) {
  require(settings.count > 0 && settings.sweeps > 0 &&
              1. * settings.count * model.end(model.rows()) < INT_MAX,
          "the particles or their moves are too few or too many");
  require(settings.earliest > model.outputs().coefficients() && settings.earliest <= model.rows(),
          "the first rows must determine the mean");
  require(
      start.particles.empty() || (length(start.particles) == settings.count &&
                                  start.rows >= settings.earliest && start.rows <= model.rows()),
      "the particles must have seen the first rows");
  return Learner(model, settings, execution).run(start);
}

std::vector<PackedState> sample_by_slices(const LatentModel& model, const Schedule& schedule,
                                          std::uint64_t seed, Execution execution) {
  require(schedule.saved() > 0, "the schedule must save a state");
  Random random(seed, Purpose::chain);
  require(!model.latent(), "a latent input needs particles");
  ParticleMoves moves(model, {model, model.rows(), 1, model.rows(), execution});
  Vector particle(model.end(model.rows()));
  random.fill_normal(particle.data(), length(particle));
  Arcs arcs;
  const auto round = [&](int, Phase phase) {
    if (!moves.start(particle.data())) return;
    const double angle = moves.slice(Arcs::outer, arcs, random);
    if (phase == Phase::burn_in) arcs.tune(Arcs::outer, angle, 0.05);
  };
  std::vector<PackedState> states;
  const auto save = [&] { states.push_back(moves.save(particle.data(), random)); };
  for (const Phase phase : {Phase::burn_in, Phase::sampling})
    run_phase(execution.monitor, schedule, phase, round, save);
  return states;
}

}  // namespace tgp
