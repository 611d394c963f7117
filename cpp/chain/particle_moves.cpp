#include "chain/particle_moves.hpp"

namespace tgp {
namespace {

// Turns x towards `towards`, a draw from its prior, to an angle at which log_likelihood()
// is above a random level under `current`. Returns that angle.
template <class Likelihood>
double turn(double* x, const Vector& towards, double width, double& current, Random& random,
            Likelihood log_likelihood) {
  constexpr int kMostTries = 100;  // By then the angle is 0 to within rounding.
  const Vector from(x, x + towards.size());
  const double level = current + std::log(random.uniform());
  double low = -width * random.uniform(), high = low + width;
  for (int tries = 1;; ++tries) {
    const double angle = tries < kMostTries ? low + (high - low) * random.uniform() : 0;
    const double cos = std::cos(angle), sin = std::sin(angle);
    for (int i = 0; i < length(from); ++i) x[i] = cos * from[i] + sin * towards[i];
    current = log_likelihood();
    if (current > level || angle == 0) return std::abs(angle);
    (angle < 0 ? low : high) = angle;
  }
}

}  // namespace

bool ParticleMoves::start(double* particle) {
  particle_ = particle;
  current_ = likelihood_.factor_latent(particle) ? likelihood_.value(particle) : -kInfinity;
  is_solved_ = true;
  return current_ > -kInfinity;
}

double ParticleMoves::slice(Arcs::Kind kind, const Arcs& arcs, Random& random) {
  const auto move = [&](int first, int last, double& current, auto log_likelihood) {
    Vector towards(last - first);
    random.fill_normal(towards.data(), last - first);
    return turn(particle_ + first, towards, arcs.widths[kind], current, random, log_likelihood);
  };
  const auto value = [&] { return likelihood_.value(particle_); };
  const int inner = model_.outer_end(), nu = model_.inner_end(), rows = likelihood_.rows();
  is_solved_ = kind != Arcs::inner_centred;
  if (kind == Arcs::outer) return move(0, inner, current_, value);
  if (kind == Arcs::latent_tail) {
    // The later rows only add detail to the earlier ones, and can move far on their own.
    const int fixed = static_cast<int>(std::pow(rows, 0.6 + 0.4 * random.uniform()));
    return move(nu + fixed, size_, current_, value);
  }

  // The data pin the latent values, and the later rows' ν pin φ~. So one kind holds only the
  // leading latent values, from which the others roughly follow.
  Vector held;
  likelihood_.find_latent(particle_, held);
  if (kind == Arcs::inner) held.resize(static_cast<int>(rows * (0.2 + 0.8 * random.uniform())));
  const auto density = [&] { return likelihood_.whiten_latent(particle_, held); };
  double current = density();
  if (kind == Arcs::inner_centred) return move(inner, nu, current, density);
  current += current_;
  return move(inner, nu, current, [&] {
    const double prior = density();
    return prior > -kInfinity ? prior + (current_ = value()) : prior;
  });
}

void ParticleMoves::find_gradient(const double* particle, Vector& out) {
  out.resize(size_);
  likelihood_.gradient(out.data());
  for (int i = 0; i < size_; ++i) out[i] -= particle[i];
}

double ParticleMoves::trajectory(const Leapfrog& leapfrog, int steps, Random& random) {
  constexpr double kDiverged = 60;
  if (!std::exchange(is_solved_, false)) current_ = likelihood_.value(particle_);
  find_gradient(particle_, gradient_);
  if (steps == 0) return 0;
  // Particles differ in how tightly the data hold them, so some get shorter steps.
  const double size = leapfrog.size * std::exp(0.3 - 1.3 * square(random.uniform()));
  position_.assign(particle_, particle_ + size_);
  momentum_.resize(size_);
  random.fill_normal(momentum_.data(), size_);
  const auto push = [&](const Vector& force) {
    for (int i = 0; i < size_; ++i) momentum_[i] += 0.5 * size * leapfrog.scales[i] * force[i];
  };
  const auto energy = [&](double value) {
    return -log_prior(momentum_.data()) - log_prior(position_.data()) - value;
  };

  const double before = energy(current_);
  double value = current_;
  for (int step = 0; step < steps; ++step) {
    push(step == 0 ? gradient_ : force_);
    for (int i = 0; i < size_; ++i) position_[i] += size * leapfrog.scales[i] * momentum_[i];
    if (!(log_prior(position_.data()) > -1e6)) return 0;
    value = likelihood_.value(position_.data());
    if (!(value > -kInfinity)) return 0;
    find_gradient(position_.data(), force_);
    push(force_);
    if (!(std::abs(energy(value) - before) < kDiverged)) return 0;
  }
  const double log_ratio = before - energy(value);
  if (random.accept(log_ratio)) {
    std::copy(position_.begin(), position_.end(), particle_);
    current_ = value;
  }
  return std::exp(std::min(log_ratio, 0.));
}

PackedState ParticleMoves::save(double* particle, Random& random) {
  if (!start(particle))
    throw std::domain_error("the covariance matrix is singular; a larger nugget would mend it");
  PackedState state{{Rule{}}, Vector(LatentModel::kCoordinates + size_), log_posterior()};
  state.leaves[LatentModel::kSigma] = likelihood_.draw_sigma(random);
  state.leaves[LatentModel::kEpsilon] = random.normal();
  model_.pack(particle_, state.leaves.data());
  return state;
}

}  // namespace tgp
