#include "leaves/leaf_data.hpp"

#include <Eigen/Cholesky>

namespace tgp {
namespace {

// A column counts as dependent on the earlier ones when they leave less than this of its square.
constexpr double kRankTolerance = 1e-13;

}  // namespace

LeafData::LeafData(const Model& model, const Rows& rows) {
  const int n = length(rows), m = model.coefficients();
  inputs.gather(model.inputs(), rows, model.leaf_inputs());
  border.resize(m + 1, n);
  for (int i = 0; i < n; ++i) {
    border(0, i) = 1;
    std::copy_n(model.inputs()[rows[i]], m - 1, &border(1, i));
    border(m, i) = model.responses()[rows[i]];
  }
  auto residual = border.row(m);
  const auto design = border.topRows(m);
  const double mean = n > 0 ? residual.mean() : 0;
  residual.array() -= mean;

  cross_product.noalias() = border * border.transpose();
  const auto normal_matrix = cross_product.topLeftCorner(m, m);
  const Eigen::LLT<Eigen::MatrixXd> normal(normal_matrix);
  const auto pivots = normal.matrixLLT().diagonal().array().square();
  const auto least_pivots = kRankTolerance * normal_matrix.diagonal().array();
  full_rank = normal.info() == Eigen::Success && (pivots > least_pivots).all();
  fit.setZero(m);
  if (full_rank) {
    fit = normal.solve(cross_product.col(m).head(m));
    residual -= fit.transpose().lazyProduct(design);
    cross_product.col(m) = border.lazyProduct(residual.transpose());
    cross_product.row(m).head(m) = cross_product.col(m).head(m).transpose();
  }
  fit[0] += mean;
}

}  // namespace tgp
