#include "emulate/linking.hpp"

#include "linalg/cholesky.hpp"

namespace tgp::emulate {
namespace {

// A point's surface as a regression on that of some earlier points, given the data.
struct Link {
  Rows earlier;
  Vector weights;
  double variance;
};

Rows nearest_earlier(TableView coordinates, int i, int count) {
  std::vector<std::pair<double, int>> ranked;
  for (int j = 0; j < i; ++j) {
    double distance = 0;
    for (int k = 0; k < coordinates.columns; ++k)
      distance += square(coordinates[i][k] - coordinates[j][k]);
    ranked.emplace_back(distance, j);
  }
  Rows found(std::min(i, count));
  std::partial_sort(ranked.begin(), ranked.begin() + length(found), ranked.end());
  for (int j = 0; j < length(found); ++j) found[j] = ranked[j].second;
  return found;
}

// The last row of the Cholesky factor of the points' covariance is the regression.
Link regress_last(const Ops& ops, Rows earlier, PanelMatrix& joint, double scale) {
  const int count = length(earlier);
  Cholesky factor(ops);
  for (double jitter = kJitter * scale;; jitter *= 10) {
    if (!(jitter < 1e3 * scale)) throw std::domain_error("a saved leaf is singular");
    for (int j = 0; j <= count; ++j) joint(j, j) += jitter;
    if (factor.factor(joint, count + 1)) break;
  }
  const double sd = factor(count, count);
  Link link{std::move(earlier), Vector(padded(count + 1)), square(sd)};
  link.weights[count] = -sd;
  factor.back_substitute(link.weights.data());
  return link;
}

class Pointwise final : public Function {
 public:
  using Near = std::function<SharedFunction(const double*)>;

  Pointwise(int values, Near near) : Function(values), near_(std::move(near)) {}

  void add(TableView points, double* values, double* gradients) const override {
    for (int i = 0; i < points.rows; ++i, values += width) {
      near_(points[i])->add({points[i], 1, points.columns}, values, gradients);
      if (gradients) gradients += width * points.columns;
    }
  }

 private:
  const Near near_;
};

}  // namespace

void linked_covariance(const Ops& ops, const Metric& metric, TableView points, const Rows& which,
                       int count, double scale, const JointPrediction& predict, PanelMatrix& out,
                       Execution execution) {
  const int n = length(which);
  // Sorted points, as on a grid, would each have neighbours on one side only.
  Rows order = all_rows(n), shuffled;
  Random random(0, Purpose::design);
  for (int i = 1; i < n; ++i) std::swap(order[i], order[random.below(i + 1)]);
  for (const int i : order) shuffled.push_back(which[i]);
  const Table coordinates = metric.of(points, shuffled);

  std::vector<Link> links(n);
  for_ranges(n, 1, execution, [&](int i, int) {
    Rows earlier = nearest_earlier(coordinates, i, count), together;
    for (const int j : earlier) together.push_back(shuffled[j]);
    together.push_back(shuffled[i]);
    PanelMatrix joint;
    predict(together, joint);
    links[i] = regress_last(ops, std::move(earlier), joint, scale);
  });

  Table sums = Table::zeros(n, n);
  out.resize(n, n);
  for (int i = 0; i < n; ++i) {
    execution.monitor.check();
    const auto& [earlier, weights, variance] = links[i];
    double* row = sums[i];
    for (int k = 0; k < length(earlier); ++k) {
      for (int j = 0; j < i; ++j) row[j] += weights[k] * sums[earlier[k]][j];
    }
    row[i] = variance;
    for (int k = 0; k < length(earlier); ++k) row[i] += weights[k] * row[earlier[k]];
    for (int j = 0; j <= i; ++j)
      out(order[i], order[j]) = out(order[j], order[i]) = sums[j][i] = row[j];
  }
}

SharedFunction pointwise(int width, std::function<SharedFunction(const double* point)> near) {
  return std::make_shared<Pointwise>(width, std::move(near));
}

}  // namespace tgp::emulate
