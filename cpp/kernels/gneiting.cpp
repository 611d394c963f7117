#include "kernels/gneiting.hpp"

#include <Eigen/Core>

namespace tgp {

// The exponent is carried with its derivatives in each term's two squared distances.
double correlate_interactions(const Interactions& terms, int count, const Vector& a,
                              const Vector& b, Vector& slopes) {
  using ByDistance = Eigen::Matrix<double, 2 * kMostInteractions, 1>;
  const auto squared_distance = [&](Columns columns) {
    double sum = 0;
    for (int k = columns.first; k < columns.first + columns.count; ++k) sum += square(a[k] - b[k]);
    return sum;
  };
  double exponent = 0, log_psi = 0;
  ByDistance exponent_by = ByDistance::Zero(), log_psi_by = ByDistance::Zero();
  for (int i = count - 1; i >= 0; --i) {
    const Interaction& term = terms[i];
    const double nested = 0.5 * term.outer.count * term.nesting;
    exponent += nested * log_psi;
    exponent_by += nested * log_psi_by;

    const double outer = squared_distance(term.outer);
    const double stretched = outer * std::exp(-term.nesting * log_psi) / square(term.reach);
    const double excess = std::pow(stretched, term.alpha);
    log_psi = std::log1p(excess);
    log_psi_by *= -term.nesting;
    if (outer > 0) log_psi_by[2 * i + 1] += 1 / outer;
    log_psi_by *= term.alpha * excess / (1 + excess);

    const double shrink = std::exp(-term.beta * log_psi);
    const double inner = shrink * squared_distance(term.inner);
    ByDistance inner_by = -term.beta * inner * log_psi_by;
    inner_by[2 * i] += shrink;
    exponent += term.tau * log_psi + (term.squared ? inner : std::sqrt(inner));
    exponent_by += term.tau * log_psi_by;
    if (inner > 0) exponent_by += inner_by * (term.squared ? 1 : 0.5 / std::sqrt(inner));
  }

  const double value = std::exp(-exponent);
  std::fill(slopes.begin(), slopes.end(), 0.);
  for (int i = 0; i < 2 * count; ++i) {
    const Columns columns = i % 2 ? terms[i / 2].outer : terms[i / 2].inner;
    for (int k = columns.first; k < columns.first + columns.count; ++k)
      slopes[k] -= 2 * value * exponent_by[i] * (a[k] - b[k]);
  }
  return value;
}

// Given an inner frequency ω of the rate r, what is left of a term is exp(-λ (ψ^β - 1)) times a
// power of ψ, where λ = |ω|² / 4r. That is E exp(-s (ψ - 1)) for a random s, and so a mixture of
// Gaussian correlations in the outer columns. Nesting adds to the next term's s in the same way.
void draw_interactions_wave(const Interactions& terms, int count, SpectrumSampler& sampler,
                            Vector& frequency) {
  const auto add_gaussian = [&](Columns columns, double rate) {
    double lambda = 0;
    for (int k = columns.first; k < columns.first + columns.count; ++k) {
      const double standard = sampler.gaussian(1);
      frequency[k] += std::sqrt(std::min(rate, SpectrumSampler::kLargestRate)) * standard;
      lambda += square(standard) / 4;
    }
    return lambda;
  };
  double nested = 0;
  for (int i = 0; i < count; ++i) {
    const Interaction& term = terms[i];
    const double lambda = add_gaussian(term.inner, term.squared ? 1 : sampler.matern_rate(0.5));
    const double shape = term.tau - term.beta * term.inner.count / 2;
    double s = nested + sampler.tilted_stable(term.beta, lambda);
    if (shape > 0) s += sampler.cold().gamma(shape, 1);
    const double rate = std::pow(s, 1 / term.alpha) * sampler.stable(term.alpha);
    const double usable = std::isnan(rate) ? 0 : rate / square(term.reach);
    nested = sampler.tilted_stable(term.nesting, add_gaussian(term.outer, usable));
  }
}

}  // namespace tgp
