#include "emulate/fitting.hpp"

#include "emulate/solvers.hpp"
#include "emulate/terms/constant_trend.hpp"
#include "emulate/terms/plain_noise.hpp"
#include "linalg/root.hpp"

namespace tgp::emulate {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The evidence of a leaf that cannot be fitted. Unlike -∞, it can be saved.
constexpr double kImpossible = -1e300;

// Sites that all have one value need no search, and would have an infinite density.
Leaf plateau(const Target& target, const Batches& batches, Leaf leaf) {
  constexpr int kEnoughSites = 8;          // To predict a constant from.
  constexpr double kTinyVariance = 1e-12;  // Its deviation is a millionth of the data's range.
  const double gap = target.gap_beside(batches.front().sites.front());
  leaf.fitted = {plateau_evidence(counted_sites(batches), gap), 0, true};
  leaf.kernels = {Kernel{}};
  leaf.trend = ConstantTrend();
  leaf.noise = NoNoise();
  leaf.outcome->freeze();
  leaf.solver = Dense(kEnoughSites);
  leaf.log_s2 = std::log(kTinyVariance);
  return leaf;
}

// Makes the curvature agree with how the gradient changed over a step: Powell's damped BFGS update.
void correct(MatrixXd& curvature, const VectorXd& step, const VectorXd& fall) {
  constexpr double kLeastKept = 0.2;  // Of the curvature along the step, as Powell advises.
  const VectorXd expected = curvature * step;
  const double predicted = step.dot(expected), seen = step.dot(fall);
  if (!(predicted > 0)) return;
  const double trust = std::min((1 - kLeastKept) * predicted / std::max(predicted - seen, 0.), 1.);
  const VectorXd blended = trust * fall + (1 - trust) * expected;
  curvature.noalias() += blended * (blended / step.dot(blended)).transpose();
  curvature.noalias() -= expected * (expected / predicted).transpose();
}

// The usual rule for a trust region: it shrinks after a step that broke its promise, and grows
// after one that kept it. The coordinates are logs, so the widest step is a factor of 20. One with
// a vague prior, such as a nugget, may have many decades to cross, and has a longer stride.
class TrustRegion {
 public:
  explicit TrustRegion(const MatrixXd& prior_precision)
      : strides_((prior_precision.diagonal().array().rsqrt() / kUsualSd).max(1.)) {}

  bool has_collapsed() const { return radius_ <= 1e-4; }
  void learn(const VectorXd& step, double promised, double gained) {
    constexpr double kWidest = 3;
    if (gained < 0.25 * promised) radius_ = size(step) / (gained > 0 ? 1.5 : 3);
    if (gained > 0.7 * promised) radius_ = std::min(2 * radius_, kWidest);
  }

  // Newton's, shortened by Levenberg's damping until it stays within the region. The search for
  // that damping begins a little below the last one.
  VectorXd step(const MatrixXd& curvature, const VectorXd& gradient) {
    constexpr double kLeastDamping = 0.02;  // The precision of the widest prior.
    constexpr double kRise = 3, kFall = 27;
    MatrixXd damped = curvature;
    damping_ = damping_ < kFall * kLeastDamping ? 0 : damping_ / kFall;
    for (; damping_ < 1e30; damping_ = std::max(kRise * damping_, kLeastDamping)) {
      damped.diagonal() = curvature.diagonal().array() + damping_ / strides_.square();
      const Root factored(damped);
      VectorXd found = factored.solve(gradient);
      if (factored.exists() && size(found) <= radius_) return found;
    }
    return VectorXd::Zero(gradient.size());
  }

 private:
  static constexpr double kUsualSd = 3;  // The priors of scales and weights are narrower.

  double size(const VectorXd& step) const { return (step.array() / strides_).abs().maxCoeff(); }

  const Eigen::ArrayXd strides_;
  double radius_ = 1.5, damping_ = 0;
};

// By Laplace's approximation about a mode with this value. It is NaN if there is no root.
double evidence(double value, const Root& posterior, const MatrixXd& prior) {
  return value + 0.5 * (Root(prior).log_determinant() - posterior.log_determinant());
}

// Where a trend leaves next to nothing, rounding can spoil all of the information but its diagonal.
Fitted laplace(double value, MatrixXd information, const MatrixXd& prior) {
  if (!Root(information).exists())
    information = prior + MatrixXd((information - prior).diagonal().cwiseAbs().asDiagonal());
  const Root posterior(information);
  Fitted found{evidence(value, posterior, prior)};
  for (int j = 0; j < prior.cols(); ++j) found.freedom += 1 - posterior.solve(prior.col(j))[j];
  if (!std::isfinite(found.log_evidence + found.freedom)) return {kImpossible};
  found.freedom = std::max(found.freedom, 0.);
  return found;
}

}  // namespace

Leaf fit_leaf(const Problem& problem, const Batches& batches, Leaf start, Effort effort,
              Execution execution) {
  constexpr int kRemembered = 3;  // Steps. Older ones were taken too far away to tell.
  if (problem.target.is_plateau(sites_in(batches)))
    return plateau(problem.target, batches, std::move(start));
  Objective objective(problem, batches, start, execution);
  VectorXd theta = objective.clamp(objective.point());
  double value = objective.value(theta);
  if (value == -kInfinity) {
    start.fitted = {kImpossible};
    return start;
  }
  Leaf best = objective.leaf();
  Objective::Derivatives here = objective.differentiate(true);

  std::vector<std::pair<VectorXd, VectorXd>> history;
  TrustRegion region(objective.prior_precision());
  const auto deficit = [&] {
    if (effort.rival == -kInfinity) return 0.;
    return effort.rival - evidence(value, Root(here.information), objective.prior_precision());
  };
  for (int count = 0; count < effort.steps && !region.has_collapsed() && theta.size(); ++count) {
    MatrixXd curvature = here.information;
    for (const auto& [step, fall] : history) correct(curvature, step, fall);
    const VectorXd next = objective.clamp(theta + region.step(curvature, here.gradient));
    const VectorXd step = next - theta;
    const double promised = step.dot(here.gradient - 0.5 * curvature * step);
    if (!(promised > effort.tolerance)) break;
    if (promised < effort.deficit_share * deficit()) break;
    const double gained = objective.value(next) - value;
    region.learn(step, promised, gained);
    if (!(gained > 0)) continue;
    const VectorXd before = std::exchange(here, objective.differentiate(true)).gradient;
    if (length(history) == kRemembered) history.erase(history.begin());
    history.emplace_back(step, before - here.gradient);
    theta = next;
    value += gained;
    best = objective.leaf();
  }
  best.fitted = laplace(value, here.information, objective.prior_precision());
  return best;
}

// With the information as its mass, a normal posterior is crossed in a quarter turn, and then one
// state is independent of the last. The step shrinks after a rejection and grows after an
// acceptance, so the chain is close to the posterior but not exactly on it.
std::vector<Leaf> draw_leaves(const Problem& problem, const Batches& batches, const Leaf& mode,
                              int count, Random& random, Execution execution) {
  constexpr int kLeaps = 3;
  constexpr double kFirstStep = 0.4, kLongestStep = 0.55;  // Three of the longest are that turn.
  constexpr double kAfterAcceptance = 1.1, kAfterRejection = 0.7;  // They balance at 79% accepted.
  struct Point {
    VectorXd theta, gradient;
    double value;
  };
  std::vector<Leaf> drawn(count, mode);
  if (mode.fitted.is_plateau) return drawn;
  Objective objective(problem, batches, mode, execution);
  Point current{objective.point(), {}, objective.value(objective.point())};
  const int size = objective.coordinates().size();
  if (size == 0 || current.value == -kInfinity) return drawn;
  const Objective::Derivatives at_mode = objective.differentiate(true);
  const Root mass(at_mode.information);
  if (!mass.exists()) return drawn;
  current.gradient = at_mode.gradient;

  double step = kFirstStep;
  for (int s = 0; s < count; ++s) {
    VectorXd momentum(size);  // Whitened by the mass.
    random.fill_normal(momentum.data(), size);
    const double energy = 0.5 * momentum.squaredNorm() - current.value;
    Point next = current;
    for (int leap = 0; leap < kLeaps; ++leap) {
      momentum += 0.5 * step * mass.whiten(next.gradient);
      next.theta += step * mass.unwhiten(momentum);
      next.value = objective.value(next.theta);
      if (next.value == -kInfinity) break;
      next.gradient = objective.differentiate(false).gradient;
      momentum += 0.5 * step * mass.whiten(next.gradient);
    }
    const bool accepted = random.accept(energy - (0.5 * momentum.squaredNorm() - next.value));
    if (accepted) current = std::move(next);
    drawn[s] = accepted ? objective.leaf() : drawn[std::max(s - 1, 0)];
    step = std::min(step * (accepted ? kAfterAcceptance : kAfterRejection), kLongestStep);
  }
  return drawn;
}

}  // namespace tgp::emulate
