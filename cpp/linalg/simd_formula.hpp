// The correlations of a Formula, and their derivatives. Private to variant.cpp.
#pragma once

#include "linalg/simd_correlate.hpp"

namespace tgp {
namespace {

// A profile c at the distance u, and its slope -c'(u) / u.
struct Curve {
  Vec value, slope;
};

template <Profile Shape>
TGP_INLINE Curve curve(Vec squared, Vec u) {
  if constexpr (Shape == Profile::cauchy) {
    const Vec value = 1 / (1 + squared);
    return {value, 2 * value * value};
  }
  if constexpr (Shape == Profile::gaussian) {
    const Vec value = exp_minus(squared);
    return {value, 2 * value};
  }
  u = at_most(u, 700);
  const Vec decay = exp_minus(u);
  if constexpr (Shape == Profile::matern_half) return {decay, decay / (u + 1e-150)};
  if constexpr (Shape == Profile::matern_3_halves) return {(1 + u) * decay, decay};
  if constexpr (Shape == Profile::matern_5_halves) {
    return {(1 + u * (1 + u * (1. / 3))) * decay, (1. / 3 + u * (1. / 3)) * decay};
  }
  return {(1 + u * (1 + u * (0.4 + u * (1. / 15)))) * decay,
          (0.2 + u * (0.2 + u * (1. / 15))) * decay};
}

TGP_INLINE Vec magnitude(Vec v) { return (Vec)((Bits)v & ~(1ULL << 63)); }

TGP_INLINE double lane_sum(Vec v) {
  double sum = 0;
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) sum += v[lane];
  return sum;
}

template <Profile Shape>
struct ShapeTag {
  static constexpr Profile value = Shape;
};

// Calls work(tag) with a tag that holds the profile as a constant.
template <class Work>
TGP_INLINE void with_shape(Profile profile, Work work) {
  switch (profile) {
    case Profile::matern_half:
      return work(ShapeTag<Profile::matern_half>{});
    case Profile::matern_3_halves:
      return work(ShapeTag<Profile::matern_3_halves>{});
    case Profile::matern_5_halves:
      return work(ShapeTag<Profile::matern_5_halves>{});
    case Profile::matern_7_halves:
      return work(ShapeTag<Profile::matern_7_halves>{});
    case Profile::cauchy:
      return work(ShapeTag<Profile::cauchy>{});
    default:
      return work(ShapeTag<Profile::gaussian>{});
  }
}

template <Profile Shape>
void correlate_product(const double* weights, Block a, Block b, bool lower, Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) entries[c] = 1 - Vec{};
    for (int j = 0; j < a.columns; ++j) {
      const double weight = weights[j], rest = 1 - weight;
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
        const Vec difference = pairs.difference(j, c);
        entries[c] *=
            rest + weight * curve<Shape>(difference * difference, magnitude(difference)).value;
      }
    }
  });
}

template <Profile Shape, bool Slopes>
void correlate_radial(const double* caps, Block a, Block b, bool lower, Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    Vec squared[kGroup] = {};
    for (int j = 0; j < a.columns; ++j) {
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
        const Vec difference = pairs.difference(j, c);
        squared[c] += at_most(difference * difference, caps[j]);
      }
    }
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
      const Curve found = curve<Shape>(squared[c], square_root(squared[c]));
      entries[c] = Slopes ? found.slope : found.value;
    }
  });
}

void correlate_formula(const Formula& formula, Block a, Block b, bool lower, Block out) {
  with_shape(formula.profile, [&](auto shape) {
    if (formula.product) return correlate_product<shape.value>(formula.by_column, a, b, lower, out);
    correlate_radial<shape.value, false>(formula.by_column, a, b, lower, out);
  });
}

void radial_slopes(const Formula& formula, Block points, Block out) {
  with_shape(formula.profile, [&](auto shape) {
    correlate_radial<shape.value, true>(formula.by_column, points, points, true, out);
  });
}

// entries(row, column, base, out) gives kLanes entries of each of the Count matrices. An entry
// below the diagonal serves its row through a vector in memory, and its column through one in a
// register.
template <int Count, class Entries>
TGP_INLINE void contract(Derivatives& job, Entries entries) {
  const int n = job.base.rows;
  const Block base = job.base, precision = job.precision;
  const double* vector = job.vector;
  double* products[Count];
  Vec traces[Count] = {};
  TGP_UNROLL for (int k = 0; k < Count; ++k) products[k] = job.products[k];
  for (int column = 0; column < n; ++column) {
    const double own = vector[column];
    Vec sums[Count] = {};
    for (int row = (column + 1) / kLanes * kLanes; row < n; row += kLanes) {
      Vec found[Count];
      entries(row, column, load(address(base, row, column)), found);
      const Vec weight = load(address(precision, row, column)), theirs = load(vector + row);
      TGP_UNROLL for (int k = 0; k < Count; ++k) {
        traces[k] += found[k] * weight;
        sums[k] += found[k] * theirs;
        store(products[k] + row, load(products[k] + row) + found[k] * own);
      }
    }
    TGP_UNROLL for (int k = 0; k < Count; ++k) products[k][column] += lane_sum(sums[k]);
  }
  TGP_UNROLL for (int k = 0; k < Count; ++k) job.traces[k] = 2 * lane_sum(traces[k]);
}

template <bool Moves>
void differentiate_radial(double cap, Derivatives& job) {
  const double *position = job.position, *motion = job.motion;
  contract<1 + Moves>(job, [=](int row, int column, Vec slope, Vec(&out)[1 + Moves]) {
    const Vec difference = load(position + row) - position[column];
    out[0] = -slope * at_most(difference * difference, cap);
    if constexpr (Moves) out[1] = -slope * difference * (load(motion + row) - motion[column]);
  });
}

template <Profile Shape, bool Moves>
void differentiate_product(double weight, Derivatives& job) {
  const double *position = job.position, *motion = job.motion, rest = 1 - weight;
  contract<2 + Moves>(job, [=](int row, int column, Vec whole, Vec(&out)[2 + Moves]) {
    const Vec difference = load(position + row) - position[column];
    const Curve own = curve<Shape>(difference * difference, magnitude(difference));
    const Vec others = weight * whole / (rest + weight * own.value);
    const Vec pull = -others * own.slope * difference;
    out[0] = pull * difference;
    out[1] = others * (rest * own.value - rest);
    if constexpr (Moves) out[2] = pull * (load(motion + row) - motion[column]);
  });
}

void differentiate(const Formula& formula, int column, Derivatives& job) {
  const double number = formula.by_column[column];
  if (!formula.product) {
    return job.motion ? differentiate_radial<true>(number, job)
                      : differentiate_radial<false>(number, job);
  }
  with_shape(formula.profile, [&](auto shape) {
    if (job.motion) return differentiate_product<shape.value, true>(number, job);
    differentiate_product<shape.value, false>(number, job);
  });
}

}  // namespace
}  // namespace tgp
