// The kriging mean with its weights kept: f(x)'β + Σ_i α_i c(x, x_i).
//
// A value then costs one row of correlations, where a variance costs a triangular solve too.
#pragma once

#include "surfaces/covariance.hpp"
#include "surfaces/function.hpp"

namespace tgp {

// Each has a column for each of several responses.
struct Weights {
  Eigen::MatrixXd of_centres;     // α
  Eigen::MatrixXd of_regressors;  // β
};

// The centres are these rows of `points`. Without a covariance, only the regression is left.
SharedFunction expansion(std::shared_ptr<const Covariance> covariance, TableView points,
                         const Rows& centres, std::shared_ptr<const Regressors> regressors,
                         const Weights& weights);

// F, with a row for each of these points.
Eigen::MatrixXd design_matrix(const Regressors& regressors, TableView points, const Rows& rows);

// Generalised least squares, from `solved` = K^-1 [F, Y]. The coefficients' prior has this
// precision over σ², and `pulls` is that precision times its mean for each column of Y.
Weights krige_weights(const Eigen::MatrixXd& design, const Eigen::MatrixXd& solved,
                      const Eigen::MatrixXd& precision, const Eigen::MatrixXd& pulls);

}  // namespace tgp
