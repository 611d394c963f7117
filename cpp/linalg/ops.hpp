// The hot dense routines, as a table of functions: one table per instruction set.
//
// variant.cpp is compiled once for each set and shares only this header with the rest, which
// therefore holds no code. An inline function here would be compiled under every set's flags, and
// the linker could then hand an older processor the AVX-512 copy.
#pragma once

#include <cstddef>

namespace tgp {

inline constexpr int kPanelRows = 8;
// Every variant's tile height divides this.
inline constexpr int kTileRows = 24;
// A factor with more rows than this outgrows the caches. It is then best given many rows at once.
inline constexpr int kCachedRows = 1200;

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
  // These two are for a Formula only.
  matern_7_halves,  // (1 + u + 2u²/5 + u³/15) exp(-u)
  cauchy,           // 1 / (1 + u²)
};

// A range of columns.
struct Columns {
  int first, count;
};

// Gneiting's (2002) correlation. With u and v the distances in two groups of columns,
//   ψ = 1 + (v / reach)^(2α),   c = ψ^-τ exp(-(u / ψ^(β/2))^power).
// In a product, the next term's ψ' may divide v by ψ'^(nesting / 2). For k outer columns, c then
// has the further factor ψ'^(-nesting k / 2).
struct Interaction {
  Columns inner, outer;
  double reach, alpha, beta, tau;
  bool squared;  // Whether the power is 2 rather than 1.
  double nesting = 0;
};

// A correlation of points that differ by Δ_k in column k. With one number n_k for each column, it
// is
//   Π (1 - n_k + n_k profile(|Δ_k|))  if `product`,  and otherwise  profile(√Σ min(Δ_k², n_k)).
struct Formula {
  Profile profile;
  bool product;
  const double* by_column;
  bool may_table = false;  // Whether it may be computed in a quicker way, which rounds differently.
};
inline constexpr double kNoCap = 1e200;  // The n_k of a column whose distances count in full.

// The derivatives D of a Formula's matrix K in the parameters of one column: the log of its scale,
// then the logit of its weight in a product, then any other that moves its points. Vectors are
// padded with zeros, and both matrices, with their padding, are zero except strictly below the
// diagonal.
struct Derivatives {
  Block base;  // K for a product, and otherwise its radial_slopes().
  Block precision;
  const double* position;  // The column.
  const double* motion;    // How that other parameter changes it; null if there is none.
  const double* vector;
  double* workspace;    // As long as three vectors.
  double* products[3];  // D · vector is added to each.
  double traces[3];     // tr(precision · D), for the symmetric matrices.
};

// Least-squares regressions that take in one observation at a time. Each row of the blocks belongs
// to one regression.
struct Regressions {
  int size;        // Of an observation: the regressors, then the response.
  double squares;  // Where the residual sum of squares starts. It must be positive.
  // The observations, end to end. The first two entries of each become logs: of the determinant of
  // the regressors' products so far, and of the residual sum of squares. While the regressors are
  // dependent, the determinant is given as 1e300. What follows a regression's last observation, and
  // other rows, may hold anything.
  Block rows;
  Block workspace;  // Of size² columns.
};

struct Ops {
  const char* name;

  // Computes rows [first, last) of `factor` from the lower triangle of `source`, in the columns
  // [from, to), given these rows' earlier columns and the rows before `to`. If `to` is `last` that
  // includes the diagonal. `first` and `from` are multiples of kTileRows, and so is a `to` that is
  // at most `first`. Returns false at a pivot that is not positive.
  bool (*factor)(Block source, Factor factor, int first, int last, int from, int to);

  // Treats each row [a', c'] of `source` as one more row of the factored matrix, and writes
  // [a' L^-T, c' - a' L^-T W'] to `target`, which may be `source`.
  void (*eliminate)(Factor factor, Block source, Block target);

  // x = L^-T x.
  void (*back_substitute)(Factor factor, double* x);

  // out = L x, or L'x if `transposed`. Both vectors are padded like the rows, x with zeros.
  void (*multiply)(Factor factor, bool transposed, const double* x, double* out);

  // sum += scale · a b'.
  void (*add_product)(Block sum, double scale, Block a, Block b);

  // a(i, j) *= b(i, j) below the diagonal of a square matrix. The rest of each tile, and the
  // padding rows, become 0.
  void (*multiply_below)(Block a, Block b);

  // out[i] = Σ_j a(i, j)². `out` is padded like the rows.
  void (*row_norms)(Block a, double* out);

  // out(i, j) = profile(|a_i - b_j|) for rows a_i and b_j; with `lower`, at least for j <= i.
  void (*correlate)(Profile profile, Block a, Block b, bool lower, Block out);
  // The same for exp(-Σ_k |a_ik - b_jk|^power), where 0 < power <= 2.
  void (*correlate_power)(double power, Block a, Block b, bool lower, Block out);
  // The same for the product of `count` interactions.
  void (*correlate_groups)(const Interaction* terms, int count, Block a, Block b, bool lower,
                           Block out);
  // The same for a formula.
  void (*correlate_formula)(const Formula& formula, Block a, Block b, bool lower, Block out);
  // The lower triangle of -profile'(u) / u, for a formula that is not a product.
  void (*radial_slopes)(const Formula& formula, Block points, Block out);
  void (*differentiate)(const Formula& formula, int column, Derivatives& job);
  // Σ_i weights[i] c(position, row i of `centres`). The weights are padded with zeros. Unless
  // `gradient` is null, it gets the derivative of that sum in each column of the position.
  double (*expand)(const Formula& formula, Block centres, const double* weights,
                   const double* position, double* gradient);
  // Replaces each entry x by cos(2π x).
  void (*cosines)(Block turns);

  // out(i, k) = exp(-u²) u^k for u = points(i, 0) - centre, and 0 in the padding rows.
  void (*gaussian_powers)(Block points, double centre, Block out);
  // out = a'b. The padding rows of both must be 0.
  void (*column_products)(Block a, Block b, Block out);
  void (*running_regressions)(const Regressions& job);

  // out[i] ~ N(mean[i], variance[i]), independently, from the random stream named by `key`. A
  // negative variance counts as 0.
  void (*draw_normal)(unsigned long long key, const double* mean, const double* variance, int count,
                      double* out);
  // One step of Welford's update: with δ = row - mean, mean += share δ and squares += weight δ².
  void (*add_moments)(const double* row, int count, double share, double weight, double* mean,
                      double* squares);
};

}  // namespace tgp
