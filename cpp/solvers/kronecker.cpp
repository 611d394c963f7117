#include "solvers/kronecker.hpp"

#include <map>

namespace tgp {

KroneckerSolver::KroneckerSolver(const Family& family, TableView inputs,
                                 const Eigen::MatrixXd& border, const Grid& grid,
                                 Execution execution)
    : family_(family), border_(border), grid_(grid), execution_(execution) {
  for (int axis = 0, stride = inputs.rows; axis < length(grid.axes); ++axis) {
    stride /= grid.axes[axis].size;
    Rows rows;
    for (int i = 0; i < grid.axes[axis].size; ++i) rows.push_back(grid.rows[i * stride]);
    factors_.push_back(std::make_unique<Factor>(family, isolate(inputs, rows, axis),
                                                grid.axes[axis].approximation, execution));
  }
}

Table KroneckerSolver::isolate(TableView all, const Rows& rows, int axis) const {
  const auto [first, count] = grid_.axes[axis].columns;
  Table result = Table::zeros(length(rows), family_.inputs() + 1);
  for (int i = 0; i < length(rows); ++i) {
    for (int j = first; j < first + count; ++j)
      result[i][j % family_.inputs()] = all[rows[i]][j % family_.inputs()];
    if (grid_.axes[axis].approximation.blocks > 1)
      result[i][family_.inputs()] = all[rows[i]][all.columns - 1];
  }
  return result;
}

// Each step whitens the tensor's first axis and moves it to the end.
bool KroneckerSolver::factor(const Correlation& params, Gram& gram) {
  const int n = length(grid_.rows), extra = static_cast<int>(border_.rows());
  nugget_ = params.nugget;
  tensor_.resize(Eigen::Index{n} * extra);
  for (int i = 0; i < n; ++i)
    tensor_.segment(Eigen::Index{i} * extra, extra) = border_.col(grid_.rows[i]);
  gram.log_det = 0;
  for (const auto& factor : factors_) {
    Gram own;
    if (!factor->matrix.factor(params, own)) return false;
    const int size = factor->levels.rows(), whitened_size = size + factor->matrix.knots();
    gram.log_det += own.log_det * (n / size);
    const Eigen::Index rest = tensor_.size() / size;
    Eigen::VectorXd next(rest * whitened_size);
    const int step = std::max(padded(20000 / size), kPointsAtOnce);
    for_ranges(static_cast<int>(rest), step, for_matrix(size, execution_),
               [&](int first, int last) {
                 PanelMatrix rows(last - first, size), whitened;
                 for (int j = 0; j < size; ++j) {
                   for (int i = first; i < last; ++i) rows(i - first, j) = tensor_[j * rest + i];
                 }
                 factor->matrix.whiten(rows, whitened);
                 for (int i = first; i < last; ++i) {
                   for (int j = 0; j < whitened_size; ++j)
                     next[Eigen::Index{i} * whitened_size + j] = whitened(i - first, j);
                 }
               });
    tensor_ = std::move(next);
  }
  const auto columns = Eigen::MatrixXd::Map(tensor_.data(), tensor_.size() / extra, extra);
  gram.products = columns.transpose().lazyProduct(columns);
  return true;
}

void KroneckerSolver::set_points(TableView all, const Rows& points) {
  indices_.assign(factors_.size(), {});
  for (int axis = 0; axis < length(factors_); ++axis) {
    const auto [first, count] = grid_.axes[axis].columns;
    std::map<Vector, int> seen;
    Rows distinct;
    Vector key(count);
    const auto read_key = [&, from = first](const double* point) {
      for (int j = 0; j < length(key); ++j) key[j] = point[(from + j) % family_.inputs()];
    };
    for (const int row : points) {
      read_key(all[row]);
      const auto [entry, is_new] = seen.try_emplace(key, length(distinct));
      if (is_new) distinct.push_back(row);
      indices_[axis].push_back(entry->second);
    }
    Factor& factor = *factors_[axis];
    factor.new_values = isolate(all, distinct, axis);
    factor.level_of.assign(distinct.size(), -1);
    for (int level = 0; level < factor.levels.rows(); ++level) {
      read_key(factor.levels[level]);
      if (const auto same = seen.find(key); same != seen.end())
        factor.level_of[same->second] = level;
    }
  }
}

// Points are taken in the order of their later axes, so that they share those contractions.
template <class Visit>
void KroneckerSolver::contract(const std::vector<PanelMatrix>& whitened, const Indices& indices,
                               Visit visit) const {
  const int axes = length(indices);
  const auto last_difference = [&](int a, int b) {
    int axis = axes - 1;
    while (axis > 0 && indices[axis][a] == indices[axis][b]) --axis;
    return axis;
  };
  Rows order = all_rows(length(indices[0]));
  std::sort(order.begin(), order.end(), [&](int a, int b) {
    const std::vector<int>& deciding = indices[last_difference(a, b)];
    return deciding[a] < deciding[b];
  });
  std::vector<Eigen::VectorXd> partial(axes), w(axes);
  Vector norms(axes + 1, 1);
  for (int i = 0; i < length(order); ++i) {
    execution_.monitor.check();
    for (int axis = i == 0 ? axes - 1 : last_difference(order[i - 1], order[i]); axis >= 0;
         --axis) {
      const int size = whitened[axis].columns();
      w[axis].resize(size);
      for (int j = 0; j < size; ++j) w[axis][j] = whitened[axis](indices[axis][order[i]], j);
      const Eigen::VectorXd& from = axis == axes - 1 ? tensor_ : partial[axis + 1];
      partial[axis] = Eigen::MatrixXd::Map(from.data(), size, from.size() / size)
                          .transpose()
                          .lazyProduct(w[axis]);
      norms[axis] = norms[axis + 1] * w[axis].squaredNorm();
    }
    visit(order[i], partial[0], norms[0]);
  }
}

void KroneckerSolver::condition(bool joint, Block trend, Vector& variance) {
  std::vector<PanelMatrix> whitened(factors_.size());
  for (int axis = 0; axis < length(factors_); ++axis) {
    Factor& factor = *factors_[axis];
    const TableView new_values = factor.new_values;
    whitened[axis].resize(new_values.rows, factor.levels.rows() + factor.matrix.knots());
    for_ranges(new_values.rows, 10 * kPointsAtOnce, execution_, [&](int first, int last) {
      PanelMatrix cross, part;
      factor.matrix.correlate({new_values[first], last - first, new_values.columns}, factor.levels,
                              cross);
      for (int i = first; i < last; ++i) {
        if (factor.level_of[i] >= 0) cross(i - first, factor.level_of[i]) += nugget_;
      }
      factor.matrix.whiten(cross, part);
      copy(part, row_range(whitened[axis], first, last - first));
    });
    if (!joint) continue;
    factor.matrix.correlate(new_values, new_values, factor.prior);
    for (int i = 0; i < new_values.rows; ++i) factor.prior(i, i) += nugget_;
    factor.explained = PanelMatrix(new_values.rows, new_values.rows);
    family_.ops().add_product(factor.explained, 1, whitened[axis], whitened[axis]);
  }
  variance.resize(indices_[0].size());
  const double prior = std::pow(1 + nugget_, length(factors_));
  contract(whitened, indices_, [&](int point, const Eigen::VectorXd& kriged, double explained) {
    for (int j = 0; j < trend.columns; ++j) at(trend, point, j) -= kriged[j];
    variance[point] = prior - explained;
  });
}

void KroneckerSolver::covariance_rows(int first, Block out) {
  for (int i = 0; i < out.rows; ++i) {
    for (int j = 0; j < out.columns; ++j) {
      double prior = 1, explained = 1;
      for (int axis = 0; axis < length(factors_); ++axis) {
        const int x = indices_[axis][first + i], y = indices_[axis][j];
        prior *= factors_[axis]->prior(x, y);
        explained *= factors_[axis]->explained(x, y);
      }
      at(out, i, j) = prior - explained;
    }
  }
}

// A row of the identity is the Kronecker product of rows of each axis's identity.
void KroneckerSolver::invert(PanelMatrix& solved, Vector& diagonal) {
  const int n = length(grid_.rows), extra = static_cast<int>(border_.rows());
  std::vector<PanelMatrix> whitened(factors_.size());
  Indices indices(factors_.size(), std::vector<int>(n));
  for (int axis = 0, stride = n; axis < length(factors_); ++axis) {
    const int size = grid_.axes[axis].size;
    PanelMatrix identity(size, size);
    for (int i = 0; i < size; ++i) identity(i, i) = 1;
    factors_[axis]->matrix.whiten(identity, whitened[axis]);
    stride /= size;
    for (int cell = 0; cell < n; ++cell) indices[axis][grid_.rows[cell]] = cell / stride % size;
  }
  solved.resize(n, extra);
  diagonal.resize(n);
  contract(whitened, indices, [&](int row, const Eigen::VectorXd& products, double norm) {
    for (int j = 0; j < extra; ++j) solved(row, j) = products[j];
    diagonal[row] = norm;
  });
}

}  // namespace tgp
