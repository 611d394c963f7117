// Where R's tgp departs from its papers or from exact MCMC, and pytgp follows it to give the same
// numbers. Each departure is decided here, once. docs/differences.md gives their effects.
#pragma once

#include <cmath>

#include "core/random.hpp"

namespace tgp::quirks {

// ---- The chain ----

// A linear leaf sits out half of its range updates, with no correction to the ratio. This doubles
// the odds of the linear model.
inline bool linear_leaf_skips_range_update(Random& random) { return random.coin(); }

// Which inputs a separable range update moves. The choice depends on the current switches, and the
// ratio ignores both that and, when switches are kept, their prior given the new ranges.
enum class RangeBlock { all, active, inactive };
inline RangeBlock choose_range_block(Random& random) {
  return static_cast<RangeBlock>(random.below(3));
}

// The number of prunable nodes after a grow, for its ratio. The two cases are exchanged: it is when
// the sibling is internal that the number rises.
inline int prunable_after_grow(int before, bool is_root, bool sibling_is_leaf) {
  return is_root || sibling_is_leaf ? before + 1 : before;
}

// When a change leaves a rule below it with an invalid child, the rule is deleted and one subtree
// kept, whichever side was at fault. The ratio has no term for this, and no move reverses it.
inline bool failed_rule_keeps_right(bool left_is_leaf, bool right_is_leaf, Random& random) {
  return !right_is_leaf || (left_is_leaf && random.coin());
}

// "twovar" counts the noisier rows of a leaf of odd size one short in log|K|.
inline double two_variance_log_det(int rows, double nugget) {
  return (rows / 2) * std::log1p(nugget);
}

// ---- Tempering ----

// The σ² draw counts every row in full, whatever the temperature.
inline double variance_draw_rows(int rows, int flat_coefficients) {
  return rows - flat_coefficients;
}

// Updates within a leaf temper the rows but not the coefficients that a flat prior uses up, where
// tree moves temper both.
inline double within_leaf_rows(int rows, int flat_coefficients, double temperature) {
  return temperature * rows - flat_coefficients;
}

// The tree prior is tempered in grow and prune, but not in a rotation.
inline constexpr double kRotationTemperature = 1;

// The proposal ratio of a temperature move is ½ on leaving an end rung, but not 2 on entering one.
inline double log_rung_proposal_ratio(int from, int rungs) {
  return rungs > 2 && (from == 0 || from == rungs - 1) ? -std::log(2.) : 0;
}

// The temperature move and the weights use a normal density with its variance inflated by 1/t,
// where the rest of the chain raises the likelihood to the power t. This is the difference.
inline double inflated_variance_term(int rows, double temperature) {
  return 0.5 * rows * std::log(temperature);
}

// ---- What is reported ----

// In lpost, the exponential priors of an inverse gamma's two parameters have each other's rates.
inline double log_hyperprior_in_lpost(double a, double q, double rate_a, double rate_q) {
  return std::log(rate_a) + std::log(rate_q) - rate_q * a - rate_a * q;
}

// Whose predictive variance to give.
enum class Variance {
  fit,   // R's, in a fit or a continued chain.
  map,   // R's, in prediction from the MAP state.
  full,  // The model's.
};

// In a GP leaf, R leaves out the uncertainty of β under a flat prior, and at the MAP state under
// every prior that is not hierarchical.
inline bool gp_variance_includes_trend(Variance variance, bool flat, bool hierarchical) {
  return variance == Variance::full || (variance == Variance::fit ? !flat : hierarchical);
}

// Asking for ALC adds the nugget to a GP leaf's variance a second time.
inline bool nugget_counts_twice(Variance variance, bool alc) {
  return alc && variance != Variance::full;
}

// A linear leaf has noise σ²(1 + g), but R's noise-free draws keep the σ²g.
inline bool linear_nugget_is_signal(Variance variance) { return variance != Variance::full; }

// At the data, a GP leaf's variance is that of the noise alone.
inline constexpr double kSurfaceVarianceAtData = 0;

// Improvement is measured against a different minimum in each leaf: the least draw at its own data,
// capped by the least response unless the leaf holds that response.
inline double improvement_threshold(double least_draw, double least_response, bool holds_it) {
  return holds_it ? least_draw : std::fmin(least_draw, least_response);
}

}  // namespace tgp::quirks
