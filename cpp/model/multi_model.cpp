#include "model/multi_model.hpp"

#include "solvers/dense.hpp"
#include "solvers/fsa.hpp"

namespace tgp {

MultiData::MultiData(TableView all, TableView responses, const Rows& rows, int columns, int m) {
  const int n = length(rows), q = responses.columns;
  inputs.gather(all, rows, columns);
  border.resize(m + q, n);
  for (int i = 0; i < n; ++i) {
    border(0, i) = 1;
    std::copy_n(all[rows[i]], m - 1, &border(1, i));
    std::copy_n(responses[rows[i]], q, &border(m, i));
  }
  centre = border.bottomRows(q).rowwise().sum() / std::max(n, 1);
  border.bottomRows(q).colwise() -= centre;
}

MultiModel::MultiModel(TableView inputs, TableView responses, MultiPriors priors, Storage storage,
                       const Ops& ops)
    : inputs_(inputs),
      responses_(responses),
      priors_(std::move(priors)),
      storage_(std::move(storage)),
      outputs_(priors_.cross, priors_.coefficients, responses.columns, priors_.degrees,
               priors_.scale, inputs.rows),
      family_(make_family(priors_.family, ops)),
      parameters_(family_->parameters(true)) {
  require(inputs.rows > 0 && inputs.rows == responses.rows, "every row needs its responses");
  require(inputs.all_finite() && responses.all_finite(), "the data must be finite");
  require(family_->inputs() > 0 && family_->inputs() <= inputs.columns &&
              priors_.coefficients <= family_->inputs() + 1,
          "the leaves must use columns of the inputs");
  require(priors_.min_rows >= 0, "minpart must not be negative");
  tree_space_ = TreeSpace::over(inputs_, inputs_, priors_.tree, 0);
  arrange_storage();
}

void MultiModel::arrange_storage() {
  Grid& grid = storage_.grid;
  if (storage_.blocks == 0 && grid.axes.empty()) return;
  require(!priors_.tree.grows(), "a tree needs the dense solver");
  const TableView knots = storage_.knots;
  require(storage_.blocks >= 0 && storage_.blocks <= rows() && knots.columns == family_->inputs() &&
              knots.all_finite(),
          "the knots or the blocks do not fit the data");
  if (grid.axes.empty()) return;
  double cells = 1;
  for (const auto& [columns, size, _] : grid.axes) {
    require(size > 0 && columns.first >= 0 && columns.count > 0 &&
                std::max(columns.first + 1, columns.count) <= family_->inputs(),
            "an axis must name columns of the inputs");
    cells *= size;
  }
  Rows sorted = grid.rows;
  std::sort(sorted.begin(), sorted.end());
  require(cells == rows() && sorted == all_rows(rows()), "a grid must have one row in each cell");
  if (storage_.blocks > 0) grid.axes.back().approximation = {knots, storage_.blocks};
}

std::unique_ptr<Solver> MultiModel::solver(const Dataset& data, bool for_prediction,
                                           Execution execution) const {
  constexpr double kMostKept = 2e7;  // Numbers.
  if (!storage_.grid.axes.empty()) {
    return std::make_unique<KroneckerSolver>(*family_, inputs_, data.border, storage_.grid,
                                             execution);
  }
  if (storage_.blocks == 0) return std::make_unique<DenseSolver>(*family_, data, execution);
  const double kept = 2. * rows() * (storage_.knots.rows() + rows() / storage_.blocks);
  return std::make_unique<FsaSolver>(*family_, inputs_, data.border,
                                     Approximation{storage_.knots, storage_.blocks},
                                     for_prediction && kept < kMostKept, execution);
}

int MultiModel::width() const {
  const int q = outputs_.outputs();
  return first_loading() + q * (q + 1) / 2;
}

void MultiModel::pack(const MultiParams& params, Vector& out) const {
  for (const Correlation& correlation : params.correlations) {
    for (const Parameter& which : parameters_) out.push_back(which.in(correlation));
  }
  for (int i = 0; i < outputs_.outputs(); ++i) {
    for (int j = 0; j <= i; ++j) out.push_back(params.loadings(i, j));
  }
}

MultiParams MultiModel::unpack(const double* row) const {
  const int q = outputs_.outputs();
  bool sound = TableView{row, 1, width()}.all_finite();
  MultiParams params{std::vector(groups(), family_->start({})), Eigen::MatrixXd::Zero(q, q)};
  for (Correlation& correlation : params.correlations) {
    for (const Parameter& which : parameters_) {
      const double value = which.in(correlation) = *row++;
      sound &= (which.is_signed || value > 0) && (!which.is_share || value <= 1);
    }
  }
  for (int i = 0; i < q; ++i) {
    for (int j = 0; j <= i; ++j) params.loadings(i, j) = *row++;
    sound &= params.loadings(i, i) > 0;
  }
  require(sound, "a saved leaf's parameters are out of range");
  return params;
}

}  // namespace tgp
