// Factorisations and products, by tiles in registers. Private to variant.cpp.
#pragma once

#include "linalg/simd.hpp"

namespace tgp {
namespace {

constexpr int kHeight = kLanes * kStrips;

// Strips · kLanes rows by kWidth columns of a matrix, held in registers.
template <int Strips>
struct Tile {
  Vec v[kWidth][Strips];

  TGP_INLINE void read(Block from, int row, int column) {
    TGP_UNROLL for (int s = 0; s < Strips; ++s) {
      const double* strip = address(from, row + s * kLanes, column);
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) v[c][s] = load(strip + kPanelRows * c);
    }
  }

  TGP_INLINE void write(Block to, int row, int column) const {
    TGP_UNROLL for (int s = 0; s < Strips; ++s) {
      double* strip = address(to, row + s * kLanes, column);
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) store(strip + kPanelRows * c, v[c][s]);
    }
  }

  TGP_INLINE void scale(int column, double by) {
    TGP_UNROLL for (int s = 0; s < Strips; ++s) v[column][s] *= by;
  }

  TGP_INLINE void subtract_column(int from, double times, int column) {
    TGP_UNROLL for (int s = 0; s < Strips; ++s) v[from][s] -= v[column][s] * times;
  }

  // tile(i, j) -= Σ_{k < depth} a(row + i, k) b(column + j, k). Nearly all the time goes here.
  TGP_INLINE void subtract_product(Block a, int row, Block b, int column, int depth) {
    const double* left[Strips];
    TGP_UNROLL for (int s = 0; s < Strips; ++s) left[s] = address(a, row + s * kLanes, 0);
    const double* right = address(b, column, 0);
    _Pragma("GCC unroll 4") for (std::ptrdiff_t k = 0; k < std::ptrdiff_t{depth} * kPanelRows;
                                 k += kPanelRows) {
      Vec strip[Strips];
      TGP_UNROLL for (int s = 0; s < Strips; ++s) strip[s] = load(left[s] + k);
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
        TGP_UNROLL for (int s = 0; s < Strips; ++s) v[c][s] -= strip[s] * right[k + c];
      }
    }
  }
};

// Calls work(tile) with the lowest tile of at least `rows` rows, or with the tallest there is.
template <int Strips = kStrips, class Work>
TGP_INLINE auto with_tile(int rows, Work work) {
  if constexpr (Strips > 1) {
    if (rows <= (Strips - 1) * kLanes) return with_tile<Strips - 1>(rows, work);
  }
  return work(Tile<Strips>{});
}

// For the columns [from, to) of the tile of rows that starts at `row`: subtracts what the pivots
// [begin, end) contribute, and finishes those columns that have then had all of theirs.
void eliminate_tile(Factor factor, Block source, Block target, int row, int rows, int from, int to,
                    int begin, int end) {
  const Block solved{address(target, 0, begin), target.stride, 0, 0};
  const Block pivots{address(factor.lower, 0, begin), factor.lower.stride, 0, 0};
  const int last = smaller(end, factor.pivots);
  with_tile(rows, [=](auto tile) {
    for (int column = from; column < to; column += kWidth) {
      tile.read(source, row, column);
      tile.subtract_product(solved, row, pivots, column, smaller(column, last) - begin);
      const double* diagonal = address(factor.lower, column, column);
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
        if (column + c >= last) break;
        tile.scale(c, factor.inverse_diagonal[column + c]);
        TGP_UNROLL for (int later = c + 1; later < kWidth; ++later) {
          tile.subtract_column(later, diagonal[kPanelRows * c + later], c);
        }
      }
      tile.write(target, row, column);
    }
  });
}

// Eliminates the columns [from, to) of the rows [first, last). A factor that is too large for the
// cache is taken in pieces, each of which serves all the rows. That changes no bit of the result.
void eliminate_rows(Factor factor, Block source, Block target, int first, int last, int from,
                    int to) {
  constexpr int kDepth = 12 * kTileRows, kBreadth = 2 * kTileRows;
  const int depth = to > kCachedRows ? kDepth : to, breadth = to > kCachedRows ? kBreadth : to;
  for (int begin = 0; begin < to; begin += depth) {
    for (int column = from > begin ? from : begin; column < to; column += breadth) {
      for (int row = first; row < last; row += kHeight) {
        eliminate_tile(factor, begin == 0 ? source : target, target, row, last - row, column,
                       smaller(column + breadth, to), begin, begin + depth);
      }
    }
  }
}

// Factors the tile whose top left entry is (corner, corner). `rows` is a multiple of kWidth.
bool factor_diagonal(Block source, Factor factor, int corner, int rows) {
  return with_tile(rows, [=](auto tile) {
    if constexpr (sizeof tile >= kWidth * kWidth * sizeof(double)) {
      tile.read(source, corner, corner);
      tile.subtract_product(factor.lower, corner, factor.lower, corner,
                            smaller(corner, factor.pivots));
      double pivot = tile.v[0][0][0];
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
        if (corner + c >= factor.pivots) break;
        if (!(pivot > 0)) return false;
        // The next pivot waits for one division only. It is found apart from its vector, whose
        // shuffles would double that wait.
        const double reciprocal = 1 / pivot;
        if (const int next = c + 1; next < kWidth) {
          const double below = tile.v[c][next / kLanes][next % kLanes];
          pivot = tile.v[next][next / kLanes][next % kLanes] - below * (below * reciprocal);
        }
        Vec ratios[kWidth / kLanes];
        TGP_UNROLL for (int s = 0; s < kWidth / kLanes; ++s) ratios[s] = tile.v[c][s] * reciprocal;
        TGP_UNROLL for (int later = c + 1; later < kWidth; ++later) {
          tile.subtract_column(later, ratios[later / kLanes][later % kLanes], c);
        }
        tile.scale(c, factor.inverse_diagonal[corner + c] = __builtin_sqrt(reciprocal));
      }
      tile.write(factor.lower, corner, corner);
    }
    return true;
  });
}

bool factor_rows(Block source, Factor factor, int first, int last, int from, int to) {
  const bool to_diagonal = to == last;
  last = round_up(last, kWidth);
  eliminate_rows(factor, source, factor.lower, first, last, from, to_diagonal ? first : to);
  for (int row = first; to_diagonal && row < last; row += kHeight) {
    const int end = smaller(row + kHeight, last);
    eliminate_tile(factor, source, factor.lower, row, end - row, first, row, 0, row);
    for (int corner = row; corner < end; corner += kWidth) {
      if (!factor_diagonal(source, factor, corner, end - corner)) return false;
    }
  }
  return true;
}

void eliminate(Factor factor, Block source, Block target) {
  eliminate_rows(factor, source, target, 0, source.rows, 0, source.columns);
}

// A vector of unknowns at a time: what the later ones take from them, and then their own triangle.
void back_substitute(Factor factor, double* x) {
  const int n = factor.pivots, whole = n / kLanes * kLanes;
  Vec tail{};  // The unknowns beyond the last whole vector.
  for (int i = n - 1; i >= whole; --i) {
    tail[i - whole] = x[i] *= factor.inverse_diagonal[i];
    for (int j = whole; j < i; ++j) x[j] -= *address(factor.lower, i, j) * x[i];
  }
  const auto in_tail = lane_numbers() < (n - whole) - Vec{};
  for (int first = whole - kLanes; first >= 0; first -= kLanes) {
    Vec sums[kLanes] = {};
    for (int row = whole - (whole == n) * kLanes; row > first; row -= kLanes) {
      const Vec solved = row == whole ? tail : load(x + row);
      const double* columns = address(factor.lower, row, first);
      TGP_UNROLL for (int c = 0; c < kLanes; ++c) {
        const Vec entries = load(columns + kPanelRows * c);
        sums[c] += (row < whole ? entries : in_tail ? entries : Vec{}) * solved;
      }
    }
    double solved[kLanes];
    store(solved, load(x + first) - totals(sums));
    const double* corner = address(factor.lower, first, first);
    TGP_UNROLL for (int i = kLanes - 1; i >= 0; --i) {
      x[first + i] = solved[i] *= factor.inverse_diagonal[first + i];
      TGP_UNROLL for (int j = 0; j < i; ++j) solved[j] -= corner[kPanelRows * j + i] * solved[i];
    }
  }
}

void multiply(Factor factor, bool transposed, const double* x, double* out) {
  const int n = factor.pivots;
  // Rows of column j, with zeros above the diagonal and beyond the last pivot.
  const auto column = [&](int row, int j) {
    const Vec entries = load(address(factor.lower, row, j)), rows = lane_numbers() + 1. * row;
    if (row > j && row + kLanes <= n) return entries;
    return ((rows >= j - Vec{}) & (rows < n - Vec{})) ? entries : Vec{};
  };
  for (int first = 0; first < n; first += kLanes) {
    Vec sums[kLanes] = {};
    if (transposed) {
      for (int row = first; row < n; row += kLanes) {
        TGP_UNROLL for (int c = 0; c < kLanes; ++c) sums[c] +=
            column(row, first + c) * load(x + row);
      }
      store(out + first, totals(sums));
      continue;
    }
    for (int j = 0; j <= first; j += kLanes) {
      TGP_UNROLL for (int c = 0; c < kLanes; ++c) sums[c] += column(first, j + c) * x[j + c];
    }
    TGP_UNROLL for (int c = 1; c < kLanes; ++c) sums[0] += sums[c];
    store(out + first, sums[0]);
  }
}

void multiply_below(Block a, Block b) {
  for (int row = 0; row < round_up(a.rows, kPanelRows); row += kLanes) {
    const Vec rows = lane_numbers() + 1. * row;
    const Vec limits = rows < a.rows - Vec{} ? rows : Vec{};
    double* to = address(a, row, 0);
    const double* by = address(b, row, 0);
    const int end = smaller(round_up(row + 1, kTileRows), a.columns);
    for (int j = 0; j < end; ++j, to += kPanelRows, by += kPanelRows)
      store(to, j - Vec{} < limits ? load(to) * load(by) : Vec{});
  }
}

void add_product(Block sum, double scale, Block a, Block b) {
  for (int row = 0; row < a.rows; row += kHeight) {
    with_tile(a.rows - row, [=](auto zero) {
      for (int column = 0; column < b.rows; column += kWidth) {
        auto tile = zero;
        tile.subtract_product(a, row, b, column, a.columns);
        TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
          int i = row;
          TGP_UNROLL for (const Vec negated : tile.v[c]) {
            double* entry = address(sum, i, column + c);
            store(entry, load(entry) - negated * scale);
            i += kLanes;
          }
        }
      }
    });
  }
}

void row_norms(Block a, double* out) {
  for (int row = 0; row < a.rows; row += kLanes) {
    const double* strip = address(a, row, 0);
    Vec even{}, odd{};
    int j = 0;
    for (; j + 1 < a.columns; j += 2, strip += 2 * kPanelRows) {
      even += load(strip) * load(strip);
      odd += load(strip + kPanelRows) * load(strip + kPanelRows);
    }
    if (j < a.columns) even += load(strip) * load(strip);
    store(out + row, even + odd);
  }
}

}  // namespace
}  // namespace tgp
