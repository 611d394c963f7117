#include "emulate/local_kriging.hpp"

#include "core/random.hpp"

namespace tgp::emulate {

Estimates LocalKriging::predict(TableView points, const Rows& which, Execution execution) const {
  return estimates(points, which, false, execution);
}

Estimates LocalKriging::left_out(const Rows& sites, Execution execution) const {
  return estimates(target_.sites().points(), sites, true, execution);
}

Estimates LocalKriging::estimates(TableView points, const Rows& which, bool leave_out,
                                  Execution execution) const {
  constexpr int kSolvesPerTask = 32;
  Estimates found(which.size());
  for_ranges(length(which), kSolvesPerTask, execution, [&](int first, int last) {
    System system(target_);
    PanelMatrix position, row;
    for (int i = first; i < last; ++i) {
      const int excluded = leave_out ? which[i] : -1;
      const Rows near = neighbours_.find(points[which[i]], count_, length(sites_), excluded);
      system.factor_anyhow(leaf_, kernel_, near, execution.alone());
      kernel_.embed(points, {which[i]}, position);
      krige(system, position, row, &found[i]);
    }
  });
  return found;
}

// The point and the nearest of those before it are predicted together from its neighbours. The last
// row of the Cholesky factor of their covariance is then the regression.
LocalKriging::Link LocalKriging::link(TableView points, const Rows& which,
                                      const std::vector<Vector>& scaled, int i,
                                      Execution execution) const {
  std::vector<std::pair<double, int>> ranked;
  for (int j = 0; j < i; ++j) {
    double distance = 0;
    for (int k = 0; k < length(scaled[i]); ++k) distance += square(scaled[i][k] - scaled[j][k]);
    ranked.emplace_back(distance, j);
  }
  const int count = std::min(i, count_);
  std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  Link found;
  Rows together;
  for (int j = 0; j < count; ++j) {
    found.earlier.push_back(ranked[j].second);
    together.push_back(which[ranked[j].second]);
  }
  together.push_back(which[i]);

  System system(target_);
  system.factor_anyhow(leaf_, kernel_, neighbours_.find(points[which[i]], count_, length(sites_)),
                       execution);
  PanelMatrix joint;
  krige_jointly(system, points, together, joint, execution);
  Cholesky factor(target_.sites().ops());
  for (double jitter = kJitter * leaf_[Leaf::s2];; jitter *= 10) {
    if (!(jitter < 1e3 * leaf_[Leaf::s2])) throw std::domain_error("a saved leaf is singular");
    for (int j = 0; j <= count; ++j) joint(j, j) += jitter;
    if (factor.factor(joint, count + 1)) break;
  }
  const double sd = factor(count, count);
  found.weights.assign(padded(count + 1), 0);
  found.weights[count] = -sd;
  factor.back_substitute(found.weights.data());
  found.variance = square(sd);
  return found;
}

// Vecchia's approximation carried on through the points, in their order.
void LocalKriging::covariance(TableView points, const Rows& which, PanelMatrix& out,
                              Execution execution) const {
  const int count = length(which);
  // Sorted points, as on a grid, would each have neighbours on one side only.
  Rows order = all_rows(count), shuffled;
  Random random(0, Purpose::design);
  for (int i = 1; i < count; ++i) std::swap(order[i], order[random.below(i + 1)]);
  std::vector<Vector> scaled;
  for (const int i : order) {
    shuffled.push_back(which[i]);
    scaled.push_back(neighbours_.scaled(points[which[i]]));
  }
  std::vector<Link> links(count);
  for_ranges(count, 8, execution, [&](int first, int last) {
    for (int i = first; i < last; ++i)
      links[i] = link(points, shuffled, scaled, i, execution.alone());
  });

  Table sums = Table::zeros(count, count);
  out.resize(count, count);
  for (int i = 0; i < count; ++i) {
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

}  // namespace tgp::emulate
