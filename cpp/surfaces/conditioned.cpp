#include "surfaces/conditioned.hpp"

#include "linalg/root.hpp"

namespace tgp {
namespace {

// Normal columns whose covariance is this precision. Its flat part is the leading rows.
Eigen::MatrixXd draw_pulls(const Eigen::MatrixXd& precision, Eigen::Index count, Random& random) {
  const Eigen::Index proper = (precision.diagonal().array() > 0).count();
  Eigen::MatrixXd pulls = Eigen::MatrixXd::Zero(precision.rows(), count);
  const Root root(precision.bottomRightCorner(proper, proper));
  Eigen::VectorXd normal(proper);
  for (Eigen::Index j = 0; proper > 0 && j < count; ++j) {
    random.fill_normal(normal.data(), static_cast<int>(proper));
    pulls.col(j).tail(proper) = root.times(normal);
  }
  return pulls;
}

}  // namespace

SharedFunction Conditioned::function(const Eigen::MatrixXd& values, double sd, Wanted wanted,
                                     Execution execution) const {
  constexpr int kPlacesPerTask = 1024;
  const Eigen::VectorXd pull = prior_precision_.lazyProduct(prior_mean_);
  if (wanted.draws == 0) return fit(values, pull.replicate(1, values.cols()), execution);

  Random& random = *wanted.random;
  Eigen::MatrixXd rest = values.replicate(1, wanted.draws);
  const int n = static_cast<int>(rest.rows()), count = static_cast<int>(rest.cols());
  for (int j = 0; j < count; ++j) {
    for (int i = 0; i < n; ++i) rest(i, j) -= sd * std::sqrt(places_.noise[i]) * random.normal();
  }
  const Eigen::MatrixXd pulls = (sd * draw_pulls(prior_precision_, count, random)).colwise() + pull;
  if (!covariance_) return fit(rest, pulls, execution);

  const SharedFunction prior = prior_draws(covariance_, places_, count, sd, random);
  for_ranges(n, kPlacesPerTask, execution, [&](int first, int last) {
    const Table points(places_.points, {places_.rows.begin() + first, places_.rows.begin() + last});
    const Evaluation drawn(*prior, points, false);
    rest.middleRows(first, last - first) -=
        Eigen::MatrixXd::Map(drawn.values.data(), count, last - first).transpose();
  });
  return weighted_sum({prior, fit(rest, pulls, execution)}, {1, 1});
}

}  // namespace tgp
