#include "surfaces/family_process.hpp"

#include "solvers/dense.hpp"
#include "surfaces/block_expansion.hpp"

namespace tgp {
namespace {

class FamilyCovariance final : public Covariance {
 public:
  FamilyCovariance(const Family& family, Correlation params)
      : Covariance(family.ops()), family_(family), params_(std::move(params)) {
    PanelMatrix identity(family.inputs(), family.inputs());
    for (int i = 0; i < family.inputs(); ++i) identity(i, i) = 1;
    family.embed(params_, identity, steps_);
    no_caps_.assign(steps_.columns(), kInfinity);
  }

  int coordinates() const { return steps_.columns(); }

  void embed(TableView points, const Rows& which, PanelMatrix& out) const override {
    PanelMatrix gathered;
    gathered.gather(points, which, family_.inputs());
    family_.embed(params_, gathered, out);
  }
  void correlate(Block a, Block b, bool lower, Block out) const override {
    family_.correlate(params_, a, b, lower, out);
  }

  bool expands_quickly() const override { return family_.profile().has_value(); }
  double expand(const double*, const double* position, Block centres, const double* weights,
                double* gradient) const override {
    Vector by_position(gradient ? coordinates() : 0);
    double* slopes = gradient ? by_position.data() : nullptr;
    const double sum = expands_quickly() ? ops.expand({*family_.profile(), false, no_caps_.data()},
                                                      centres, weights, position, slopes)
                                         : expand_by_pairs(position, centres, weights, slopes);
    for (int k = 0; k < length(by_position); ++k) {
      for (int i = 0; i < family_.inputs(); ++i) gradient[i] += steps_(i, k) * by_position[k];
    }
    return sum;
  }

  Wave wave(SpectrumSampler& sampler) const override {
    Wave found{Vector(coordinates())};
    family_.draw_wave(params_, sampler, found);
    return found;
  }

 private:
  double expand_by_pairs(const double* position, Block centres, const double* weights,
                         double* slopes) const {
    const Vector point(position, position + coordinates());
    Vector centre(coordinates()), pair_slopes(coordinates());
    double sum = 0;
    for (int i = 0; i < centres.rows; ++i) {
      for (int k = 0; k < coordinates(); ++k) centre[k] = at(centres, i, k);
      sum += weights[i] * family_.correlate_pair(params_, point, centre, pair_slopes);
      for (int k = 0; slopes && k < coordinates(); ++k) slopes[k] += weights[i] * pair_slopes[k];
    }
    return sum;
  }

  const Family& family_;
  const Correlation params_;
  PanelMatrix steps_;  // The embedding is linear, and this is its matrix.
  Vector no_caps_;
};

// The constant, and then the leading columns.
class LeadingRegressors final : public Regressors {
 public:
  explicit LeadingRegressors(int size) : size_(size) {}

  int size() const override { return size_; }
  void write(const double* point, double* out) const override {
    for (int j = 0; j < size_; ++j) out[j] = j == 0 ? 1 : point[j - 1];
  }
  void add_gradient(const double*, const double* coefficients, double* gradient) const override {
    for (int j = 1; j < size_; ++j) gradient[j - 1] += coefficients[j];
  }

 private:
  const int size_;
};

}  // namespace

std::shared_ptr<const Covariance> family_covariance(const Family& family, Correlation params) {
  const bool is_linear = params.linear();
  auto covariance = std::make_shared<FamilyCovariance>(family, std::move(params));
  return is_linear || covariance->coordinates() == 0 ? nullptr : covariance;
}

FamilyProcess::FamilyProcess(const Family& family, const Correlation& params, TableView points,
                             Rows rows, int coefficients)
    : family_(family),
      params_(params),
      regressors_(std::make_shared<LeadingRegressors>(coefficients)) {
  covariance_ = family_covariance(family, params);
  set_prior(Eigen::VectorXd::Zero(coefficients), Eigen::MatrixXd::Zero(coefficients, coefficients));
  PanelMatrix inputs;
  inputs.gather(points, rows, family.inputs());
  places_ = {points, std::move(rows), {}};
  // Where points are uncorrelated, the unit diagonal of K is noise too.
  for (int i = 0; i < inputs.rows(); ++i) {
    places_.noise.push_back(family.nugget(params, inputs, i) + (covariance_ ? 0 : 1));
  }
}

void FamilyProcess::set_approximation(Approximation approximation, Columns columns) {
  approximation_ = approximation;
  is_approximated_.assign(family_.inputs(), false);
  for (int j = 0; j < columns.count; ++j)
    is_approximated_[(columns.first + j) % family_.inputs()] = true;
}

Eigen::MatrixXd FamilyProcess::solve(const Eigen::MatrixXd& columns, Execution execution) const {
  const auto n = columns.rows();
  if (!covariance_) return columns.array().colwise() / Eigen::ArrayXd::Map(places_.noise.data(), n);
  Dataset data{{}, columns.transpose()};
  data.inputs.gather(places_.points, places_.rows, family_.inputs());
  const std::unique_ptr<Solver> solver =
      make_solver_ ? make_solver_(data) : std::make_unique<DenseSolver>(family_, data, execution);
  Gram unused;
  solver->refactor(params_, unused);
  PanelMatrix solved;
  Vector diagonal;
  solver->invert(solved, diagonal);
  return Eigen::MatrixXd::NullaryExpr(n, columns.cols(),
                                      [&](int i, int j) { return solved(i, j); });
}

SharedFunction FamilyProcess::fit(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                                  Execution execution) const {
  const Eigen::MatrixXd design = design_matrix(*regressors_, places_.points, places_.rows);
  Eigen::MatrixXd columns(design.rows(), design.cols() + values.cols());
  columns << design, values;
  const Weights weights = krige_weights(design, solve(columns, execution), prior_precision_, pulls);
  if (approximation_.blocks > 1) {
    return block_expansion(covariance_, places_.points, approximation_, is_approximated_,
                           regressors_, weights, execution);
  }
  return expansion(covariance_, places_.points, places_.rows, regressors_, weights);
}

}  // namespace tgp
