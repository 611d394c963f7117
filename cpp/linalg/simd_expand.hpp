// Weighted sums of correlations with one point, and cosines. Private to variant.cpp.
#pragma once

#include "linalg/simd_formula.hpp"

namespace tgp {
namespace {

// The centres are taken this many at a time, in short loops over a buffer that stays in the cache.
constexpr int kCentresAtOnce = 256;

// A run of centres beside one point. Its length is a multiple of kLanes.
struct Run {
  Block centres;
  const double* position;
  int first, count;

  TGP_INLINE Vec offset(int i, int column) const {
    return load(address(centres, first + i, column)) - position[column];
  }
};

template <Profile Shape>
TGP_INLINE Vec expand_radial(const double* caps, Run run, const double* weights, double* gradient) {
  alignas(64) double buffer[kCentresAtOnce];
  for (int i = 0; i < run.count; i += kLanes) {
    Vec squared{};
    for (int j = 0; j < run.centres.columns; ++j) {
      const Vec offset = run.offset(i, j);
      squared += at_most(offset * offset, caps[j]);
    }
    store(buffer + i, squared);
  }
  Vec sum{};
  for (int i = 0; i < run.count; i += kLanes) {
    const Vec squared = load(buffer + i), weight = load(weights + i);
    const Curve found = curve<Shape>(squared, square_root(squared));
    sum += weight * found.value;
    if (gradient) store(buffer + i, weight * found.slope);
  }
  for (int j = 0; gradient && j < run.centres.columns; ++j) {
    Vec pull{};
    for (int i = 0; i < run.count; i += kLanes) pull += load(buffer + i) * run.offset(i, j);
    gradient[j] += lane_sum(pull);
  }
  return sum;
}

template <Profile Shape>
TGP_INLINE Vec expand_product(const double* shares, Run run, const double* weights,
                              double* gradient) {
  alignas(64) double terms[kCentresAtOnce];
  for (int i = 0; i < run.count; i += kLanes) store(terms + i, load(weights + i));
  for (int j = 0; j < run.centres.columns; ++j) {
    const double share = shares[j], rest = 1 - share;
    for (int i = 0; i < run.count; i += kLanes) {
      const Vec offset = run.offset(i, j);
      const Vec factor = rest + share * curve<Shape>(offset * offset, magnitude(offset)).value;
      store(terms + i, load(terms + i) * factor);
    }
  }
  for (int j = 0; gradient && j < run.centres.columns; ++j) {
    const double share = shares[j], rest = 1 - share;
    Vec pull{};
    for (int i = 0; i < run.count; i += kLanes) {
      const Vec offset = run.offset(i, j);
      const Curve own = curve<Shape>(offset * offset, magnitude(offset));
      pull += load(terms + i) * (own.slope * offset) / (rest + share * own.value);
    }
    gradient[j] += share * lane_sum(pull);
  }
  Vec sum{};
  for (int i = 0; i < run.count; i += kLanes) sum += load(terms + i);
  return sum;
}

double expand(const Formula& formula, Block centres, const double* weights, const double* position,
              double* gradient) {
  for (int j = 0; gradient && j < centres.columns; ++j) gradient[j] = 0;
  const int rows = round_up(centres.rows, kLanes);
  Vec sum{};
  with_shape(formula.profile, [&](auto shape) {
    for (int first = 0; first < rows; first += kCentresAtOnce) {
      const Run run{centres, position, first, smaller(kCentresAtOnce, rows - first)};
      sum += formula.product
                 ? expand_product<shape.value>(formula.by_column, run, weights + first, gradient)
                 : expand_radial<shape.value>(formula.by_column, run, weights + first, gradient);
    }
  });
  return lane_sum(sum);
}

// With r the distance to the nearest whole number, cos(2π r) = 1 - 2 sin²(π r).
void cosines(Block turns) {
  constexpr double kRounder = 0x1.8p52, kMostTurns = 0x1p50;
  constexpr int kTerms = 10;  // Of Taylor's series beyond the first: the next is below 1e-17.
  for (int row = 0; row < turns.rows; row += kLanes) {
    for (int column = 0; column < turns.columns; ++column) {
      double* entry = address(turns, row, column);
      const Vec x = at_most(magnitude(load(entry)), kMostTurns);
      const Vec angle = 3.14159265358979323846 * (x - ((x + kRounder) - kRounder));
      const Vec squared = angle * angle;
      double coefficient = 1 / 51090942171709440000.;  // 1 / 21!
      Vec series = coefficient - Vec{};
      TGP_UNROLL for (int k = kTerms; k > 0; --k) {
        coefficient *= -2. * k * (2 * k + 1);
        series = series * squared + coefficient;
      }
      store(entry, 1 - 2 * squared * series * series);
    }
  }
}

}  // namespace
}  // namespace tgp
