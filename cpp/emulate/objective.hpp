// The log posterior density of a leaf's parameters, with its gradient and its information.
#pragma once

#include "emulate/likelihood.hpp"

namespace tgp::emulate {

// Normal priors. Those of one kind share a common level, whose own deviation is `shared_sd`.
struct Priors {
  struct Normal {
    double mean, sd, shared_sd = 0;
  };
  Normal radial_log_rate, product_log_rate, logit_weight, bend, log_nugget, transform;
  // Beyond this, log σ² is penalised as if it were standard normal. The data have a range of 1.
  double largest_log_s2;
};

class Objective {
 public:
  // The leaf says which of its numbers are free. The target must outlive this.
  Objective(const Target& target, const Priors& priors, const Rows& sites, Leaf leaf,
            Execution execution);

  // The positions of the coordinates in a leaf's row.
  const Rows& free() const { return free_; }
  Eigen::VectorXd coordinates() const;
  // The nearest point at which every coordinate is in its range.
  Eigen::VectorXd clamp(Eigen::VectorXd theta) const;
  const Eigen::MatrixXd& prior_precision() const { return prior_precision_; }

  // Moves to this point, and gives the log density up to the priors' constant; -∞ if K is singular.
  double value(const Eigen::VectorXd& theta);
  // At the last point. Each can be called once, and in this order.
  Eigen::VectorXd gradient();
  Eigen::MatrixXd information();

  // At the last point, with σ² at its posterior mean.
  const Leaf& leaf() const { return leaf_; }
  // The likelihood's share of those three.
  double log_likelihood() const { return log_likelihood_; }
  const Eigen::VectorXd& score() const { return score_; }
  const Eigen::MatrixXd& score_variance() const { return score_variance_; }

 private:
  void choose_coordinates(const Priors& priors);
  Eigen::VectorXd prior_gradient() const {
    return prior_precision_ * (prior_mean_ - coordinates());
  }
  double plug_in_s2() const;
  double excess_log_s2() const;
  Eigen::VectorXd likelihood_gradient(const Sums& sums, const Slopes& slopes) const;

  const Target& target_;
  const double largest_log_s2_;
  const Execution execution_;
  Leaf leaf_;
  Rows free_;
  Eigen::VectorXd prior_mean_, score_, log_s2_gradient_;
  Eigen::MatrixXd prior_precision_, score_variance_;
  std::optional<Kernel> kernel_;
  std::unique_ptr<Likelihood> likelihood_;
  Sums sums_;
  double log_likelihood_ = 0;
};

}  // namespace tgp::emulate
