#include "emulate/fitting.hpp"

#include "linalg/root.hpp"

#include "emulate/neighbours.hpp"

namespace tgp::emulate {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kImpossible = -1e300;

struct Point {
  VectorXd theta, gradient;
  double value;
  Leaf leaf;
};

// Sites that all have one value need no search, and would have an infinite density.
Leaf plateau(const Target& target, const Rows& sites, Leaf leaf) {
  for (int k = 0; k < leaf.inputs(); ++k) leaf(k, Leaf::on) = 0;
  leaf[Leaf::noisy] = leaf[Leaf::freedom] = leaf[Leaf::transformed] = 0;
  leaf[Leaf::neighbours] = 0;
  leaf[Leaf::subset] = 8;
  leaf[Leaf::s2] = 1e-12;
  leaf[Leaf::log_evidence] = (length(sites) - 1) * target.log_plateau_height(sites.front());
  return leaf;
}

// Newton's step, shortened by Levenberg's damping until no coordinate moves further than `radius`.
VectorXd damped_step(const MatrixXd& curvature, const VectorXd& gradient, double radius) {
  MatrixXd damped = curvature;
  for (double damping = 0.02; damping < 1e30; damping *= 3) {
    const Root factored(damped);
    VectorXd step = factored.solve(gradient);
    if (factored.exists() && step.lpNorm<Eigen::Infinity>() <= radius) return step;
    damped.diagonal() = curvature.diagonal().array() + damping;
  }
  return VectorXd::Zero(gradient.size());
}

// Makes the curvature agree with how the gradient changed over a step: Powell's damped BFGS update.
void correct(MatrixXd& curvature, const VectorXd& step, const VectorXd& fall) {
  const VectorXd expected = curvature * step;
  const double predicted = step.dot(expected), seen = step.dot(fall);
  if (!(predicted > 0)) return;
  const double trust = seen >= 0.2 * predicted ? 1 : 0.8 * predicted / (predicted - seen);
  const VectorXd blended = trust * fall + (1 - trust) * expected;
  curvature.noalias() += blended * (blended / step.dot(blended)).transpose();
  curvature.noalias() -= expected * (expected / predicted).transpose();
}

struct Mode {
  Leaf leaf;
  bool has_converged;
};

Mode find_mode(const Problem& problem, const Rows& sites, Leaf start, Effort effort,
               Execution execution) {
  constexpr double kWidest = 3, kNarrowest = 1e-4;
  constexpr int kRemembered = 3;
  Objective objective(problem.target, problem.priors, sites, start, execution);
  Point best{objective.coordinates(), {}, 0, {}};
  start[Leaf::log_evidence] = kImpossible;
  if ((best.value = objective.value(best.theta)) == -kInfinity) return {start, true};
  best.leaf = objective.leaf();
  best.gradient = objective.gradient();
  MatrixXd information = objective.information();

  std::vector<std::pair<VectorXd, VectorXd>> history;
  double radius = 1.5;
  int count = 0;
  for (; count < effort.steps && radius > kNarrowest && best.theta.size() > 0; ++count) {
    MatrixXd curvature = information;
    for (const auto& [step, fall] : history) correct(curvature, step, fall);
    const VectorXd next =
        objective.clamp(best.theta + damped_step(curvature, best.gradient, radius));
    const VectorXd step = next - best.theta;
    const double promised = step.dot(best.gradient - 0.5 * curvature * step);
    if (!(promised > effort.tolerance)) break;
    const double value = objective.value(next), gained = value - best.value;
    if (gained < 0.25 * promised) radius = step.lpNorm<Eigen::Infinity>() / (gained > 0 ? 1.5 : 3);
    if (gained > 0.7 * promised) radius = std::min(2 * radius, kWidest);
    if (!(gained > 0)) continue;
    const VectorXd gradient = objective.gradient();
    if (length(history) == kRemembered) history.erase(history.begin());
    history.emplace_back(step, best.gradient - gradient);
    best = {next, gradient, value, objective.leaf()};
    information = objective.information();
  }

  const MatrixXd& prior = objective.prior_precision();
  const Root posterior(information);
  const double evidence =
      best.value + 0.5 * (Root(prior).log_determinant() - posterior.log_determinant());
  double freedom = 0;
  for (int j = 0; j < prior.cols(); ++j) freedom += 1 - posterior.solve(prior.col(j))[j];
  if (!std::isfinite(evidence + freedom)) return {start, true};
  best.leaf[Leaf::log_evidence] = evidence;
  best.leaf[Leaf::freedom] = std::clamp(freedom, 0., 1e9);
  return {best.leaf, count < effort.steps};
}

// Whether the inputs' scales have changed so much, beside each other, that the neighbours would.
bool is_rescaled(const Target& target, const Leaf& before, const Leaf& after) {
  const auto relative = [&](const Leaf& leaf) {
    const Vector logs = Neighbours::log_scales(target, leaf);
    const Eigen::ArrayXd scales = Eigen::ArrayXd::Map(logs.data(), length(logs)).exp();
    return Eigen::ArrayXd(scales / scales.maxCoeff());
  };
  return ((relative(before) + 0.1) / (relative(after) + 0.1)).log().abs().maxCoeff() > 0.5;
}

}  // namespace

Leaf fit_leaf(const Problem& problem, const Rows& sites, Leaf start, Effort effort,
              Execution execution) {
  constexpr int kRounds = 3;
  if (problem.target.plateau_length(sites) == length(sites)) {
    return plateau(problem.target, sites, std::move(start));
  }
  if (!start.has(Leaf::neighbours)) return find_mode(problem, sites, start, effort, execution).leaf;
  // The steps are taken in rounds, between which the neighbours are found again.
  const Effort round{(effort.steps + kRounds - 1) / kRounds, effort.tolerance};
  for (int rounds = 1;; ++rounds) {
    const auto [mode, has_converged] = find_mode(problem, sites, start, round, execution);
    const bool is_settled = has_converged && !is_rescaled(problem.target, start, mode);
    if (is_settled || rounds == kRounds) return mode;
    start = mode;
  }
}

// With the information as its mass, a normal posterior is crossed in a quarter turn, and then one
// state is independent of the last. The step shrinks after a rejection and grows after an
// acceptance, so the chain is close to the posterior but not exactly on it.
std::vector<Leaf> draw_leaves(const Problem& problem, const Rows& sites, const Leaf& mode,
                              int count, Random& random, Execution execution) {
  constexpr int kLeaps = 3;
  std::vector<Leaf> drawn(count, mode);
  if (problem.target.plateau_length(sites) == length(sites)) return drawn;
  Objective objective(problem.target, problem.priors, sites, mode, execution);
  Point current{objective.coordinates(), {}, 0, mode};
  const int size = static_cast<int>(current.theta.size());
  if (size == 0 || (current.value = objective.value(current.theta)) == -kInfinity) return drawn;
  current.gradient = objective.gradient();
  const Root mass(objective.information());
  if (!mass.exists()) return drawn;

  double step = 0.4;
  for (Leaf& leaf : drawn) {
    VectorXd momentum(size);  // Whitened by the mass.
    random.fill_normal(momentum.data(), size);
    const double energy = 0.5 * momentum.squaredNorm() - current.value;
    Point next = current;
    for (int leap = 0; leap < kLeaps; ++leap) {
      momentum += 0.5 * step * mass.whiten(next.gradient);
      next.theta += step * mass.unwhiten(momentum);
      if ((next.value = objective.value(next.theta)) == -kInfinity) break;
      next.gradient = objective.gradient();
      momentum += 0.5 * step * mass.whiten(next.gradient);
    }
    const bool accepted = random.accept(energy - (0.5 * momentum.squaredNorm() - next.value));
    if (accepted) (current = std::move(next)).leaf = objective.leaf();
    step = std::min(step * (accepted ? 1.1 : 0.7), 0.55);
    leaf = current.leaf;
  }
  return drawn;
}

}  // namespace tgp::emulate
