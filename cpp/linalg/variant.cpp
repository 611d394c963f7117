// The routines of ops.hpp for one instruction set, exported as the table named by TGP_VARIANT.
// All else has internal linkage and uses no library, so that variants cannot share a symbol.
#include "linalg/ops.hpp"
#include "linalg/simd.hpp"

namespace tgp {
namespace {

constexpr int kHeight = kLanes * kStrips;

TGP_INLINE int smaller(int a, int b) { return a < b ? a : b; }
TGP_INLINE int round_up(int n, int unit) { return (n + unit - 1) / unit * unit; }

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
    for (std::ptrdiff_t k = 0; k < std::ptrdiff_t{depth} * kPanelRows; k += kPanelRows) {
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

// Eliminates columns [0, columns) of the tile of rows that starts at `row`.
void eliminate_rows(Factor factor, Block source, Block target, int row, int rows, int columns) {
  with_tile(rows, [=](auto tile) {
    for (int column = 0; column < columns; column += kWidth) {
      tile.read(source, row, column);
      tile.subtract_product(target, row, factor.lower, column, smaller(column, factor.pivots));
      const double* diagonal = address(factor.lower, column, column);
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
        if (column + c >= factor.pivots) break;
        tile.scale(c, factor.inverse_diagonal[column + c]);
        TGP_UNROLL for (int later = c + 1; later < kWidth; ++later) {
          tile.subtract_column(later, diagonal[kPanelRows * c + later], c);
        }
      }
      tile.write(target, row, column);
    }
  });
}

// Factors the tile whose top left entry is (corner, corner). `rows` is a multiple of kWidth.
bool factor_diagonal(Block source, Factor factor, int corner, int rows) {
  return with_tile(rows, [=](auto tile) {
    if constexpr (sizeof tile >= kWidth * kWidth * sizeof(double)) {
      tile.read(source, corner, corner);
      tile.subtract_product(factor.lower, corner, factor.lower, corner,
                            smaller(corner, factor.pivots));
      TGP_UNROLL for (int c = 0; c < kWidth; ++c) {
        if (corner + c >= factor.pivots) break;
        const double pivot = tile.v[c][c / kLanes][c % kLanes];
        if (!(pivot > 0)) return false;
        // Later columns wait for one division only; the square root is off the critical path.
        const double reciprocal = 1 / pivot;
        TGP_UNROLL for (int later = c + 1; later < kWidth; ++later) {
          tile.subtract_column(later, tile.v[c][later / kLanes][later % kLanes] * reciprocal, c);
        }
        tile.scale(c, factor.inverse_diagonal[corner + c] = __builtin_sqrt(reciprocal));
      }
      tile.write(factor.lower, corner, corner);
    }
    return true;
  });
}

bool factor_rows(Block source, Factor factor, int first, int last) {
  last = round_up(last, kWidth);
  for (int row = first; row < last; row += kHeight) {
    const int end = smaller(row + kHeight, last);
    if (row > 0) eliminate_rows(factor, source, factor.lower, row, end - row, row);
    for (int corner = row; corner < end; corner += kWidth) {
      if (!factor_diagonal(source, factor, corner, end - corner)) return false;
    }
  }
  return true;
}

void eliminate(Factor factor, Block source, Block target) {
  for (int row = 0; row < source.rows; row += kHeight) {
    eliminate_rows(factor, source, target, row, source.rows - row, source.columns);
  }
}

void back_substitute(Factor factor, double* x) {
  const int n = factor.pivots, whole = n / kLanes * kLanes;
  for (int j = n - 1; j >= 0; --j) {
    // Whole vectors of column j below the diagonal, then the entries before and after them.
    const int aligned = smaller(round_up(j + 1, kLanes), n);
    double sum = 0;
    if (aligned < whole) {
      Vec sums{};
      for (int i = whole - kLanes; i >= aligned; i -= kLanes) {
        sums += load(address(factor.lower, i, j)) * load(x + i);
      }
      TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) sum += sums[lane];
    }
    for (int i = n - 1; i >= aligned && i >= whole; --i) sum += *address(factor.lower, i, j) * x[i];
    for (int i = aligned - 1; i > j; --i) sum += *address(factor.lower, i, j) * x[i];
    x[j] = (x[j] - sum) * factor.inverse_diagonal[j];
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

template <Profile Shape>
TGP_INLINE Vec apply(Vec squared) {
  if constexpr (Shape == Profile::squared_distance) return squared;
  if constexpr (Shape == Profile::gaussian) return exp_minus(squared);
  const Vec u = square_root(at_most(squared, 700 * 700));
  if constexpr (Shape == Profile::matern_half) return exp_minus(u);
  if constexpr (Shape == Profile::matern_3_halves) return (1 + u) * exp_minus(u);
  return (1 + u * (1 + u * (1. / 3))) * exp_minus(u);
}

template <Profile Shape>
void correlate_as(Block a, Block b, bool lower, Block out) {
  constexpr int kGroup = 4;  // Columns in flight, to hide the latency of the polynomial.
  for (int row = 0; row < a.rows; row += kLanes) {
    const double* left = address(a, row, 0);
    const int columns = lower ? smaller(row + kLanes, b.rows) : b.rows;
    for (int column = 0; column < columns; column += kGroup) {
      const double* right = address(b, column, 0);
      Vec squared[kGroup] = {};
      for (int k = 0; k < a.columns * kPanelRows; k += kPanelRows) {
        TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
          const Vec difference = load(left + k) - right[k + c];
          squared[c] += difference * difference;
        }
      }
      double* to = address(out, row, column);
      TGP_UNROLL for (int c = 0; c < kGroup; ++c) {
        store(to + kPanelRows * c, apply<Shape>(squared[c]));
      }
    }
  }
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
    case Profile::matern_5_halves:
      return correlate_as<Profile::matern_5_halves>(a, b, lower, out);
  }
}

}  // namespace

#define TGP_QUOTE(name) #name
#define TGP_NAME(name) TGP_QUOTE(name)

namespace variants {
extern const Ops TGP_VARIANT;
const Ops TGP_VARIANT = {TGP_NAME(TGP_VARIANT), factor_rows, eliminate, back_substitute,
                         add_product,           row_norms,   correlate};
}  // namespace variants

}  // namespace tgp
