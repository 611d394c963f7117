// Special functions that only the laws of results need.
#pragma once

#include <cmath>

namespace tgp {

// The standard normal number with this probability below it.
double normal_quantile(double probability);

// The regularised incomplete beta function I_x(a, b).
double incomplete_beta(double a, double b, double x);

// The least whole number from `low` to `high` that passes a test, which `high` is known to pass and
// which no larger number fails.
template <class Test>
double least_whole(double low, double high, Test passes) {
  while (low < high) {
    const double middle = std::floor(low + (high - low) / 2);
    if (middle >= high || middle + 1 == middle) return high;  // Beyond what a double can count.
    if (passes(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return high;
}

}  // namespace tgp
