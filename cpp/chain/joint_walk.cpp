#include "chain/joint_walk.hpp"

#include "kernels/proposals.hpp"
#include "linalg/root.hpp"

namespace tgp {
namespace {

// A running estimate of the posterior, which serves as an independence proposal and gives the
// random walk its shape. Its tails are Student's, so that they cover the posterior's.
class PosteriorEstimate {
 public:
  PosteriorEstimate(Eigen::VectorXd centre, Eigen::MatrixXd covariance)
      : centre_(std::move(centre)),
        covariance_(std::move(covariance)),
        root_(covariance_),
        weight_(20. * size()) {
    require(root_.exists(), "the guessed covariance must be positive definite");
  }

  Eigen::VectorXd direction(Random& random) const {
    Eigen::VectorXd normal(size());
    random.fill_normal(normal.data(), size());
    return root_.times(normal);
  }
  Eigen::VectorXd draw(Random& random) const {
    const double stretch = std::sqrt(random.inverse_gamma(kFreedom / 2, kFreedom / 2));
    return centre_ + stretch * direction(random);
  }
  double log_density(const Eigen::VectorXd& theta) const {
    const double squared = root_.whiten(theta - centre_).squaredNorm();
    return -0.5 * (kFreedom + size()) * std::log1p(squared / kFreedom);
  }

  // The weight grows at half the rate of a plain average, so that the first rounds fade.
  void learn(const Eigen::VectorXd& theta) {
    const double share = 1 / (weight_ += 0.5);
    const Eigen::VectorXd offset = theta - centre_;
    centre_ += share * offset;
    covariance_ = (1 - share) * (covariance_ + share * offset.lazyProduct(offset.transpose()));
    covariance_.diagonal() *= 1 + 1e-10;
    if (Root root(covariance_); root.exists()) root_ = std::move(root);
  }

 private:
  static constexpr double kFreedom = 6;

  int size() const { return static_cast<int>(centre_.size()); }

  Eigen::VectorXd centre_;
  Eigen::MatrixXd covariance_;
  Root root_;
  double weight_;
};

}  // namespace

JointPosterior::JointPosterior(const MultiModel& model, Execution execution)
    : model_(model),
      data_(model.data(all_rows(model.rows()))),
      solver_(model.solver(data_, false, execution)),
      regression_(model.outputs(), model.family().ops()) {
  require(model.groups() == 1 && !model.priors().tree.grows(), "the model must have one K");
}

JointPosterior::Point JointPosterior::at(Eigen::VectorXd theta) {
  constexpr double kFarthest = 30;  // Beyond this, a parameter is lost in rounding.
  require(theta.size() == length(model_.parameters()), "θ must have every parameter");
  Point point{std::move(theta), model_.family().start({}), {}, -kInfinity};
  if (!(point.theta.array().abs() < kFarthest).all()) return point;
  double log_jacobian = 0;
  for (int i = 0; i < point.theta.size(); ++i) {
    const Parameter& which = model_.parameters()[i];
    const double x = point.theta[i], size = which.is_share ? 1 / (1 + std::exp(-x)) : std::exp(x);
    which.in(point.params) = which.is_signed ? x : which.floor + size;
    if (!which.is_signed) log_jacobian += which.is_share ? 2 * std::log(size) - x : x;
  }
  if (!solver_->factor(point.params, point.gram)) return point;
  point.log_density =
      log_jacobian + model_.family().log_prior(point.params, {}) +
      regression_.log_marginal(model_.outputs().groups()[0], model_.rows(), point.gram);
  if (!std::isfinite(point.log_density)) point.log_density = -kInfinity;
  return point;
}

void JointPosterior::save(const Point& point, Random& random, MultiSample& sample) {
  const int q = model_.outputs().outputs();
  MultiParams params{{point.params}, Eigen::MatrixXd::Zero(q, q)};
  regression_.draw_loadings(model_.outputs().groups()[0], model_.rows(), point.gram, random,
                            params.loadings);
  sample.states.push_back({{Rule{}}, {}, point.log_density});
  model_.pack(params, sample.states.back().leaves);
  Eigen::MatrixXd drawn = regression_.draw_coefficients(params.loadings, random);
  drawn.row(0) += data_.centre.transpose();
  sample.coefficients.insert(sample.coefficients.end(), drawn.data(), drawn.data() + drawn.size());
}

MultiSample sample_jointly(const MultiModel& model, const Schedule& schedule, const Vector& centre,
                           TableView covariance, std::uint64_t seed, Execution execution) {
  require(schedule.saved() > 0, "the schedule must save a state");
  const int d = length(centre);
  require(covariance.rows == d && covariance.columns == d, "the guess must cover every parameter");
  Random random(seed, Purpose::chain);
  JointPosterior posterior(model, execution);
  PosteriorEstimate estimate(Eigen::VectorXd::Map(centre.data(), d),
                             Eigen::MatrixXd::Map(covariance.data, d, d));
  JointPosterior::Point current = posterior.at(estimate.draw(random));
  if (!(current.log_density > -kInfinity))
    current = posterior.at(Eigen::VectorXd::Map(centre.data(), d));
  if (!(current.log_density > -kInfinity)) {
    throw std::domain_error("the starting values give a singular covariance matrix");
  }

  StepSize step;
  const auto round = [&](int number, Phase phase) {
    const bool walks = number % 2 == 0, burn_in = phase == Phase::burn_in;
    Eigen::VectorXd theta = walks ? estimate.direction(random) : estimate.draw(random);
    if (walks) theta = current.theta + step.length(random) / std::sqrt(d) * theta;
    const double log_proposal_ratio =
        walks ? 0 : estimate.log_density(current.theta) - estimate.log_density(theta);
    JointPosterior::Point proposed = posterior.at(std::move(theta));
    const bool accepted =
        random.accept(proposed.log_density - current.log_density + log_proposal_ratio);
    if (accepted) current = std::move(proposed);
    if (burn_in && walks) step.tune(accepted);
    if (burn_in) estimate.learn(current.theta);
  };
  MultiSample sample;
  const auto save = [&] { posterior.save(current, random, sample); };
  for (const Phase phase : {Phase::burn_in, Phase::sampling})
    run_phase(execution.monitor, schedule, phase, round, save);
  return sample;
}

}  // namespace tgp
