// The priors of correlation parameters, and the random walk that proposes them.
#pragma once

#include <array>
#include <cmath>

#include "core/densities.hpp"
#include "core/random.hpp"

namespace tgp {

// Nuggets and variance scales live above this floor; their priors and proposals are shifted by it.
inline constexpr double kFloor = 1e-10;

// Moves x - floor to a uniform point between ¾ and 4/3 of itself. Returns the log Hastings factor.
inline double step(double& x, double floor, Random& random) {
  const double factor = 0.75 + (4. / 3 - 0.75) * random.uniform();
  x = floor + (x - floor) * factor;
  return -std::log(factor);
}

// The distribution of a positive number: a parameter's distance from its floor.
class Prior {
 public:
  virtual ~Prior() = default;

  virtual double log_density(double x) const = 0;
  // Replaces x by floor + a draw.
  virtual void draw(double& x, double floor, Random& random) const = 0;

  // Proposes by step(), and returns the log of the prior ratio times the Hastings factor.
  double propose(double& x, double floor, Random& random) const {
    const double before = log_density(x - floor), hastings = step(x, floor, random);
    return log_density(x - floor) - before + hastings;
  }
};

// Uniform between 0 and 1.
class UnitUniform final : public Prior {
 public:
  double log_density(double x) const override { return x <= 1 ? 0 : -kInfinity; }
  void draw(double& x, double floor, Random& random) const override {
    x = floor + random.uniform();
  }
};

// An even mixture of two gamma distributions. A component of shape 0 has the constant density 1.
class GammaMixture final : public Prior {
 public:
  // (shape, rate) of one component, then of the other.
  explicit GammaMixture(const std::array<double, 4>& p)
      : parts_{Part(p[0], p[1]), Part(p[2], p[3])} {}

  double log_density(double x) const override {
    const double log_x = std::log(x);
    const double a = parts_[0].log_density(x, log_x), b = parts_[1].log_density(x, log_x);
    if (a == b) return a;
    return std::fmax(a, b) + std::log(0.5 + 0.5 * std::exp(-std::abs(a - b)));
  }

  // A flat component cannot be drawn from, and leaves x as it is.
  void draw(double& x, double floor, Random& random) const override {
    const Part& part = parts_[random.coin()];
    if (part.shape == 0) return;
    // Tiny shapes underflow, and the walk could never leave the floor itself.
    x = floor + std::fmax(random.gamma(part.shape, part.rate), 1e-300 + 1e-15 * floor);
  }

 private:
  struct Part {
    double shape = 0, rate = 0, log_constant = 0;

    Part(double a, double r) : shape(a), rate(r) {
      if (a > 0) log_constant = a * std::log(r) - log_gamma(a);
    }
    double log_density(double x, double log_x) const {
      return shape == 0 ? 0 : log_constant + (shape - 1) * log_x - rate * x;
    }
  };

  std::array<Part, 2> parts_;
};

// The distribution of a number whose square root has a gamma mixture.
class SquaredGammaMixture final : public Prior {
 public:
  explicit SquaredGammaMixture(const std::array<double, 4>& p) : root_(p) {}

  double log_density(double x) const override {
    return root_.log_density(std::sqrt(x)) - 0.5 * std::log(4 * x);
  }
  void draw(double& x, double floor, Random& random) const override {
    root_.draw(x, 0, random);
    x = floor + std::fmax(x * x, 1e-300 + 1e-15 * floor);
  }

 private:
  GammaMixture root_;
};

// The prior of the limiting linear model: the longer an input's range, the likelier it is linear.
struct LinearPrior {
  double slope = 0;  // Positive, or 0 for "never linear", or negative for "always".
  double least = 0;
  double rise = 0;

  bool never() const { return slope == 0; }
  bool always() const { return slope < 0; }
  bool sometimes() const { return slope > 0; }

  double probability(double range) const {
    return least + rise / (1 + std::exp(-slope * (range - 0.5)));
  }
  double log_probability(double range, bool active) const {
    return std::log(active ? 1 - probability(range) : probability(range));
  }
  bool draw_active(double range, Random& random) const {
    return sometimes() ? random.uniform() >= probability(range) : never();
  }
};

}  // namespace tgp
