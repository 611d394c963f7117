// Predictive draws, and their moments. Private to variant.cpp.
#pragma once

#include "linalg/simd.hpp"

namespace tgp {
namespace {

// Box and Muller's pair of normal vectors, as their squared radius and their direction.
struct Polar {
  Vec squared_radius, direction[2];

  // The angle is twice h, which is within ±π/4, and one more bit reflects it into the other half
  // of the circle.
  TGP_INLINE void draw(Bits first, Bits second) {
    constexpr double kSine[] = {
        1. / 6227020800, -1. / 39916800, 1. / 362880, -1. / 5040, 1. / 120, -1. / 6, 1};
    constexpr double kCosine[] = {1. / 479001600, -1. / 3628800, 1. / 40320, -1. / 720,
                                  1. / 24,        -1. / 2,       1};
    squared_radius = -2 * logarithm(uniform(first));
    const Vec h = (uniform(second) - 0.5) * 1.57079632679489661923, squared = h * h;
    Vec sin = -1. / 1307674368000 - Vec{}, cos = -1. / 87178291200 - Vec{};
    TGP_UNROLL for (int k = 0; k < 7; ++k) {
      sin = sin * squared + kSine[k];
      cos = cos * squared + kCosine[k];
    }
    sin *= h;
    direction[0] = (Vec)((Bits)(cos * cos - sin * sin) ^ second << 63);
    direction[1] = 2 * sin * cos;
  }
};

// Three short loops, since the processor overlaps their rounds better than those of a long one.
void draw_normal(unsigned long long key, const double* mean, const double* variance, int count,
                 double* out) {
  constexpr unsigned long long kStep = 0x9e3779b97f4a7c15;
  constexpr int kAtOnce = 128;
  Bits counter{};
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) counter[lane] = key + lane * kStep;
  for (int first = 0; first < count; first += kAtOnce) {
    const int size = smaller(kAtOnce, count - first);
    alignas(64) double squared_radius[kAtOnce], direction[kAtOnce];
    Bits bits[kAtOnce / kLanes];
    for (int i = 0; i < round_up(size, 2 * kLanes); i += kLanes, counter += kLanes * kStep) {
      bits[i / kLanes] = scatter(counter);
    }
    for (int i = 0; i < size; i += 2 * kLanes) {
      Polar polar;
      polar.draw(bits[i / kLanes], bits[i / kLanes + 1]);
      TGP_UNROLL for (int half = 0; half < 2; ++half) {
        store(squared_radius + i + half * kLanes, polar.squared_radius);
        store(direction + i + half * kLanes, polar.direction[half]);
      }
    }
    for (int i = 0; i < size; ++i) {
      const double squared = variance[first + i] * squared_radius[i];
      out[first + i] = mean[first + i] + __builtin_sqrt(squared < 0 ? 0 : squared) * direction[i];
    }
  }
}

void add_moments(const double* __restrict row, int count, double share, double weight,
                 double* __restrict mean, double* __restrict squares) {
  for (int i = 0; i < count; ++i) {
    const double difference = row[i] - mean[i];
    mean[i] += share * difference;
    squares[i] += weight * difference * difference;
  }
}

}  // namespace
}  // namespace tgp
