// Sums over the rows of data: for a power series, and for regressions. Private to variant.cpp.
#pragma once

#include "linalg/simd.hpp"

namespace tgp {
namespace {

void gaussian_powers(Block points, double centre, Block out) {
  for (int row = 0; row < round_up(points.rows, kPanelRows); row += kLanes) {
    const auto inside = lane_numbers() < (points.rows - row) - Vec{};
    const Vec u = inside ? load(address(points, row, 0)) - centre : Vec{}, squared = u * u;
    const Vec fourth = squared * squared, first = inside ? exp_minus(squared) : Vec{};
    Vec powers[] = {first, first * u, first * squared, first * u * squared};
    double* to = address(out, row, 0);
    for (int k = 0; k < out.columns; k += 4, to += 4 * kPanelRows) {
      TGP_UNROLL for (int c = 0; c < 4; ++c) {
        store(to + kPanelRows * c, powers[c]);
        powers[c] *= fourth;
      }
    }
  }
}

// Columns [j, j + Count) of a'b.
template <int Count>
TGP_INLINE void some_column_products(Block a, Block b, int j, Block out) {
  for (int k = 0; k < a.columns; k += kLanes) {
    Vec sums[Count][kLanes] = {};
    for (int row = 0; row < a.rows; row += kLanes) {
      const double *from = address(a, row, k), *weights = address(b, row, j);
      TGP_UNROLL for (int c = 0; c < kLanes; ++c) {
        const Vec entries = load(from + kPanelRows * c);
        TGP_UNROLL for (int i = 0; i < Count; ++i) {
          sums[i][c] += load(weights + kPanelRows * i) * entries;
        }
      }
    }
    TGP_UNROLL for (int i = 0; i < Count; ++i) store(address(out, k, j + i), totals(sums[i]));
  }
}

void column_products(Block a, Block b, Block out) {
  int j = 0;
  for (; j + 1 < b.columns; j += 2) some_column_products<2>(a, b, j, out);
  if (j < b.columns) some_column_products<1>(a, b, j, out);
}

// Gentleman's rotations, as in running_pivots.hpp, with a sequence in each lane.
void running_regressions(const Regressions& job) {
  const int last = job.size - 1, steps = job.rows.columns / job.size;
  for (int lane = 0; lane < job.rows.rows; lane += kLanes) {
    // The products so far are U' D U, with the pivots D on the diagonal and U above it.
    double* const sums = address(job.workspace, lane, 0);
    const auto entry = [&](int j, int k) { return sums + kPanelRows * (j * job.size + k); };
    for (int j = 0; j <= last; ++j) {
      for (int k = j; k <= last; ++k) store(entry(j, k), Vec{});
      store(entry(j, j), (j < last ? 1e-30 : job.squares) - Vec{});
    }
    for (int step = 0; step < steps; ++step) {
      double* const x = address(job.rows, lane, step * job.size);
      Vec weight = 1 - Vec{}, product = weight, least = weight;
      for (int j = 0; j < last; ++j) {
        const Vec lead = load(x + kPanelRows * j), before = load(entry(j, j));
        const Vec pivot = before + weight * lead * lead, inverse = 1 / pivot;
        const Vec take = weight * lead * inverse, keep = before * inverse;
        double* const u = entry(j, 0);
        for (int k = kPanelRows * (j + 1); k <= kPanelRows * last; k += kPanelRows) {
          const Vec given = load(x + k), slope = load(u + k);
          store(x + k, given - lead * slope);
          store(u + k, keep * slope + take * given);
        }
        store(entry(j, j), pivot);
        weight *= keep;
        product *= pivot;
        least = pivot < least ? pivot : least;
      }
      const Vec residual = load(x + kPanelRows * last);
      const Vec squares = load(entry(last, last)) + weight * residual * residual;
      store(entry(last, last), squares);
      product = least > 1e-12 - Vec{} ? product : 1e300 - Vec{};
      store(x, logarithm(at_most(product, 1e300) + 1e-300));
      store(x + kPanelRows, logarithm(at_most(squares, 1e300)));
    }
  }
}

}  // namespace
}  // namespace tgp
