#include "kernels/proposals.hpp"

namespace tgp {
namespace {

constexpr double kFlip = 0.15;  // How often a switch near its parent's differs from it.

}  // namespace

double CorrelationProposals::log_prior(const Parameter& which, const Correlation& params) const {
  const double size = which.size(params);
  double sum = which.prior->log_density(size) + std::log(which.is_signed ? size / 2 : size);
  if (has_switch(which)) {
    sum += linear_.log_probability(size, params.active[which.index]);
  }
  return sum;
}

double CorrelationProposals::stretch(const Parameter& which, double log_factor,
                                     Correlation& params) const {
  const double before = log_prior(which, params);
  double& value = which.in(params);
  value = which.floor + (value - which.floor) * std::exp(log_factor);
  return log_prior(which, params) - before;
}

// A smoother process explains the same data with a larger σ², and so with a smaller nugget. How
// much smaller varies, so the direction is drawn afresh.
double CorrelationProposals::stretch_along_ridge(double log_factor, Correlation& params) {
  const double slope = 3 * random_.uniform();
  double log_ratio = 0;
  for (const Parameter& which : parameters()) {
    if (which.is_range() && !params.active[which.index]) continue;
    const double smoother = which.is_signed ? -log_factor / 2 : log_factor;
    log_ratio += stretch(which, which.is_range() ? smoother : -slope * log_factor, params);
  }
  return log_ratio;
}

void CorrelationProposals::redraw(const Parameter& which, Correlation& params) {
  double& value = which.in(params);
  which.prior->draw(value, which.floor, random_);
  if (which.is_signed && random_.coin()) value = -value;
  if (which.is_range()) params.active[which.index] = linear_.draw_active(value, random_);
}

void CorrelationProposals::update(Walker& walker, bool tuning) {
  const std::vector<Parameter>& all = parameters();
  if (all.empty()) return;
  const auto decide = [&](double log_ratio, StepSize& step) {
    const bool informative = !walker.current().linear();
    const bool accepted = walker.decide(log_ratio);
    if (tuning && informative) step.tune(accepted);
  };

  // A step for one parameter. The first is the nugget, if that is sampled, and gets half of them.
  const int i = random_.coin() ? 0 : random_.below(length(all));
  decide(stretch(all[i], steps_[i].draw(random_), walker.propose()), steps_[i]);

  // Then a long step: along the ridge, or a draw from the prior, which can change the switches and
  // the mode of the ranges.
  Correlation& proposal = walker.propose();
  const int kind = random_.below(4);
  if (kind < 2) {
    return decide(stretch_along_ridge(steps_.back().draw(random_), proposal), steps_.back());
  }
  if (kind == 2) {
    redraw(all[random_.below(length(all))], proposal);
  } else {
    for (const Parameter& which : all) redraw(which, proposal);
  }
  walker.decide(0);
}

void CorrelationProposals::propose_new_leaf(Correlation& child, bool near) {
  for (const Parameter& which : parameters()) {
    if (!near) {
      redraw(which, child);
      continue;
    }
    stretch(which, spread_ * random_.normal(), child);
    if (has_switch(which) && random_.uniform() < kFlip) child.active[which.index] ^= 1;
  }
}

double CorrelationProposals::log_near_over_prior(const Correlation& child,
                                                 const Correlation& parent) const {
  double sum = 0;
  for (const Parameter& which : parameters()) {
    const double factor = (which.in(child) - which.floor) / (which.in(parent) - which.floor);
    if (!(which.size(child) > 0)) return kInfinity;  // Rounded onto its floor.
    if (factor < 0) return -kInfinity;               // Only the prior changes a sign.
    sum -= 0.5 * (square(std::log(factor) / spread_) + kLogTwoPi) + std::log(spread_) +
           log_prior(which, child);
    if (has_switch(which)) {
      sum += std::log(child.active[which.index] == parent.active[which.index] ? 1 - kFlip : kFlip);
    }
  }
  return sum;
}

}  // namespace tgp
