// A chain for one leaf whose likelihood is costly: each round moves all the parameters at once.
//
// It works in free coordinates θ: the log of a positive parameter, and the logit of a share.
#pragma once

#include "chain/multi_sample.hpp"

namespace tgp {

// The posterior of θ in a separable model without a tree.
class JointPosterior {
 public:
  JointPosterior(const MultiModel& model, Execution execution);

  struct Point {
    Eigen::VectorXd theta;
    Correlation params;
    Gram gram;
    double log_density;
  };

  Point at(Eigen::VectorXd theta);
  // Draws Σ and B to go with the point.
  void save(const Point& point, Random& random, MultiSample& sample);

 private:
  const MultiModel& model_;
  const MultiData data_;
  const std::unique_ptr<Solver> solver_;
  OutputRegression regression_;
};

// `centre` and `covariance` are a first guess at the posterior of θ, which burn-in refines.
MultiSample sample_jointly(const MultiModel& model, const Schedule& schedule, const Vector& centre,
                           TableView covariance, std::uint64_t seed, Execution execution);

}  // namespace tgp
