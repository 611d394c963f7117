// A Gaussian process that has seen data, as functions: its mean, or whole draws of it.
//
// A draw is one from the prior, plus the kriging mean of the data less that prior draw and less
// fresh noise (Matheron's rule; Wilson and others, 2020). So it costs about as much as a mean.
#pragma once

#include "core/workers.hpp"
#include "surfaces/waves.hpp"

namespace tgp {

// Which function of a state is wanted.
struct Wanted {
  int draws = 0;  // 0 is the mean.
  Random* random = nullptr;
};

class Conditioned {
 public:
  virtual ~Conditioned() = default;

  // `values` has a row for each place and a column for each independent copy of the process, whose
  // deviation is `sd`. The function has each copy's value, for one draw after another.
  SharedFunction function(const Eigen::MatrixXd& values, double sd, Wanted wanted,
                          Execution execution) const;

 protected:
  // The kriging mean of each column of values. `pulls` is as for krige_weights().
  virtual SharedFunction fit(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                             Execution execution) const = 0;

  std::shared_ptr<const Covariance> covariance_;  // Null for a plain regression.
  Places places_;
  // The prior of the regression's coefficients. The precision is over σ², and 0 where it is flat.
  Eigen::VectorXd prior_mean_;
  Eigen::MatrixXd prior_precision_;
};

}  // namespace tgp
