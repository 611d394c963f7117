#include "core/random.hpp"

namespace tgp {
namespace {

// The output function of SplitMix64: a bijection that scatters neighbouring inputs.
std::uint64_t scatter(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

double bell(double x) { return std::exp(-0.5 * x * x); }

}  // namespace

// Marsaglia and Tsang's cover of the half bell curve by layers of equal area. Layer i spans
// [0, edge[i]] by [height[i], height[i + 1]]; the bottom one stands in for the tail as well.
struct Random::Ziggurat {
  static constexpr int kLayers = 256;
  static constexpr double kTailStart = 3.6541528853610088;
  static constexpr double kLayerArea = 4.92867323397465e-3;

  std::array<double, kLayers + 1> edge, height;

  Ziggurat() {
    edge[0] = kLayerArea / bell(kTailStart);
    edge[1] = kTailStart;
    for (int i = 2; i < kLayers; ++i) {
      edge[i] = std::sqrt(-2 * std::log(bell(edge[i - 1]) + kLayerArea / edge[i - 1]));
    }
    edge[kLayers] = 0;
    for (int i = 0; i <= kLayers; ++i) height[i] = bell(edge[i]);
  }
};

Random::Random(std::uint64_t seed, Purpose purpose, std::uint64_t index) {
  std::uint64_t key = scatter(scatter(scatter(seed) ^ static_cast<std::uint64_t>(purpose)) ^ index);
  for (std::uint64_t& word : state_) word = key = scatter(key);
}

double Random::normal() {
  double x;
  fill_normal(&x, 1);
  return x;
}

void Random::fill_normal(double* out, int count) {
  static const Ziggurat layers;
  for (int i = 0; i < count;) {
    const std::uint64_t word = bits();
    const std::size_t layer = word % Ziggurat::kLayers;
    const double x =
        static_cast<double>(static_cast<std::int64_t>(word) >> 11) * 0x1p-52 * layers.edge[layer];
    if (std::abs(x) < layers.edge[layer + 1]) {
      out[i++] = x;
    } else if (layer == 0) {
      out[i++] = std::copysign(normal_tail(Ziggurat::kTailStart), x);
    } else {
      const double low = layers.height[layer], high = layers.height[layer + 1];
      if (low + uniform() * (high - low) < bell(x)) out[i++] = x;
    }
  }
}

double Random::normal_tail(double edge) {
  for (;;) {
    const double excess = -std::log(uniform()) / edge;
    if (accept(-0.5 * excess * excess)) return edge + excess;
  }
}

// Marsaglia and Tsang's rejection from a cubed normal.
double Random::gamma(double shape, double rate) {
  if (!(shape > 0 && std::isfinite(shape))) return NAN;
  if (shape < 1) {
    const double boosted = gamma(shape + 1, rate);
    return boosted * std::pow(uniform(), 1 / shape);
  }
  const double d = shape - 1. / 3, c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double x = normal(), root = 1 + c * x;
    if (root <= 0) continue;
    const double v = root * root * root, u = uniform();
    if (u < 1 - 0.0331 * x * x * x * x || std::log(u) < 0.5 * x * x + d * (1 - v + std::log(v))) {
      return d * v / rate;
    }
  }
}

}  // namespace tgp
