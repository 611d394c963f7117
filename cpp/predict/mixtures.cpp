#include "predict/mixtures.hpp"

#include "core/densities.hpp"

namespace tgp {
namespace {

constexpr int kPointsPerTask = 16;

// One column of Mixtures.
class Mixture {
 public:
  Mixture(const Mixtures& all, int column) : weights_(all.weights) {
    for (int s = 0; s < all.mean.rows; ++s) {
      mean_.push_back(all.mean[s][column]);
      // A point mass becomes a spike too narrow to tell from one.
      sd_.push_back(std::max(std::sqrt(all.variance[s][column]), 1e-150));
      const int outputs = length(all.transforms) / all.mean.rows;
      if (outputs > 0) transforms_.push_back(all.transforms[s * outputs + column % outputs]);
    }
  }

  // Newton's method on the log of the nearer tail, inside a bracket that bisection falls back on.
  double quantile(double level) const {
    if (level <= 0 || level >= 1) return level <= 0 ? -kInfinity : kInfinity;
    const double sign = level > 0.5 ? -1 : 1, tail = std::min(level, 1 - level);
    const double reach = std::sqrt(-2 * std::log(tail));  // No normal quantile is further out.
    double low = kInfinity, high = -kInfinity, x = 0, scale = 0;
    for (int s = 0; s < length(mean_); ++s) {
      const auto below = [&](double deviations) {
        return sign * restore(s, sign * (sign * mean_[s] - deviations * sd_[s]));
      };
      low = std::min(low, below(reach));
      high = std::max(high, below(0));
      x += weights_[s] * below(reach - 1.9 / (0.45 + reach));
      scale += weights_[s] * (transforms_.empty() ? sd_[s] : below(reach - 1) - below(reach));
    }
    x = std::clamp(x, low, std::max(low, high));
    for (int iteration = 0; iteration < 200; ++iteration) {
      double mass = 0, density = 0;
      for (int s = 0; s < length(mean_); ++s) {
        const auto [value, slope] = transformed(s, sign * x);
        const double u = (sign * value - sign * mean_[s]) / sd_[s];
        mass += weights_[s] * normal_cdf(u);
        density += weights_[s] * slope * normal_density(u) / sd_[s];
      }
      (mass < tail ? low : high) = x;
      const double error = std::log(mass / tail), next = x - error * mass / density;
      if (std::abs(error) < 1e-7 && std::abs(next - x) < 1e-6 * scale) return sign * next;
      x = next > low && next < high && iteration < 20 ? next : 0.5 * (low + high);
      if (!(x > low && x < high)) break;
    }
    return sign * x;
  }

  double log_density(double x) const {
    double largest = -kInfinity, sum = 0;
    for (int s = 0; s < length(mean_); ++s) {
      const auto [value, slope] = transformed(s, x);
      const double term =
          std::log(weights_[s] * slope / sd_[s]) - 0.5 * square((value - mean_[s]) / sd_[s]);
      if (term > largest) {
        sum = 1 + sum * std::exp(std::exchange(largest, term) - term);
      } else if (term != -kInfinity) {
        sum += std::exp(term - largest);
      }
    }
    return largest + std::log(sum) - 0.5 * kLogTwoPi;
  }

 private:
  double restore(int s, double t) const {
    return transforms_.empty() ? t : transforms_[s].inverse(t);
  }
  // With the slope there, which is 0 beyond a pole.
  std::pair<double, double> transformed(int s, double x) const {
    if (transforms_.empty()) return {x, 1};
    const double t = transforms_[s](x);
    return {t, std::isinf(t) ? 0 : transforms_[s].slope(x, t)};
  }

  const Vector& weights_;
  Vector mean_, sd_;
  std::vector<Transform> transforms_;
};

}  // namespace

Table Mixtures::moments() const {
  Table result = Table::zeros(3, mean.columns);
  double *centre = result[0], *spread = result[1], *within = result[2];
  for (int s = 0; s < mean.rows; ++s) {
    for (int j = 0; j < mean.columns; ++j) centre[j] += weights[s] * (mean[s][j] - mean[0][j]);
  }
  for (int j = 0; j < mean.columns; ++j) centre[j] += mean[0][j];
  for (int s = 0; s < mean.rows; ++s) {
    for (int j = 0; j < mean.columns; ++j) {
      spread[j] += weights[s] * (variance[s][j] + square(mean[s][j] - centre[j]));
      within[j] += weights[s] * variance[s][j];
    }
  }
  return result;
}

Table Mixtures::quantiles(const Vector& levels, Execution execution) const {
  Table result(length(levels), mean.columns);
  for_ranges(mean.columns, kPointsPerTask, execution, [&](int first, int last) {
    for (int j = first; j < last; ++j) {
      const Mixture mixture(*this, j);
      for (int i = 0; i < length(levels); ++i) {
        execution.monitor.check();
        result[i][j] = mixture.quantile(levels[i]);
      }
    }
  });
  return result;
}

Vector Mixtures::log_density(const Vector& values, Execution execution) const {
  Vector result(mean.columns);
  for_ranges(mean.columns, kPointsPerTask, execution, [&](int first, int last) {
    for (int j = first; j < last; ++j) result[j] = Mixture(*this, j).log_density(values[j]);
  });
  return result;
}

}  // namespace tgp
