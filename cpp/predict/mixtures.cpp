#include "predict/mixtures.hpp"

#include "core/densities.hpp"

namespace tgp {
namespace {

constexpr int kPointsPerTask = 16;

// One column of Mixtures.
class Mixture {
 public:
  Mixture(const Mixtures& all, int column) : weights_(all.weights) {
    const int outputs = length(all.laws) / all.mean.rows;
    for (int s = 0; s < all.mean.rows; ++s) {
      const double variance = all.variance[s][column];
      const double noise = outputs > 0 ? all.noise[s][column] : 0;
      parts_.push_back({all.mean[s][column], std::max(variance - noise, 0.), noise});
      precisions_.push_back(1 / parts_.back().sd());
      if (outputs > 0) laws_.push_back(all.laws[s * outputs + column % outputs]);
    }
  }

  Score score(int s, double y) const {
    if (!laws_.empty()) return laws_[s]->score(y, parts_[s]);
    return {(y - parts_[s].mean) * precisions_[s], precisions_[s]};
  }

  // Of the value as it is recorded.
  Score recorded_score(int s, double y) const {
    const Support support = law(s).support();
    if (y < support.low || y >= support.high) return {y < support.low ? -kInfinity : kInfinity, 0};
    return score(s, y);
  }

  double quantile(double level) const {
    const Support support = law(0).support();
    if (level <= 0 || level >= 1) return level <= 0 ? support.low : support.high;
    return support.step > 0 ? whole_quantile(level, support.step)
                            : support.clip(real_quantile(level));
  }

  double log_density(double y) const {
    double largest = -kInfinity, sum = 0;
    for (int s = 0; s < length(parts_); ++s) {
      const double term = std::log(weights_[s]) + part_log_density(s, y);
      if (term > largest) {
        sum = 1 + sum * std::exp(std::exchange(largest, term) - term);
      } else if (term != -kInfinity) {
        sum += std::exp(term - largest);
      }
    }
    return largest + std::log(sum);
  }

 private:
  // At an end of a continuous support, it is the log of the probability of that end.
  double part_log_density(int s, double y) const {
    const Support support = law(s).support();
    if (y != support.clip(y)) return -kInfinity;
    if (support.step > 0 || (y > support.low && y < support.high))
      return law(s).log_density(y, parts_[s]);
    return std::log(normal_cdf((y == support.low ? 1 : -1) * score(s, y).value));
  }

  // It lies between the least and the largest of the parts' own.
  double whole_quantile(double level, double step) const {
    double low = kInfinity, high = -kInfinity;
    for (int s = 0; s < length(parts_); ++s) {
      const double own = std::round(part_quantile(s, normal_quantile(level)) / step);
      low = std::min(low, own);
      high = std::max(high, own);
    }
    return step * least_whole(low, high, [&](double count) {
             double mass = 0;
             for (int s = 0; s < length(parts_); ++s)
               mass += weights_[s] * normal_cdf(score(s, step * count).value);
             return mass >= level;
           });
  }

  // Newton's method on the log of the nearer tail, inside a bracket that bisection falls back on.
  double real_quantile(double level) const {
    const double sign = level > 0.5 ? -1 : 1, tail = std::min(level, 1 - level);
    const double reach = std::sqrt(-2 * std::log(tail));  // No normal quantile is further out.
    double low = kInfinity, high = -kInfinity, x = 0, scale = 0;
    for (int s = 0; s < length(parts_); ++s) {
      const auto below = [&](double deviations) {
        return sign * part_quantile(s, -sign * deviations);
      };
      const double furthest = below(reach);
      low = std::min(low, furthest);
      high = std::max(high, below(0));
      x += weights_[s] * below(reach - 1.9 / (0.45 + reach));
      scale += weights_[s] * (below(reach - 1) - furthest);
    }
    x = std::clamp(x, low, std::max(low, high));
    for (int iteration = 0; iteration < 200; ++iteration) {
      double mass = 0, density = 0;
      for (int s = 0; s < length(parts_); ++s) {
        const auto [u, slope] = score(s, sign * x);
        mass += weights_[s] * normal_cdf(sign * u);
        density += weights_[s] * slope * normal_density(u);
      }
      (mass < tail ? low : high) = x;
      const double error = std::log(mass / tail), next = x - error * mass / density;
      if (std::abs(error) < 1e-7 && std::abs(next - x) < 1e-6 * scale) return sign * next;
      x = next > low && next < high && iteration < 20 ? next : 0.5 * (low + high);
      if (!(x > low && x < high)) break;
    }
    return sign * x;
  }

  const Law& law(int s) const { return laws_.empty() ? normal_ : *laws_[s]; }
  double part_quantile(int s, double u) const {
    return laws_.empty() ? parts_[s].mean + u / precisions_[s] : laws_[s]->quantile(u, parts_[s]);
  }

  const Vector& weights_;
  const Law normal_{};
  std::vector<Moments> parts_;
  Vector precisions_;  // One over each part's deviation.
  std::vector<const Law*> laws_;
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

Table Mixtures::scores(const Vector& values, Execution execution) const {
  Table result(2 * mean.rows, mean.columns);
  for_ranges(mean.columns, 16 * kPointsPerTask, execution, [&](int first, int last) {
    for (int j = first; j < last; ++j) {
      const Mixture mixture(*this, j);
      for (int s = 0; s < mean.rows; ++s) {
        const Score found = mixture.recorded_score(s, values[j]);
        result[s][j] = found.value;
        result[mean.rows + s][j] = found.slope;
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
