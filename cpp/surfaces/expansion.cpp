#include "surfaces/expansion.hpp"

#include <stdexcept>

#include "linalg/root.hpp"

namespace tgp {
namespace {

class KernelExpansion final : public Function {
 public:
  KernelExpansion(std::shared_ptr<const Covariance> covariance, TableView points,
                  const Rows& centres, std::shared_ptr<const Regressors> regressors,
                  const Weights& weights)
      : Function(static_cast<int>(weights.of_regressors.cols())),
        covariance_(std::move(covariance)),
        regressors_(std::move(regressors)),
        coefficients_(weights.of_regressors) {
    if (!covariance_) return;
    const int n = length(centres);
    covariance_->embed(points, centres, centres_);
    by_column_.setZero(padded(n), width);
    by_column_.topRows(n) = weights.of_centres;
    if (is_one_at_a_time()) return;
    by_row_.resize(width, n);
    for (int j = 0; j < width; ++j) {
      for (int i = 0; i < n; ++i) by_row_(j, i) = by_column_(i, j);
    }
  }

  void add(TableView points, double* values, double* gradients) const override {
    add_regression(points, values, gradients);
    if (!covariance_) return;
    PanelMatrix positions;
    covariance_->embed(points, all_rows(points.rows), positions);
    if (gradients || is_one_at_a_time()) return add_each(points, positions, values, gradients);
    add_together(positions, values);
  }

 private:
  bool is_one_at_a_time() const { return width == 1 && covariance_->expands_quickly(); }

  void add_regression(TableView points, double* values, double* gradients) const {
    Eigen::VectorXd row(regressors_->size());
    for (int i = 0; i < points.rows; ++i) {
      regressors_->write(points[i], row.data());
      for (int j = 0; j < width; ++j) {
        *values++ += row.dot(coefficients_.col(j));
        if (!gradients) continue;
        regressors_->add_gradient(points[i], coefficients_.col(j).data(), gradients);
        gradients += points.columns;
      }
    }
  }

  void add_each(TableView points, Block positions, double* values, double* gradients) const {
    Vector position(positions.columns);
    for (int i = 0; i < points.rows; ++i) {
      for (int k = 0; k < positions.columns; ++k) position[k] = at(positions, i, k);
      for (int j = 0; j < width; ++j) {
        *values++ += covariance_->expand(points[i], position.data(), centres_,
                                         by_column_.col(j).data(), gradients);
        if (gradients) gradients += points.columns;
      }
    }
  }

  void add_together(Block positions, double* values) const {
    PanelMatrix cross, sums;
    for (int first = 0; first < positions.rows; first += kTileRows) {
      const int count = std::min(kTileRows, positions.rows - first);
      cross.resize(count, centres_.rows());
      covariance_->correlate(row_range(positions, first, count), centres_, false, cross);
      sums.resize(count, width);
      set_zero(sums);
      covariance_->ops.add_product(sums, 1, cross, by_row_);
      for (int i = 0; i < count; ++i) {
        for (int j = 0; j < width; ++j) *values++ += sums(i, j);
      }
    }
  }

  const std::shared_ptr<const Covariance> covariance_;
  const std::shared_ptr<const Regressors> regressors_;
  const Eigen::MatrixXd coefficients_;
  PanelMatrix centres_;
  // α, in the layouts of the two ways to sum.
  Eigen::MatrixXd by_column_;
  PanelMatrix by_row_;
};

}  // namespace

SharedFunction expansion(std::shared_ptr<const Covariance> covariance, TableView points,
                         const Rows& centres, std::shared_ptr<const Regressors> regressors,
                         const Weights& weights) {
  return std::make_shared<KernelExpansion>(std::move(covariance), points, centres,
                                           std::move(regressors), weights);
}

Eigen::MatrixXd design_matrix(const Regressors& regressors, TableView points, const Rows& rows) {
  Eigen::MatrixXd transposed(regressors.size(), length(rows));
  for (int i = 0; i < length(rows); ++i)
    regressors.write(points[rows[i]], transposed.col(i).data());
  return transposed.transpose();
}

Weights krige_weights(const Eigen::MatrixXd& design, const Eigen::MatrixXd& solved,
                      const Eigen::MatrixXd& precision, const Eigen::MatrixXd& pulls) {
  const Eigen::Index p = design.cols(), responses = solved.cols() - p;
  const Eigen::MatrixXd products = design.transpose().lazyProduct(solved);
  const Root root(products.leftCols(p) + precision);
  if (!root.exists()) throw std::domain_error("a saved leaf is singular");
  Weights weights{solved.rightCols(responses), products.rightCols(responses) + pulls};
  for (Eigen::Index j = 0; j < responses; ++j) {
    weights.of_regressors.col(j) = root.solve(weights.of_regressors.col(j));
  }
  weights.of_centres -= solved.leftCols(p).lazyProduct(weights.of_regressors);
  return weights;
}

}  // namespace tgp
