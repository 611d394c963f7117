#include "surfaces/waves.hpp"

#include <stdexcept>

#include "linalg/cholesky.hpp"

namespace tgp {
namespace {

// The draws share this many waves, which gives a point's deviation to about a tenth. They are
// chosen from a pool with this many at each heat.
constexpr int kWaves = 384, kPoolPerHeat = 768;
// A wave is judged by how badly some of this many neighbouring places predict each other.
constexpr int kNearPlaces = 160, kJudgedPlaces = 48;

class WaveSet {
 public:
  WaveSet(const Ops& ops, const std::vector<Wave>& waves, Vector phases)
      : ops_(ops), turns_(length(waves), length(waves[0].frequency)), phases_(std::move(phases)) {
    for (int j = 0; j < length(waves); ++j) {
      for (int k = 0; k < turns_.columns(); ++k) turns_(j, k) = waves[j].frequency[k] / (2 * kPi);
      if (waves[j].gate >= 0) gates_.emplace_back(j, waves[j].gate);
    }
  }

  // A row for each point, and a column for each wave.
  void write(Block coordinates, PanelMatrix& out) const {
    out.resize(coordinates.rows, length(phases_));
    for (int first = 0; first < out.rows(); first += kPanelRows) {
      for (int j = 0; j < out.columns(); ++j) std::fill_n(&out(first, j), kPanelRows, phases_[j]);
    }
    ops_.add_product(out, 1, coordinates, turns_);
    ops_.cosines(out);
    for (const auto& [j, gate] : gates_) {
      for (int i = 0; i < out.rows(); ++i) out(i, j) *= at(coordinates, i, gate);
    }
  }

 private:
  const Ops& ops_;
  PanelMatrix turns_;  // A row for each wave.
  const Vector phases_;
  std::vector<std::pair<int, int>> gates_;
};

class PriorDraws final : public Function {
 public:
  // `amplitudes` has a row for each draw, and a column for each wave.
  PriorDraws(std::shared_ptr<const Covariance> covariance, WaveSet waves, PanelMatrix amplitudes)
      : Function(amplitudes.rows()),
        covariance_(std::move(covariance)),
        waves_(std::move(waves)),
        amplitudes_(std::move(amplitudes)) {}

  void add(TableView points, double* values, double*) const override {
    PanelMatrix coordinates, heights, sums;
    for (int first = 0; first < points.rows; first += kTileRows) {
      const int count = std::min(kTileRows, points.rows - first);
      covariance_->unfold(points, interval(first, first + count), coordinates);
      waves_.write(coordinates, heights);
      sums.resize(count, width);
      set_zero(sums);
      covariance_->ops.add_product(sums, 1, heights, amplitudes_);
      for (int i = 0; i < count; ++i) {
        for (int j = 0; j < width; ++j) *values++ += sums(i, j);
      }
    }
  }

 private:
  const std::shared_ptr<const Covariance> covariance_;
  const WaveSet waves_;
  const PanelMatrix amplitudes_;
};

// Those that are most correlated with one that is picked at random, from the least.
Places near_places(const Covariance& covariance, const Places& all, Random& random) {
  const int n = length(all.rows), count = std::min(n, kNearPlaces);
  PanelMatrix positions, centre, closeness(n, 1);
  covariance.embed(all.points, all.rows, positions);
  covariance.embed(all.points, {all.rows[random.below(n)]}, centre);
  covariance.correlate(positions, centre, false, closeness);
  Rows order = all_rows(n);
  std::partial_sort(order.begin(), order.begin() + count, order.end(), [&](int a, int b) {
    return std::pair{-closeness(a, 0), a} < std::pair{-closeness(b, 0), b};
  });
  Places near{all.points, {}, {}};
  for (int i = count - 1; i >= 0; --i) {
    near.rows.push_back(all.rows[order[i]]);
    near.noise.push_back(all.noise[order[i]]);
  }
  return near;
}

// For each wave, the squares of the standardised errors with which the last of some places are
// predicted from those before them. These are entries of L^-1 times the wave's values.
Vector unseen_energies(const Covariance& covariance, const Places& near, const WaveSet& waves) {
  const int n = length(near.rows), judged = std::min(kJudgedPlaces, (n + 3) / 4);
  PanelMatrix positions, matrix(n, n), heights;
  covariance.embed(near.points, near.rows, positions);
  covariance.correlate(positions, positions, true, matrix);
  for (int i = 0; i < n; ++i) matrix(i, i) += near.noise[i];
  Cholesky root(covariance.ops);
  for (double jitter = 1e-13; !root.factor(matrix, n); jitter *= 10) {
    if (jitter > 1) throw std::domain_error("a saved leaf is singular");
    for (int i = 0; i < n; ++i) matrix(i, i) += jitter;
  }
  covariance.unfold(near.points, near.rows, positions);
  waves.write(positions, heights);
  PanelMatrix whitened(heights.columns(), n);
  transpose(heights, whitened);
  root.eliminate(whitened, whitened);
  Vector energies(padded(whitened.rows()));
  covariance.ops.row_norms(column_range(whitened, n - judged, judged), energies.data());
  return energies;
}

// Half go by what the data leave open. The rest go by the prior, which is all there is far from the
// data, and evenly over the pool in case the places that were judged are not typical.
Vector chances_of_use(const Vector& masses, const Vector& energies) {
  const double mass = std::accumulate(masses.begin(), masses.end(), 0.);
  const double energy = std::inner_product(masses.begin(), masses.end(), energies.begin(), 0.);
  Vector chances;
  for (int j = 0; j < length(masses); ++j) {
    const double unseen = energy > 0 ? energies[j] / energy : 1 / mass;
    chances.push_back(masses[j] * (unseen / 2 + 1 / (4 * mass)) + 1. / (4 * length(masses)));
  }
  return chances;
}

}  // namespace

SharedFunction prior_draws(std::shared_ptr<const Covariance> covariance, const Places& places,
                           int count, double sd, Random& random) {
  constexpr int kPool = kPoolPerHeat * static_cast<int>(SpectrumSampler::kHeats.size());
  std::vector<Wave> pool;
  Vector phases, masses;
  for (int j = 0; j < kPool; ++j) {
    SpectrumSampler sampler(random, j / kPoolPerHeat);
    pool.push_back(covariance->wave(sampler));
    phases.push_back(random.uniform());
    masses.push_back(pool.back().variance * sampler.weight() / kPool);
  }
  const Places near = near_places(*covariance, places, random);
  const Vector chances = chances_of_use(
      masses, unseen_energies(*covariance, near, WaveSet(covariance->ops, pool, phases)));

  // Systematic sampling. A cosine with a random phase has the variance 1/2.
  std::vector<Wave> chosen;
  Vector chosen_phases;
  PanelMatrix amplitudes(count, kWaves);
  double reached = random.uniform();
  for (int j = 0; j < kPool; ++j) {
    for (reached += kWaves * chances[j]; reached >= 1 && length(chosen) < kWaves; reached -= 1) {
      const double size = sd * std::sqrt(2 * masses[j] / (kWaves * chances[j]));
      for (int i = 0; i < count; ++i) amplitudes(i, length(chosen)) = size * random.normal();
      chosen.push_back(pool[j]);
      chosen_phases.push_back(phases[j]);
    }
  }
  // Rounding may leave the last place open. Its amplitudes are then 0.
  chosen.resize(kWaves, pool.front());
  chosen_phases.resize(kWaves);
  WaveSet waves(covariance->ops, chosen, std::move(chosen_phases));
  return std::make_shared<PriorDraws>(std::move(covariance), std::move(waves),
                                      std::move(amplitudes));
}

}  // namespace tgp
