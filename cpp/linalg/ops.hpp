// The hot dense routines, as a table of functions: one table per instruction set.
//
// variant.cpp is compiled once for each set and includes nothing but this header, which therefore
// holds no code. An inline function here would be compiled under every set's flags, and the linker
// could then hand an older processor the AVX-512 copy.
#pragma once

#include <cstddef>

namespace tgp {

inline constexpr int kPanelRows = 8;
// Every variant's tile height divides this.
inline constexpr int kTileRows = 24;

// A matrix stored as panels of 8 rows, each panel column by column, so that 8 rows of a column are
// one aligned vector. Entry (i, j) is data[(i / 8) * stride + 8 * j + i % 8]. Rows and columns are
// padded to multiples of 8; a routine may write to the padding, and no result depends on it.
struct Block {
  double* data;
  std::ptrdiff_t stride;
  int rows;
  int columns;
};

// The Cholesky factor of the first `pivots` rows and columns of a symmetric matrix:
//
//   [ A  B' ]   becomes   [ L         .       ]   where A = L L' and W = B L^-T.
//   [ B  C  ]             [ W   C - W W' ]
struct Factor {
  Block lower;
  double* inverse_diagonal;  // 1 / L(i, i).
  int pivots;
};

// A correlation as a function of the distance u between two points.
enum class Profile {
  squared_distance,  // u²
  gaussian,          // exp(-u²)
  matern_half,       // exp(-u)
  matern_3_halves,   // (1 + u) exp(-u)
  matern_5_halves,   // (1 + u + u²/3) exp(-u)
};

struct Ops {
  const char* name;

  // Computes rows [first, last) of `factor` from the lower triangle of `source`, given the earlier
  // rows. `first` is a multiple of kTileRows. Returns false at a pivot that is not positive.
  bool (*factor)(Block source, Factor factor, int first, int last);

  // Treats each row [a', c'] of `source` as one more row of the factored matrix, and writes
  // [a' L^-T, c' - a' L^-T W'] to `target`, which may be `source`.
  void (*eliminate)(Factor factor, Block source, Block target);

  // x = L^-T x.
  void (*back_substitute)(Factor factor, double* x);

  // sum += scale · a b'.
  void (*add_product)(Block sum, double scale, Block a, Block b);

  // out[i] = Σ_j a(i, j)². `out` is padded like the rows.
  void (*row_norms)(Block a, double* out);

  // out(i, j) = profile(|a_i - b_j|) for rows a_i and b_j; with `lower`, at least for j <= i.
  void (*correlate)(Profile profile, Block a, Block b, bool lower, Block out);
};

}  // namespace tgp
