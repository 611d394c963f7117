// Improvement over the least value so far, and the ranking of points by it.
#pragma once

#include "core/densities.hpp"
#include "core/monitor.hpp"
#include "core/table.hpp"

namespace tgp {

// E max(threshold - y, 0) for y ~ N(mean, sd²) (Jones, Schonlau and Welch, 1998).
inline double expected_improvement(double threshold, double mean, double sd) {
  const double gain = threshold - mean, u = gain / sd;
  return std::fmax(sd > 0 ? gain * normal_cdf(u) + sd * normal_density(u) : gain, 0);
}

// Up to `count` columns in greedy order (Taddy, Lee, Gray and Griffin, 2009). Each is the one that
// adds most to the weighted mean, over rows, of the largest improvement^power among those chosen.
// Ties go to the first column, and the list ends once no column adds anything.
std::vector<int> rank_by_improvement(TableView improvement, const Vector& weights, int power,
                                     int count, const Monitor& monitor);

}  // namespace tgp
