#include "surfaces/latent_function.hpp"

#include "solvers/dense.hpp"
#include "surfaces/family_process.hpp"

namespace tgp {
namespace {

// The deviation of Z given its values at the data: the root of 1 - k'K~^-1 k.
class LatentDeviation final : public Function {
 public:
  LatentDeviation(const LatentModel& model, const Correlation& params, Execution execution)
      : Function(1),
        covariance_(family_covariance(model.latent_family(), params)),
        data_(model.latent_data(model.rows(), 0)),
        solver_(model.latent_family(), data_, execution) {
    covariance_->embed(model.inputs(), all_rows(model.rows()), centres_);
    Gram unused;
    solver_.refactor(params, unused);
  }

  const Cholesky& root() const { return solver_.cholesky(); }

  void add(TableView points, double* values, double* gradients) const override {
    PanelMatrix positions, whitened(points.rows, centres_.rows());
    covariance_->embed(points, all_rows(points.rows), positions);
    covariance_->correlate(positions, centres_, false, whitened);
    root().eliminate(whitened, whitened);
    Vector explained(padded(points.rows)), weights(padded(centres_.rows()));
    Vector position(positions.columns());
    covariance_->ops.row_norms(whitened, explained.data());
    for (int i = 0; i < points.rows; ++i) {
      const double sd = std::sqrt(std::max(1 - explained[i], 0.));
      values[i] += sd;
      if (!gradients || sd == 0) continue;
      for (int j = 0; j < centres_.rows(); ++j) weights[j] = -whitened(i, j) / sd;
      root().back_substitute(weights.data());
      for (int k = 0; k < length(position); ++k) position[k] = positions(i, k);
      covariance_->expand(points[i], position.data(), centres_, weights.data(),
                          gradients + std::ptrdiff_t{i} * points.columns);
    }
  }

 private:
  const std::shared_ptr<const Covariance> covariance_;
  const Dataset data_;
  DenseSolver solver_;
  PanelMatrix centres_;
};

// outer(x, inner(x)), for two functions of one value each.
class Composition final : public Function {
 public:
  Composition(SharedFunction outer, SharedFunction inner)
      : Function(1), outer_(std::move(outer)), inner_(std::move(inner)) {}

  void add(TableView points, double* values, double* gradients) const override {
    const std::ptrdiff_t d = points.columns;
    const Evaluation inner(*inner_, points, gradients != nullptr);
    const Table widened = with_column(points, inner.values);
    const Evaluation outer(*outer_, widened, gradients != nullptr);
    for (int i = 0; i < points.rows; ++i) {
      values[i] += outer.values[i];
      for (int k = 0; gradients && k < d; ++k) {
        const double* slopes = &outer.gradients[i * (d + 1)];
        gradients[i * d + k] += slopes[k] + slopes[d] * inner.gradients[i * d + k];
      }
    }
  }

  static Table with_column(TableView points, const Vector& column) {
    Table widened(points.rows, points.columns + 1);
    for (int i = 0; i < points.rows; ++i)
      *std::copy_n(points[i], points.columns, widened[i]) = column[i];
    return widened;
  }

 private:
  const SharedFunction outer_, inner_;
};

}  // namespace

SharedFunction latent_function(const LatentModel& model, const double* particle, double sigma,
                               double epsilon, Wanted wanted, Execution execution) {
  const int n = model.rows();
  const Eigen::MatrixXd responses = Eigen::MatrixXd::Map(model.responses().data, n, 1);
  const Correlation outer_params = model.outer(particle);
  const auto outer_at = [&](TableView points) {
    return FamilyProcess(model.family(), outer_params, points, all_rows(n), model.coefficients());
  };
  if (!model.latent())
    return outer_at(model.inputs()).function(responses, sigma, wanted, execution);

  const Correlation inner_params = model.inner(particle);
  const auto deviation = std::make_shared<LatentDeviation>(model, inner_params, execution);
  Vector at_data;
  deviation->root().multiply(particle + model.inner_end(), at_data);
  const Eigen::MatrixXd latent = Eigen::MatrixXd::Map(at_data.data(), n, 1);
  const Table widened = Composition::with_column(model.inputs(), at_data);
  const FamilyProcess inner(model.latent_family(), inner_params, model.inputs(), all_rows(n), 0);
  const FamilyProcess outer = outer_at(widened);

  const Wanted one{std::min(wanted.draws, 1), wanted.random};
  std::vector<SharedFunction> found;
  do {
    SharedFunction z = inner.function(latent, 1, one, execution);
    if (wanted.draws == 0) z = weighted_sum({z, deviation}, {1, epsilon});
    found.push_back(
        std::make_shared<Composition>(outer.function(responses, sigma, one, execution), z));
  } while (length(found) < wanted.draws);
  return side_by_side(std::move(found));
}

}  // namespace tgp
