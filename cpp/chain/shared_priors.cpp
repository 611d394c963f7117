#include "chain/shared_priors.hpp"

#include "linalg/root.hpp"

namespace tgp {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A priori β0 ~ N(0, I), and W^-1 is Wishart with ρ degrees of freedom and scale (2ρI)^-1.
double wishart_rho(int m) { return m + 1; }

double leaf_weight(const Leaf& leaf) { return 1 / (leaf.params.s2 * leaf.params.tau2); }

void draw_prior_mean(const Tree& tree, Shared& shared, Random& random) {
  const int m = static_cast<int>(shared.beta0.size());
  double total = 0;
  VectorXd sum = VectorXd::Zero(m), noise(m);
  tree.each_leaf([&](const Leaf& leaf) {
    total += leaf_weight(leaf);
    sum += leaf_weight(leaf) * leaf.params.beta;
  });
  const Root precision(MatrixXd::Identity(m, m) + total * shared.precision);
  if (!precision.exists()) return;
  random.fill_normal(noise.data(), m);
  shared.beta0 = precision.unwhiten(precision.whiten(shared.precision.lazyProduct(sum)) + noise);
}

// Bartlett's decomposition: with the inverse scale L L', the draw is L^-T A A' L^-1.
void draw_precision(const Leaves& leaves, const Tree& tree, Shared& shared, Random& random) {
  const int m = static_cast<int>(shared.beta0.size());
  double degrees = wishart_rho(m);
  MatrixXd inverse_scale = 2 * wishart_rho(m) * MatrixXd::Identity(m, m);
  tree.each_leaf([&](const Leaf& leaf) {
    const auto difference = leaf.params.beta - leaves.prior_mean(leaf);
    inverse_scale += leaf_weight(leaf) * difference.lazyProduct(difference.transpose());
    ++degrees;
  });
  const Root factor(inverse_scale);
  if (!factor.exists()) return;
  MatrixXd root = MatrixXd::Zero(m, m);
  for (int j = 0; j < m; ++j) {
    root(j, j) = std::sqrt(random.gamma((degrees - j) / 2, 0.5));
    random.fill_normal(root.col(j).data() + j + 1, m - j - 1);
    root.col(j) = factor.unwhiten(root.col(j));
  }
  shared.precision = root.lazyProduct(root.transpose());
}

// Of one of the variances, in every leaf.
double log_density(const Tree& tree, double LeafParams::* variance, VariancePrior prior) {
  double count = 0, sum_inverse = 0;
  LogProduct product;
  tree.each_leaf([&](const Leaf& leaf) {
    ++count;
    product.times(leaf.params.*variance);
    sum_inverse += 1 / (leaf.params.*variance);
  });
  const double shape = prior.a / 2, scale = prior.q / 2;
  return count * (shape * std::log(scale) - log_gamma(shape)) - (shape + 1) * product.value() -
         scale * sum_inverse;
}

double log_hyperprior(const Model& model, VariancePrior prior, std::optional<Hyperprior> rates) {
  return rates ? model.quirks().log_hyperprior(prior.a, prior.q, rates->rate_a, rates->rate_q) : 0;
}

double log_rule_masses(const TreeSpace& space, const Tree& tree) {
  double sum = 0;
  tree.each_node([&](const Tree& node, int) {
    if (node.is_leaf()) return;
    sum += space.candidates.at(node.rule.column).log_mass(node.rule.value) -
           std::log(space.inputs.columns - space.first_column);
  });
  return sum;
}

// The prior of β0 and W^-1. At ρ = m + 1 the Wishart density has no determinant.
double log_hierarchy(const Shared& shared) {
  const int m = static_cast<int>(shared.beta0.size());
  const double rho = wishart_rho(m);
  double sum = -0.5 * (m * kLogTwoPi + shared.beta0.squaredNorm()) + 0.5 * rho * m * std::log(rho) -
               rho * shared.precision.trace() - 0.25 * m * (m - 1) * std::log(kPi);
  for (int j = 0; j < m; ++j) sum -= log_gamma((rho - j) / 2);
  return sum;
}

}  // namespace

void draw_hierarchy(const Model& model, const Leaves& leaves, const Tree& tree,
                    Conditions& conditions, Random& random) {
  const CoefficientPrior& prior = model.priors().coefficients;
  if (!prior.hierarchical) return;
  Shared& shared = conditions.shared;
  if (prior.own_fit) {
    // No leaf uses β0. It is reported as the last leaf's fit.
    tree.each_leaf([&](const Leaf& leaf) { shared.beta0 = leaf.data.fit; });
  } else {
    draw_prior_mean(tree, shared, random);
  }
  draw_precision(leaves, tree, shared, random);
  conditions.precision_changed();
}

void step_variance_prior(const Tree& tree, double LeafParams::* variance, Hyperprior rates,
                         VariancePrior& prior, Random& random) {
  double count = 0, sum_inverse = 0;
  LogProduct ratios;  // Of q / 2 to each variance.
  tree.each_leaf([&](const Leaf& leaf) {
    ++count;
    const double inverse = 1 / (leaf.params.*variance);
    ratios.times(prior.q / 2 * inverse);
    sum_inverse += inverse;
  });

  auto& [a, q] = prior;
  double proposed = a;
  double log_ratio = step(proposed, 2, random);
  log_ratio += (proposed - a) * (ratios.value() / 2 - rates.rate_a);
  if (proposed > 0 &&
      random.accept(log_ratio - count * (log_gamma(proposed / 2) - log_gamma(a / 2)))) {
    a = proposed;
  }

  proposed = q;
  log_ratio = step(proposed, kFloor, random);
  log_ratio +=
      count * a / 2 * std::log(proposed / q) - (proposed - q) * (sum_inverse / 2 + rates.rate_q);
  if (random.accept(log_ratio)) q = proposed;
}

double log_tempered_part(const Model& model, const Leaves& leaves, const Tree& tree,
                         double temperature) {
  double sum = model.quirks().tree_prior_power(temperature) * tree.log_prior(model.priors().tree);
  tree.each_leaf([&](const Leaf& leaf) { sum += leaves.log_likelihood(leaf, temperature); });
  return sum;
}

double log_posterior(const Model& model, const Leaves& leaves, const Tree& tree,
                     const Conditions& conditions) {
  const Priors& priors = model.priors();
  const CoefficientPrior& kind = priors.coefficients;
  const Shared& shared = conditions.shared;
  double sum = log_tempered_part(model, leaves, tree, 1) + priors.log_posterior_offset +
               log_hyperprior(model, shared.s2, priors.s2_hyperprior) +
               log_density(tree, &LeafParams::s2, shared.s2);
  if (kind.tau2_is_random) {
    sum += log_hyperprior(model, shared.tau2, priors.tau2_hyperprior) +
           log_density(tree, &LeafParams::tau2, shared.tau2);
  }
  const bool partial = model.quirks().lpost_is_partial();
  if (kind.hierarchical) sum += log_hierarchy(shared);
  if (!partial) sum += log_rule_masses(model.tree_space(), tree);
  tree.each_leaf([&](const Leaf& leaf) {
    const LeafParams& params = leaf.params;
    sum += model.family().log_prior(params.correlation, conditions.linear);
    if (partial ? kind.hierarchical : !kind.flat) {
      const double scale = params.s2 * params.tau2;
      const VectorXd& mean = partial ? shared.beta0 : leaves.prior_mean(leaf);
      const double log_constant = model.coefficients() * (kLogTwoPi + std::log(scale));
      const double distance = leaves.prior_distance(leaf, mean) / scale;
      sum += 0.5 * (conditions.log_det_precision() - log_constant - distance);
    }
  });
  return sum;
}

}  // namespace tgp
