#include "kernels/spectrum.hpp"

#include "core/densities.hpp"

namespace tgp {

double SpectrumSampler::normal() {
  const double z = std::sqrt(heat_) * random_.normal();
  record([&](double heat) { return 0.5 * (square(z) * (1 - 1 / heat) - std::log(heat)); });
  return z;
}

double SpectrumSampler::gaussian(double rate) {
  return std::sqrt(2 * std::min(rate, kLargestRate)) * normal();
}

bool SpectrumSampler::happens(double probability) {
  const auto heated = [&](double heat) {
    return std::max(probability, std::pow(2 * probability, 1 / heat) / 2 * (probability < 0.5));
  };
  const bool did = random_.uniform() < heated(heat_);
  record([&](double heat) {
    return std::log(did ? heated(heat) / probability : (1 - heated(heat)) / (1 - probability));
  });
  return did;
}

double SpectrumSampler::rate(Profile profile) {
  switch (profile) {
    case Profile::matern_half:
      return matern_rate(0.5);
    case Profile::matern_3_halves:
      return matern_rate(1.5);
    case Profile::matern_5_halves:
      return matern_rate(2.5);
    case Profile::matern_7_halves:
      return matern_rate(3.5);
    case Profile::cauchy: {  // An exponential rate.
      const double first = normal();
      return (square(first) + square(normal())) / 2;
    }
    default:
      return 1;
  }
}

// It is 1 / 4G for G ~ Gamma(ν, 1). Heat divides the shape, which makes a small G more likely.
double SpectrumSampler::matern_rate(double smoothness) {
  const double shape = smoothness / heat_;
  const double log_g = std::log(random_.gamma(shape + 1, 1)) + std::log(random_.uniform()) / shape;
  record([&](double heat) {
    const double own = smoothness / heat;
    return (own - smoothness) * log_g + log_gamma(smoothness) - log_gamma(own);
  });
  return std::min(std::exp(-log_g) / 4, kLargestRate);
}

// Kanter's (1975) representation.
double SpectrumSampler::stable(double index) {
  if (index >= 1) return 1;
  const double angle = kPi * random_.uniform(), exponential = -std::log(random_.uniform());
  const double log_scale = std::log(std::sin(index * angle)) - std::log(std::sin(angle)) / index;
  const double log_rest = std::log(std::sin((1 - index) * angle) / exponential);
  return std::min(std::exp(log_scale + (1 - index) / index * log_rest), kLargestRate);
}

// A sum of parts of size at most 1, each of which is accepted more than a third of the time.
double SpectrumSampler::tilted_stable(double index, double size) {
  constexpr double kLeastIndex = 1e-3;  // Below it, powers of 1 / index overflow and s is about 0.
  if (index >= 1) return size;
  if (index < kLeastIndex || !(size > 0)) return 0;
  const int parts = static_cast<int>(std::ceil(size));
  double sum = 0;
  for (int accepted = 0; accepted < parts;) {
    const double s = std::pow(size / parts, 1 / index) * stable(index);
    if (!random_.accept(-s)) continue;
    sum += s;
    ++accepted;
  }
  return sum;
}

double SpectrumSampler::weight() const {
  double sum = 0;
  for (const double log_ratio : log_ratios_) sum += std::exp(log_ratio);
  return length(kHeats) / sum;
}

}  // namespace tgp
