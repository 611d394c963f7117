// The power series of a Gaussian correlation in one input, against textbook algebra on K itself.
#include "check.hpp"
#include "kernels/kernel_table.hpp"
#include "linalg/dispatch.hpp"
#include "plain_solver.hpp"
#include "solvers/dense.hpp"

using namespace tgp;

namespace {

constexpr int kData = 61, kFurther = 11;

// `beyond` is how far the further points reach outside the data.
void check_series(const Ops& ops, double range, double nugget, double beyond) {
  FamilySettings settings;
  settings.name = "expsep";
  settings.inputs = 1;
  const auto family = make_family(settings, ops);
  const Correlation params{nugget, {range}, {1}};
  Random random(1, Purpose::design);
  Vector x;
  for (int i = 0; i < kData; ++i) x.push_back(i < 2 ? i : random.uniform());
  for (int i = 0; i < kFurther; ++i) x.push_back((1 + beyond) * i / (kFurther - 1));
  const TableView all{x.data(), kData + kFurther, 1};
  Dataset data{{}, Eigen::MatrixXd(2, kData)};
  data.inputs.gather(all, all_rows(kData), 1);
  for (int i = 0; i < kData; ++i)
    data.border.col(i) << 1, std::sin(7 * x[i]) + 0.1 * random.normal();

  PanelMatrix every, embedded;
  every.gather(all, all_rows(all.rows), 1);
  family->embed(params, data.inputs, embedded);
  CHECK(Expansion::of(*family, params, embedded, 1.15).terms > 0);
  const Eigen::MatrixXd whole = whole_matrix(*family, params, every);
  const Root root(whole.topLeftCorner(kData, kData));
  const auto solve = [&](const auto& column) { return root.solve(column); };
  // K has the condition number kData / nugget, and the series is cut at 1e-11 of the nugget.
  const double tolerance = kData * (1e-11 + 1e-15 / nugget);

  Monitor monitor;
  DenseSolver solver(*family, data, {1, monitor});
  Gram gram;
  CHECK(solver.factor(params, gram));
  CHECK_NEAR(gram.log_det, root.log_determinant(), tolerance);
  const Eigen::VectorXd weights = solve(data.border.row(1).transpose());
  CHECK_NEAR(gram.products(1, 1) / data.border.row(1).dot(weights), 1, tolerance);

  PanelMatrix solved, trend(kFurther, 2), covariance(kFurther, kFurther);
  Vector diagonal, combined, variance;
  solver.invert(solved, diagonal);
  solver.solve_border(Eigen::Vector2d(0, 1), combined);
  for (int i = 0; i < kData; ++i) {
    CHECK_NEAR(solved(i, 1), weights[i], tolerance / nugget);
    CHECK_NEAR(combined[i], weights[i], tolerance / nugget);
    CHECK_NEAR(diagonal[i], solve(Eigen::VectorXd::Unit(kData, i))[i], tolerance / nugget);
  }

  solver.set_points(all, interval(kData, all.rows));
  solver.condition(true, trend, variance);
  solver.covariance_rows(0, covariance);
  for (int i = 0; i < kFurther; ++i) {
    const Eigen::VectorXd k = whole.col(kData + i).head(kData), pulled = solve(k);
    CHECK_NEAR(-trend(i, 1), k.dot(weights), tolerance);
    CHECK_NEAR(variance[i], 1 - k.dot(pulled), tolerance);
    for (int j = 0; j < i; ++j) {
      const double expected =
          whole(kData + i, kData + j) - whole.col(kData + j).head(kData).dot(pulled);
      CHECK_NEAR(covariance(i, j), expected, tolerance);
    }
  }
}

}  // namespace

TEST(the_series_solves_as_the_matrix_does) {
  for (const Ops* ops : available_ops()) {
    for (const double range : {0.07, 0.3, 50.}) {
      for (const double nugget : {1e-6, 0.01, 5.}) {
        for (const double beyond : {0.05, 2.}) check_series(*ops, range, nugget, beyond);
      }
    }
  }
}
