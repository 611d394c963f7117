#include "leaves/exact_leaves.hpp"

namespace tgp {
namespace {

// "Near" a parent: each parameter log-normal about the parent's, and each switch mostly the same.
constexpr double kSpread = 1, kFlip = 0.15;

}  // namespace

ExactLeaves::ExactLeaves(const Model& model, const Conditions& conditions, Leaves& leaves,
                         Random& random, const Monitor& monitor)
    : model_(model),
      conditions_(conditions),
      leaves_(leaves),
      random_(random),
      scan_(model, conditions, monitor),
      parameters_(model.family().parameters(true)),
      linear_parameters_(model.family().parameters(false)),
      steps_(parameters_.size() + 1) {}

// As a density of the log of the parameter's excess over its floor, and of its sign and switch.
double ExactLeaves::log_prior(const Parameter& which, const Correlation& params) const {
  const double size = which.size(params);
  double sum = which.prior->log_density(size) + std::log(which.is_signed ? size / 2 : size);
  if (which.is_range() && conditions_.linear.sometimes()) {
    sum += conditions_.linear.log_probability(size, params.active[which.range]);
  }
  return sum;
}

double ExactLeaves::stretch(const Parameter& which, double log_factor, Correlation& params) const {
  const double before = log_prior(which, params);
  double& value = which.in(params);
  value = which.floor + (value - which.floor) * std::exp(log_factor);
  return log_prior(which, params) - before;
}

// A smoother process explains the same data with a larger σ², and so with a smaller nugget. How
// much smaller varies, so the direction is drawn afresh.
double ExactLeaves::stretch_along_ridge(double log_factor, Correlation& params) {
  const double slope = 3 * random_.uniform();
  double log_ratio = 0;
  for (const Parameter& which : parameters()) {
    if (which.is_range() && !params.active[which.range]) continue;
    const double smoother = which.is_signed ? -log_factor / 2 : log_factor;
    log_ratio += stretch(which, which.is_range() ? smoother : -slope * log_factor, params);
  }
  return log_ratio;
}

void ExactLeaves::redraw(const Parameter& which, Correlation& params) {
  double& value = which.in(params);
  which.prior->draw(value, which.floor, random_);
  if (which.is_signed && random_.coin()) value = -value;
  if (which.is_range()) params.active[which.range] = conditions_.linear.draw_active(value, random_);
}

void ExactLeaves::update(Leaf& leaf, bool tuning) {
  const std::vector<Parameter>& all = parameters();
  if (all.empty()) return;
  const auto decide = [&](double log_ratio, StepSize& step) {
    const bool informative = !leaf.params.correlation.linear();
    const bool accepted = leaves_.decide(leaf, log_ratio);
    if (tuning && informative) step.tune(accepted);
  };

  // A step for one parameter. The first is the nugget, if that is sampled, and gets half of them.
  const int i = random_.coin() ? 0 : random_.below(length(all));
  decide(stretch(all[i], steps_[i].draw(random_), leaves_.propose(leaf)), steps_[i]);

  // Then a long step: along the ridge, or a draw from the prior, which can change the switches and
  // the mode of the ranges.
  Correlation& proposal = leaves_.propose(leaf);
  const int kind = random_.below(4);
  if (kind < 2)
    return decide(stretch_along_ridge(steps_.back().draw(random_), proposal), steps_.back());
  if (kind == 2) {
    redraw(all[random_.below(length(all))], proposal);
  } else {
    for (const Parameter& which : all) redraw(which, proposal);
  }
  leaves_.decide(leaf, 0);
}

LeafParams ExactLeaves::offspring(const LeafParams& parent) {
  LeafParams child = parent;
  const bool near = random_.coin();
  for (const Parameter& which : parameters()) {
    if (!near) {
      redraw(which, child.correlation);
      continue;
    }
    stretch(which, kSpread * random_.normal(), child.correlation);
    if (which.is_range() && conditions_.linear.sometimes() && random_.uniform() < kFlip) {
      child.correlation.active[which.range] ^= 1;
    }
  }
  if (model_.priors().coefficients.tau2_is_sampled) {
    const auto [a, q] = conditions_.shared.tau2;
    child.tau2 = random_.inverse_gamma(a / 2, q / 2);
  }
  return child;
}

double ExactLeaves::log_weight(const LeafParams& child, const LeafParams& parent) const {
  const Correlation &to = child.correlation, &from = parent.correlation;
  double log_near_over_prior = 0;
  for (const Parameter& which : parameters()) {
    const double factor = (which.in(to) - which.floor) / (which.in(from) - which.floor);
    if (!(which.size(to) > 0)) return -kInfinity;  // Rounded onto its floor.
    if (factor < 0) return std::log(2.);           // Only the prior changes a sign.
    log_near_over_prior -= 0.5 * (square(std::log(factor) / kSpread) + kLogTwoPi) +
                           std::log(kSpread) + log_prior(which, to);
    if (which.is_range() && conditions_.linear.sometimes()) {
      const bool same = to.active[which.range] == from.active[which.range];
      log_near_over_prior += std::log(same ? 1 - kFlip : kFlip);
    }
  }
  return -std::log(0.5 + 0.5 * std::exp(log_near_over_prior));
}

}  // namespace tgp
