#include "leaves/leaf_data.hpp"

namespace tgp {
namespace {

// A column counts as dependent on the earlier ones when they leave less than this of its square.
constexpr double kRankTolerance = 1e-13;
// A residual sum of squares below this share of what it was subtracted from is summed afresh.
constexpr double kCancellation = 1e-4;

}  // namespace

void LeafData::assign(const Model& model, const Rows& rows, Workspace& work) {
  const int n = length(rows), m = model.coefficients();
  const Vector& z = model.responses();
  model_ = &model;
  rows_ = rows;
  gathered_ = false;
  const double mean = std::accumulate(rows.begin(), rows.end(), 0.,
                                      [&](double sum, int row) { return sum + z[row]; }) /
                      std::max(n, 1);
  mean_ = mean;

  PanelMatrix &columns = work.columns, &products = work.products;
  columns.resize(n, m + 1);
  if (n > 0) set_zero(row_range(columns, padded(n) - kPanelRows, kPanelRows));
  const TableView inputs = model.inputs();
  const Block block = columns;
  for (int i = 0; i < n; ++i) {
    const double* x = inputs[rows[i]];
    double* to = &at(block, i, 0);
    to[0] = 1;
    for (int j = 1; j < m; ++j) to[kPanelRows * j] = x[j - 1];
    to[kPanelRows * m] = z[rows[i]] - mean;
  }
  products.resize(m + 1, m + 1);
  model.ops().column_products(columns, columns, products);
  cross_product_.resize(m + 1, m + 1);
  for (int j = 0; j <= m; ++j) {
    for (int i = 0; i <= m; ++i) cross_product_(i, j) = products(i, j);
  }

  full_rank = work.factor.factor(products, m);
  for (int j = 0; full_rank && j < m; ++j)
    full_rank = square(work.factor(j, j)) > kRankTolerance * products(j, j);
  centred_fit_.setZero(m);
  if (full_rank) {
    for (int j = 0; j < m; ++j) centred_fit_[j] = work.factor(m, j);
    work.factor.back_substitute(centred_fit_.data());
    double subtracted = products(m, m);
    for (int j = 0; j < m; ++j) {
      cross_product_(m, j) = cross_product_(j, m) = 0;
      subtracted += products(j, j) * square(centred_fit_[j]);
    }
    cross_product_(m, m) = work.factor(m, m);
    if (cross_product_(m, m) < kCancellation * subtracted) {
      const Eigen::MatrixXd& border = dataset().border;
      cross_product_.col(m) = border.lazyProduct(border.row(m).transpose());
      cross_product_.row(m).head(m) = cross_product_.col(m).head(m).transpose();
    }
  }
  fit = centred_fit_;
  fit[0] += mean_;
}

void LeafData::border_row(int i, double* out) const {
  const int m = model_->coefficients();
  const double* x = model_->inputs()[rows_[i]];
  double fitted = centred_fit_[0];
  out[0] = 1;
  for (int j = 1; j < m; ++j) fitted += centred_fit_[j] * (out[j] = x[j - 1]);
  out[m] = model_->responses()[rows_[i]] - mean_ - fitted;
}

void LeafData::gather() const {
  dataset_.inputs.gather(model_->inputs(), rows_, model_->leaf_inputs());
  dataset_.border.resize(model_->coefficients() + 1, size());
  for (int i = 0; i < size(); ++i) border_row(i, &dataset_.border(0, i));
}

}  // namespace tgp
