// The log posterior density of a leaf's learned numbers, with its gradient and its information.
#pragma once

#include <map>

#include "emulate/likelihood.hpp"

namespace tgp::emulate {

struct Priors {
  // Numbers that share one have a common level, whose own deviation is `shared_sd`.
  struct Normal {
    double mean, sd, shared_sd = 0;
  };
  std::map<std::string, Normal> by_name;
  // Beyond this, log σ² is penalised as if it were standard normal. The data have a range of 1.
  double largest_log_s2;
};

// A target with its priors.
struct Problem {
  const Target& target;
  Scratch& scratch;
  Priors priors;
};

class Objective {
 public:
  // The first two arguments must outlive this.
  Objective(const Problem& problem, const Batches& batches, Leaf leaf, Execution execution);
  Objective(const Objective&) = delete;

  const Coordinates& coordinates() const { return coordinates_; }
  Eigen::VectorXd point() const;
  // The nearest point at which every coordinate is in its range.
  Eigen::VectorXd clamp(Eigen::VectorXd theta) const;
  const Eigen::MatrixXd& prior_precision() const { return prior_precision_; }

  // Moves to this point, and gives the log density up to the priors' constant; -∞ if K is singular.
  double value(const Eigen::VectorXd& theta);

  struct Derivatives {
    Eigen::VectorXd gradient;
    Eigen::MatrixXd information;
  };
  // At the last point, of the whole or of its likelihood. One of them can be called, once.
  Derivatives differentiate(bool with_information);
  Derivatives differentiate_likelihood();

  // At the last point. A σ² that is integrated out is at its posterior mean.
  const Leaf& leaf() const { return leaf_; }
  double log_likelihood() const { return log_likelihood_; }

 private:
  void set_prior(const Priors& priors);
  Eigen::VectorXd prior_gradient() const { return prior_precision_ * (prior_mean_ - point()); }
  bool has_s2() const { return coordinates_.s2.count > 0; }
  double plug_in_s2() const;
  double excess_log_s2() const;
  Derivatives of_likelihood(const Slopes& slopes) const;

  const Target& target_;
  const double largest_log_s2_;
  const Execution execution_;
  Leaf leaf_;
  const Coordinates coordinates_;
  Likelihood likelihood_;
  Eigen::VectorXd prior_mean_;
  Eigen::MatrixXd prior_precision_;
  Sums sums_;
  double log_likelihood_ = 0;
};

}  // namespace tgp::emulate
