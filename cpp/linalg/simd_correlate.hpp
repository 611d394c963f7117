// Correlation matrices. Private to variant.cpp.
#pragma once

#include "linalg/simd.hpp"

namespace tgp {
namespace {

template <Profile Shape>
TGP_INLINE Vec apply(Vec squared) {
  if constexpr (Shape == Profile::squared_distance) return squared;
  const Vec u = square_root(at_most(squared, 700 * 700));
  if constexpr (Shape == Profile::matern_half) return exp_minus(u);
  if constexpr (Shape == Profile::matern_3_halves) return (1 + u) * exp_minus(u);
  return (1 + u * (1 + u * (1. / 3))) * exp_minus(u);
}

// Entries of a correlation matrix: kLanes rows by kGroup columns. Several columns are in flight to
// hide the latency of the polynomials.
constexpr int kGroup = kWidth;

struct Pairs {
  const double *left, *right;

  TGP_INLINE Vec difference(int column, int c) const {
    return load(left + kPanelRows * column) - right[kPanelRows * column + c];
  }

  // sums[c] = Σ_k term(the squared difference in column k).
  template <class Term>
  TGP_INLINE void sum(Columns columns, Vec (&sums)[kGroup], Term term) const {
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) sums[c] = Vec{};
    for (int j = columns.first; j < columns.first + columns.count; ++j) {
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
        const Vec apart = difference(j, c);
        sums[c] += term(apart * apart);
      }
    }
  }

  TGP_INLINE void squared_distance(Columns columns, Vec (&sums)[kGroup]) const {
    sum(columns, sums, [](Vec squared) { return squared; });
  }
};

template <class Entries>
TGP_INLINE void fill(Block a, Block b, bool lower, Block out, Entries compute) {
  for (int row = 0; row < a.rows; row += kLanes) {
    const int columns = lower ? smaller(row + kLanes, b.rows) : b.rows;
    for (int column = 0; column < columns; column += kGroup) {
      Vec entries[kGroup];
      compute(Pairs{address(a, row, 0), address(b, column, 0)}, entries);
      double* to = address(out, row, column);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) store(to + kPanelRows * c, entries[c]);
    }
  }
}

template <Profile Shape>
void correlate_as(Block a, Block b, bool lower, Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    pairs.squared_distance({0, a.columns}, entries);
    if constexpr (Shape == Profile::gaussian) return exp_minus_each(entries);
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) entries[c] = apply<Shape>(entries[c]);
  });
}

void correlate_power(double power, Block a, Block b, bool lower, Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    pairs.sum({0, a.columns}, entries, [=](Vec squared) { return raised(squared, power / 2); });
    exp_minus_each(entries);
  });
}

void correlate_groups(const Interaction* terms, int count, Block a, Block b, bool lower,
                      Block out) {
  fill(a, b, lower, out, [=](Pairs pairs, Vec(&entries)[kGroup]) {
    Vec exponent[kGroup] = {}, u[kGroup], v[kGroup], next_log_psi[kGroup] = {};
    for (int i = count - 1; i >= 0; --i) {
      const Interaction& term = terms[i];
      const double scale = 1 / (term.reach * term.reach);
      pairs.squared_distance(term.inner, u);
      pairs.squared_distance(term.outer, v);
      for (int c = 0; term.nesting > 0 && c < kGroup; ++c) {
        v[c] *= exp_minus(term.nesting * next_log_psi[c]);
        exponent[c] += 0.5 * term.outer.count * term.nesting * next_log_psi[c];
      }
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) v[c] = raised(scale * v[c], term.alpha);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) next_log_psi[c] = v[c] = logarithm(1 + v[c]);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) u[c] *= exp_minus(term.beta * v[c]);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
        exponent[c] += term.tau * v[c] + (term.squared ? u[c] : square_root(u[c]));
      }
    }
    TGP_UNROLL for (int c = 0; c < kGroup; ++c) entries[c] = exp_minus(exponent[c]);
  });
}

void correlate(Profile profile, Block a, Block b, bool lower, Block out) {
  switch (profile) {
    case Profile::squared_distance:
      return correlate_as<Profile::squared_distance>(a, b, lower, out);
    case Profile::gaussian:
      return correlate_as<Profile::gaussian>(a, b, lower, out);
    case Profile::matern_half:
      return correlate_as<Profile::matern_half>(a, b, lower, out);
    case Profile::matern_3_halves:
      return correlate_as<Profile::matern_3_halves>(a, b, lower, out);
    default:
      return correlate_as<Profile::matern_5_halves>(a, b, lower, out);
  }
}

}  // namespace
}  // namespace tgp
