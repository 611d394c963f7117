// Where R's tgp departs from its papers or from exact MCMC, and the default sampler follows it to
// give the same numbers. Each departure is decided here, once. docs/differences.md gives their
// effects.
#pragma once

#include <cmath>

#include "core/random.hpp"

namespace tgp::quirks {

// ---- In moves that only the default sampler makes ----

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

// ---- In what both samplers share ----

// Each method gives R's answer if `on`, or else the right one.
struct Switch {
  bool on = true;

  // Under "bmznot" τ² is meant to be fixed, but a grow draws one for a child.
  bool fixed_tau2_is_drawn() const { return on; }

  // The rows of a "twovar" leaf that count as noisier in log|K|: one short, if its size is odd.
  int noisier_rows(int rows) const { return on ? rows / 2 : rows - rows / 2; }

  // Under tempering, σ² has the degrees of freedom t n - k, where a flat prior uses up k. Updates
  // within a leaf get this right. Tree moves temper k too, and the σ² draw tempers nothing.
  double tree_move_rows(int n, int k, double t) const { return on ? t * (n - k) : t * n - k; }
  double variance_draw_rows(int n, int k, double t) const { return on ? n - k : t * n - k; }

  // The tree prior is tempered along with the likelihood, though not in a rotation.
  double tree_prior_power(double t) const { return on ? t : 1; }

  // The temperature move and the weights use a normal density with its variance inflated by 1/t,
  // where the rest of the chain raises the likelihood to the power t.
  double log_normal_constant(double untempered, int n, double t) const {
    if (!on || t == 0) return t * untempered;
    return untempered + 0.5 * n * std::log(t);
  }

  // A temperature move has the proposal ratio ½ on leaving an end rung, and 2 on entering one. R
  // leaves out the second.
  double log_rung_proposal_ratio(bool from_end, bool to_end) const {
    if (from_end == to_end) return 0;
    if (from_end) return -std::log(2.);
    return on ? 0 : std::log(2.);
  }

  // In lpost, the exponential priors of an inverse gamma's two parameters have each other's rates.
  double log_hyperprior(double a, double q, double rate_a, double rate_q) const {
    return std::log(rate_a * rate_q) - (on ? rate_q * a + rate_a * q : rate_a * a + rate_q * q);
  }

  // lpost leaves out the masses of the splitting rules, the prior of β unless it is hierarchical,
  // and the priors of the multi-resolution δ and fine nugget. Under "bmle" it centres every leaf's
  // β on the last leaf's fit.
  bool lpost_is_partial() const { return on; }

  // Improvement is measured against a different minimum in each leaf: the least draw at its own
  // data, capped by the least response unless the leaf holds that response.
  double improvement_threshold(double least_in_leaf, double least_anywhere, double least_response,
                               bool holds_it) const {
    if (!on) return least_anywhere;
    return holds_it ? least_in_leaf : std::fmin(least_in_leaf, least_response);
  }
};

// ---- In predictive variances ----

// Whose variance to give.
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
inline bool surface_is_certain_at_data(Variance variance) { return variance != Variance::full; }

}  // namespace tgp::quirks
