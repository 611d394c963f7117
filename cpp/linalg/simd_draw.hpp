// Predictive draws, and their moments. Private to variant.cpp.
#pragma once

#include "linalg/simd.hpp"

namespace tgp {
namespace {

// Box and Muller's pair of normal vectors, from two vectors of random bits. The angle is twice h,
// which is within ±π/4, and one more bit reflects it into the other half of the circle.
TGP_INLINE void normal_pair(Bits first, Bits second, Vec (&pair)[2]) {
  const Vec radius = square_root(-2 * logarithm(uniform(first)));
  const Vec h = (uniform(second) - 0.5) * 1.57079632679489661923, squared = h * h;
  Vec sin = 1 - Vec{}, cos = sin;
  TGP_UNROLL for (int k = 14; k > 0; k -= 2) {
    sin = 1 - sin * (squared * (1. / (k * (k + 1))));
    cos = 1 - cos * (squared * (1. / (k * (k - 1))));
  }
  sin *= h;
  pair[0] = (Vec)((Bits)(radius * (cos * cos - sin * sin)) ^ second << 63);
  pair[1] = 2 * radius * sin * cos;
}

void draw_normal(unsigned long long key, const double* mean, const double* variance, int count,
                 double* out) {
  constexpr unsigned long long kStep = 0x9e3779b97f4a7c15;
  Bits counter{};
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) counter[lane] = key + lane * kStep;
  for (int first = 0; first < count; first += 2 * kLanes, counter += 2 * kLanes * kStep) {
    Vec pair[2];
    normal_pair(scatter(counter), scatter(counter + kLanes * kStep), pair);
    const int size = smaller(2 * kLanes, count - first);
    if (size == 2 * kLanes) {
      __builtin_memcpy(out + first, pair, sizeof pair);
    } else {
      for (int i = 0; i < size; ++i) out[first + i] = pair[i / kLanes][i % kLanes];
    }
  }
  for (int i = 0; i < count; ++i)
    out[i] = mean[i] + __builtin_sqrt(variance[i] < 0 ? 0 : variance[i]) * out[i];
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
