#include "leaves/leaf.hpp"

#include "linalg/root.hpp"

namespace tgp {

void Conditions::precision_changed() {
  log_det_precision_ = Root(shared.precision).log_determinant();
}

double Conditions::log_variance_constant() const {
  const auto [a, q] = shared.s2;
  if (a != last_prior_.a || q != last_prior_.q) {
    last_prior_ = shared.s2;
    last_constant_ = 0.5 * a * std::log(q / 2) - log_gamma(a / 2);
  }
  return last_constant_;
}

Leaves::Leaves(const Model& model, const Conditions& conditions, Random& random,
               std::unique_ptr<LeafSolver> solver)
    : model_(model),
      conditions_(conditions),
      random_(random),
      solver_(std::move(solver)),
      workspace_(model.ops()),
      coefficients_(model.ops()) {}

Leaves::Ptr Leaves::make(const Rows& rows, const LeafParams& params) {
  int busy = 0;
  for (; busy < length(made_) && made_[last_made_].use_count() > 1; ++busy) {
    if (++last_made_ == length(made_)) last_made_ = 0;
  }
  if (busy == length(made_)) {
    last_made_ = busy;
    made_.push_back(std::make_shared<Leaf>(model_.ops()));
  }
  Leaf& leaf = *made_[last_made_];
  leaf.data.assign(model_, rows, workspace_);
  leaf.params = params;
  leaf.cache.reset();
  evaluate(leaf);
  return made_[last_made_];
}

std::pair<Leaves::Ptr, Leaves::Ptr> Leaves::split(const Leaf& leaf, const Rows& left,
                                                  const Rows& right) {
  first_ = second_ = leaf.params;
  model_.family().split(first_.correlation, second_.correlation, conditions_.linear, random_);
  if (model_.priors().coefficients.tau2_is_random) {
    const auto [a, q] = conditions_.shared.tau2;
    LeafParams& fresh = random_.coin() ? first_ : second_;
    fresh.tau2 = random_.inverse_gamma(a / 2, q / 2);
  }
  return {make(left, first_), make(right, second_)};
}

Leaves::Ptr Leaves::merge(const Leaf& left, const Leaf& right, const Rows& rows) {
  first_ = (random_.coin() ? left : right).params;
  first_.correlation = model_.family().merge(left.params.correlation, right.params.correlation,
                                             conditions_.linear, random_);
  return make(rows, first_);
}

bool Leaves::solve(Leaf& leaf, const Correlation& params, Gram& gram) {
  if (model_.family().scaled_identity(params)) {
    leaf.data.solve_identity(params.nugget, gram);
    return true;
  }
  if (!leaf.cache) leaf.cache = solver_->prepare(leaf.data.dataset());
  return solver_->solve(leaf.data.dataset(), *leaf.cache, params, gram);
}

bool Leaves::update_coefficients(const Leaf& leaf, const Gram& gram, Coefficients& out) const {
  return out.update(model_.priors().coefficients, conditions_.shared, leaf.data, gram,
                    leaf.params.tau2, conditions_.temperature);
}

void Leaves::evaluate(Leaf& leaf) {
  leaf.proper = solve(leaf, leaf.params.correlation, leaf.gram) &&
                update_coefficients(leaf, leaf.gram, leaf.coefficients);
}

void Leaves::refresh(Leaf& leaf) const {
  if (!update_coefficients(leaf, leaf.gram, leaf.coefficients)) {
    throw std::domain_error(
        "Z must be of a size that the priors can reach, but a leaf's regression became numerically "
        "singular; pass m0r1=True to scale it");
  }
}

double Leaves::score(const Gram& gram, const Coefficients& coefficients, double rows) const {
  const auto [a, q] = conditions_.shared.s2;
  return 0.5 * (coefficients.log_det_covariance() - conditions_.temperature * gram.log_det -
                (a + rows) * std::log((q + coefficients.lambda()) / 2));
}

double Leaves::log_marginal(const Leaf& leaf) const {
  return leaf.proper ? log_marginal(leaf, leaf.gram, leaf.coefficients) : -kInfinity;
}

double Leaves::log_marginal(Leaf& leaf, const Correlation& params) {
  const bool proper = solve(leaf, params, gram_) && update_coefficients(leaf, gram_, coefficients_);
  return proper ? log_marginal(leaf, gram_, coefficients_) : -kInfinity;
}

// A flat prior has the height (2π)^(-m/2), which the n in the 2π term implies.
double Leaves::log_marginal(const Leaf& leaf, const Gram& gram,
                            const Coefficients& coefficients) const {
  const auto [a, q] = conditions_.shared.s2;
  const double t = conditions_.temperature;
  const int n = leaf.data.size(), m = model_.coefficients();
  const double rows = model_.quirks().tree_move_rows(n, model_.flat_coefficients(), t);
  double sum = score(gram, coefficients, rows) - 0.5 * t * n * kLogTwoPi +
               log_gamma((a + rows) / 2) + conditions_.log_variance_constant();
  if (!model_.priors().coefficients.flat) {
    sum += 0.5 * (conditions_.log_det_precision() - m * std::log(leaf.params.tau2));
  }
  return sum;
}

double Leaves::log_likelihood(const Leaf& leaf, double temperature) const {
  // z - F β = r - F (β - b).
  const int n = leaf.data.size(), m = model_.coefficients();
  const Eigen::MatrixXd& products = leaf.gram.products;
  const auto shift = leaf.params.beta - leaf.data.fit;
  double squares = products(m, m);
  for (int j = 0; j < m; ++j) {
    squares += shift[j] * (products.col(j).head(m).dot(shift) - 2 * products(m, j));
  }
  const double s2 = leaf.params.s2;
  const double constant = -0.5 * (n * (kLogTwoPi + std::log(s2)) + leaf.gram.log_det);
  return model_.quirks().log_normal_constant(constant, n, temperature) -
         0.5 * temperature * squares / s2;
}

const Eigen::VectorXd& Leaves::prior_mean(const Leaf& leaf) const {
  return model_.priors().coefficients.own_fit ? leaf.data.fit : conditions_.shared.beta0;
}

double Leaves::prior_distance(const Leaf& leaf, const Eigen::VectorXd& mean) const {
  const auto difference = leaf.params.beta - mean;
  double sum = 0;
  for (int j = 0; j < mean.size(); ++j) {
    sum += difference[j] * conditions_.shared.precision.col(j).dot(difference);
  }
  return sum;
}

bool Leaves::decide(Leaf& leaf, double log_ratio) {
  Correlation& current = leaf.params.correlation;
  const bool accepted = correlation_.equivalent(current)
                            ? random_.accept(log_ratio)
                            : log_ratio > -kInfinity && likelihood_accepts(leaf, log_ratio);
  if (correlation_.ranges != current.ranges) {
    run_ = accepted ? 0 : run_ + 1;
    longest_run_ = std::max(longest_run_, run_);
  }
  if (accepted) std::swap(current, correlation_);
  return accepted;
}

bool Leaves::likelihood_accepts(Leaf& leaf, double log_ratio) {
  if (!solve(leaf, correlation_, gram_) || !update_coefficients(leaf, gram_, coefficients_))
    return false;
  const double rows = conditions_.temperature * leaf.data.size() - model_.flat_coefficients();
  const double log_likelihood_ratio =
      score(gram_, coefficients_, rows) - score(leaf.gram, leaf.coefficients, rows);
  const bool accepted = random_.accept(log_likelihood_ratio + log_ratio);
  const bool suits_leaf = accepted || correlation_.correlates_like(leaf.params.correlation);
  if (suits_leaf && !model_.family().scaled_identity(correlation_))
    solver_->keep(*leaf.cache, correlation_);
  if (!accepted) return false;

  std::swap(leaf.gram, gram_);
  std::swap(leaf.coefficients, coefficients_);
  return true;
}

void Leaves::update_correlation(Leaf& leaf) {
  LeafWalker steps(*this, leaf);
  model_.family().update(steps, conditions_.linear, random_);
}

void Leaves::draw_regression(Leaf& leaf) {
  LeafParams& params = leaf.params;
  const Shared& shared = conditions_.shared;
  const double rows = model_.quirks().variance_draw_rows(
      leaf.data.size(), model_.flat_coefficients(), conditions_.temperature);
  params.s2 = random_.inverse_gamma((shared.s2.a + rows) / 2,
                                    (shared.s2.q + leaf.coefficients.lambda()) / 2);
  leaf.coefficients.draw(leaf.data, params.s2, random_, params.beta);
  if (model_.priors().coefficients.tau2_is_sampled) {
    const double distance = prior_distance(leaf, prior_mean(leaf)) / params.s2;
    params.tau2 = random_.inverse_gamma((shared.tau2.a + model_.coefficients()) / 2,
                                        (shared.tau2.q + distance) / 2);
  }
}

}  // namespace tgp
