// The correlations of a Formula, and their derivatives. Private to variant.cpp.
#pragma once

#include "linalg/simd_correlate.hpp"

namespace tgp {
namespace {

// A profile c at the distance u, and its slope -c'(u) / u.
struct Curve {
  Vec value, slope;
};

// Given exp(-u), or exp(-u²) for the Gaussian. Cauchy's profile takes u² in its place.
template <Profile Shape>
TGP_INLINE Curve shaped(Vec u, Vec decay) {
  if constexpr (Shape == Profile::cauchy) {
    const Vec value = 1 / (1 + decay);
    return {value, 2 * value * value};
  }
  if constexpr (Shape == Profile::gaussian) return {decay, 2 * decay};
  if constexpr (Shape == Profile::matern_half) return {decay, decay / (u + 1e-150)};
  if constexpr (Shape == Profile::matern_3_halves) return {(1 + u) * decay, decay};
  if constexpr (Shape == Profile::matern_5_halves) {
    return {(1 + u * (1 + u * (1. / 3))) * decay, (1. / 3 + u * (1. / 3)) * decay};
  }
  return {(1 + u * (1 + u * (0.4 + u * (1. / 15)))) * decay,
          (0.2 + u * (0.2 + u * (1. / 15))) * decay};
}

constexpr bool is_matern(Profile shape) {
  return shape != Profile::gaussian && shape != Profile::cauchy;
}

template <Profile Shape, int Count>
TGP_INLINE void curves(const Vec (&squared)[Count], const Vec (&u)[Count], Curve (&out)[Count]) {
  Vec decay[Count];
  TGP_UNROLL for (int c = 0; c < Count; ++c) decay[c] = is_matern(Shape) ? u[c] : squared[c];
  if constexpr (Shape != Profile::cauchy) exp_minus_each(decay);
  TGP_UNROLL for (int c = 0; c < Count; ++c) out[c] = shaped<Shape>(at_most(u[c], 700), decay[c]);
}

template <Profile Shape>
TGP_INLINE Curve curve(Vec squared, Vec u) {
  Curve one[1];
  curves<Shape>({squared}, {u}, one);
  return one[0];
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

// The positions x of some points in one column of a product. For a Matérn profile they can be
// *tabled* with e^x and e^-x. Then exp(-|x - y|) is the smaller of two products, and a pair of
// points needs no exponential of its own.
struct Axis {
  double *at, *up, *down;

  // One side of each pair must be within the first. The other is kept within the second, where it
  // is too far away for any correlation, and so no product overflows.
  static constexpr double kNear = 300, kFar = 400;

  Axis(double* room, int size) : at(room), up(room + size), down(room + 2 * size) {}

  TGP_INLINE bool is_near(int count) const {
    bool all = true;
    for (int i = 0; i < count; ++i) all &= __builtin_fabs(at[i]) <= kNear;
    return all;
  }

  TGP_INLINE void table(int count) const {
    for (int i = 0; i < count; i += kLanes) {
      const Vec x = -at_most(-at_most(load(at + i), kFar), kFar);
      Vec powers[] = {-x, x};
      exp_minus_each(powers);
      store(at + i, x);
      store(up + i, powers[0]);
      store(down + i, powers[1]);
    }
  }
};

// Between kLanes points from `row` on, and each of Count points from `column` on.
template <Profile Shape, bool Tabled, int Count>
TGP_INLINE void curves_between(Axis rows, int row, Axis columns, int column, Vec (&apart)[Count],
                               Curve (&out)[Count]) {
  Vec squared[Count], u[Count];
  TGP_UNROLL for (int c = 0; c < Count; ++c) {
    apart[c] = load(rows.at + row) - columns.at[column + c];
    squared[c] = apart[c] * apart[c];
    u[c] = magnitude(apart[c]);
  }
  if constexpr (!Tabled) return curves<Shape>(squared, u, out);
  TGP_UNROLL for (int c = 0; c < Count; ++c) {
    const Vec rising = load(rows.up + row) * columns.down[column + c];
    const Vec falling = load(rows.down + row) * columns.up[column + c];
    out[c] = shaped<Shape>(u[c], rising < falling ? rising : falling);
  }
}

// Multiplies `out` by one column's factor. With `lower`, the rows begin at the diagonal.
template <Profile Shape, bool Tabled>
void multiply_by_factor(double weight, Block a, int j, Axis columns, bool lower, Block out) {
  if constexpr (Tabled) columns.table(out.columns);
  for (int row = 0; row < a.rows; row += kLanes) {
    double room[3 * kLanes];
    const Axis rows(room, kLanes);
    store(rows.at, load(address(a, row, j)));
    if constexpr (Tabled) rows.table(kLanes);
    const int end = lower ? smaller(row + kLanes, out.columns) : out.columns;
    for (int column = 0; column < end; column += kGroup) {
      Vec apart[kGroup];
      Curve own[kGroup];
      curves_between<Shape, Tabled>(rows, 0, columns, column, apart, own);
      double* to = address(out, row, column);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c, to += kPanelRows) {
        store(to, load(to) * (1 - weight + weight * own[c].value));
      }
    }
  }
}

template <Profile Shape>
void correlate_product(const Formula& formula, Block a, Block b, bool lower, Block out) {
  constexpr int kAtOnce = 128;  // Points of b. Their tables and their entries stay in the cache.
  fill(a, b, lower, out, [](Pairs, Vec(&entries)[kGroup]) {
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) entries[c] = 1 - Vec{};
  });
  double room[3 * kAtOnce] = {};
  const Axis columns(room, kAtOnce);
  for (int first = 0; first < b.rows; first += kAtOnce) {
    const int count = smaller(kAtOnce, b.rows - first), top = lower ? first : 0;
    const Block points{address(a, top, 0), a.stride, a.rows - top, a.columns};
    const Block entries{address(out, top, first), out.stride, points.rows, count};
    for (int j = 0; j < a.columns; ++j) {
      for (int i = 0; i < count; i += kLanes) store(columns.at + i, load(address(b, first + i, j)));
      const double weight = formula.by_column[j];
      if (is_matern(Shape) && formula.may_table && columns.is_near(count)) {
        multiply_by_factor<Shape, is_matern(Shape)>(weight, points, j, columns, lower, entries);
      } else {
        multiply_by_factor<Shape, false>(weight, points, j, columns, lower, entries);
      }
    }
  }
}

template <Profile Shape, bool Slopes>
void correlate_radial(const double* caps, Block a, Block b, bool lower, Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    Vec squared[kGroup] = {}, u[kGroup];
    for (int j = 0; j < a.columns; ++j) {
      Vec apart[kGroup];
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) apart[c] = pairs.difference(j, c);
      if (caps[j] < kNoCap) {
        TGP_UNROLL for (int c = 0; c < kGroup; ++c) squared[c] +=
            at_most(apart[c] * apart[c], caps[j]);
      } else {
        TGP_UNROLL for (int c = 0; c < kGroup; ++c) squared[c] += apart[c] * apart[c];
      }
    }
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
      squared[c] = at_most(squared[c], kNoCap);
      u[c] = square_root(squared[c]);
    }
    Curve own[kGroup];
    curves<Shape>(squared, u, own);
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) entries[c] = Slopes ? own[c].slope : own[c].value;
  });
}

void correlate_formula(const Formula& formula, Block a, Block b, bool lower, Block out) {
  with_shape(formula.profile, [&](auto shape) {
    if (formula.product) return correlate_product<shape.value>(formula, a, b, lower, out);
    correlate_radial<shape.value, false>(formula.by_column, a, b, lower, out);
  });
}

void radial_slopes(const Formula& formula, Block points, Block out) {
  with_shape(formula.profile, [&](auto shape) {
    correlate_radial<shape.value, true>(formula.by_column, points, points, true, out);
  });
}

// Columns that are differentiated together. More would not leave their sums in registers.
constexpr int kAbreast = kWidth / 2;

// entries(row, column, base, out) gives kLanes rows by kAbreast columns of each of the Count
// matrices. An entry below the diagonal serves its row through a vector in memory, and its column
// through one in a register.
template <int Count, class Entries>
TGP_INLINE void contract(Derivatives& job, Entries entries) {
  const int n = job.base.rows;
  const Block base = job.base, precision = job.precision;
  const double* vector = job.vector;
  double* products[Count];
  Vec traces[Count] = {};
  TGP_UNROLL for (int k = 0; k < Count; ++k) products[k] = job.products[k];
  for (int column = 0; column < n; column += kAbreast) {
    Vec sums[Count][kAbreast] = {};
    for (int row = column / kLanes * kLanes; row < n; row += kLanes) {
      Vec found[Count][kAbreast];
      entries(row, column, address(base, row, column), found);
      const double* weights = address(precision, row, column);
      const Vec theirs = load(vector + row);
      TGP_UNROLL for (int k = 0; k < Count; ++k) {
        Vec trace = found[k][0] * load(weights), product = load(products[k] + row);
        TGP_UNROLL for (int c = 0; c < kAbreast; ++c) {
          if (c > 0) trace += found[k][c] * load(weights + kPanelRows * c);
          sums[k][c] += found[k][c] * theirs;
          product += found[k][c] * vector[column + c];
        }
        traces[k] += trace;
        store(products[k] + row, product);
      }
    }
    TGP_UNROLL for (int k = 0; k < Count; ++k) {
      Vec own[kLanes] = {};
      TGP_UNROLL for (int c = 0; c < kAbreast; ++c) own[c] = sums[k][c];
      const Vec all = totals(own);
      TGP_UNROLL for (int c = 0; c < kAbreast; ++c) products[k][column + c] += all[c];
    }
  }
  TGP_UNROLL for (int k = 0; k < Count; ++k) job.traces[k] = 2 * lane_sum(traces[k]);
}

template <bool Moves>
void differentiate_radial(double cap, Derivatives& job) {
  const double *position = job.position, *motion = job.motion;
  contract<1 + Moves>(job, [=](int row, int column, const double* slopes, auto& out) {
    TGP_UNROLL for (int c = 0; c < kAbreast; ++c) {
      const Vec slope = -load(slopes + kPanelRows * c);
      const Vec apart = load(position + row) - position[column + c];
      out[0][c] = slope * at_most(apart * apart, cap);
      if constexpr (Moves) out[1][c] = slope * apart * (load(motion + row) - motion[column + c]);
    }
  });
}

template <Profile Shape, bool Tabled, bool Moves>
void differentiate_factor(double weight, Axis axis, Derivatives& job) {
  const double *motion = job.motion, rest = 1 - weight, odds = rest / weight;
  contract<2 + Moves>(job, [=](int row, int column, const double* whole, auto& out) {
    Vec apart[kAbreast];
    Curve own[kAbreast];
    curves_between<Shape, Tabled>(axis, row, axis, column, apart, own);
    TGP_UNROLL for (int c = 0; c < kAbreast; ++c) {
      const Vec others = load(whole + kPanelRows * c) / (odds + own[c].value);  // Times the weight.
      const Vec pull = -others * own[c].slope * apart[c];
      out[0][c] = pull * apart[c];
      out[1][c] = others * (rest * own[c].value - rest);
      if constexpr (Moves) out[2][c] = pull * (load(motion + row) - motion[column + c]);
    }
  });
}

template <Profile Shape, bool Moves>
void differentiate_product(double weight, Derivatives& job) {
  const int size = round_up(job.base.rows, kPanelRows);
  const Axis axis(job.workspace, size);
  __builtin_memcpy(axis.at, job.position, size * sizeof(double));
  if (!is_matern(Shape) || !axis.is_near(size))
    return differentiate_factor<Shape, false, Moves>(weight, axis, job);
  axis.table(size);
  differentiate_factor<Shape, is_matern(Shape), Moves>(weight, axis, job);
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
