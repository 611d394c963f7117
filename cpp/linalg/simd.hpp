// Vectors as wide as the instruction set being compiled for. Private to variant.cpp.
#pragma once

#include "linalg/ops.hpp"

#define TGP_INLINE inline __attribute__((always_inline))
#define TGP_UNROLL _Pragma("GCC unroll 16")

namespace tgp {
namespace {

// A tile is kStrips vectors high and kWidth columns wide, and nearly fills the registers.
#if defined(__AVX512F__) || defined(TGP_WIDEST_TILES)
constexpr int kLanes = 8, kStrips = 3, kWidth = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4, kStrips = 3, kWidth = 4;
#elif defined(__aarch64__)
constexpr int kLanes = 2, kStrips = 4, kWidth = 4;
#else
constexpr int kLanes = 2, kStrips = 2, kWidth = 4;
#endif

static_assert(kTileRows % (kLanes * kStrips) == 0 && kLanes * kStrips % kWidth == 0);
static_assert(kPanelRows % kWidth == 0 && kWidth % kLanes == 0);

typedef double Vec __attribute__((vector_size(8 * kLanes)));
typedef unsigned long long Bits __attribute__((vector_size(8 * kLanes)));

TGP_INLINE Vec load(const double* from) {
  Vec v;
  __builtin_memcpy(&v, from, sizeof v);
  return v;
}

TGP_INLINE void store(double* to, Vec v) { __builtin_memcpy(to, &v, sizeof v); }

TGP_INLINE double* address(Block block, int row, int column) {
  return block.data + (row >> 3) * block.stride + kPanelRows * std::ptrdiff_t{column} + (row & 7);
}

// The smaller of v and limit, and limit where v is NaN.
TGP_INLINE Vec at_most(Vec v, double limit) {
  const Vec limits = limit - Vec{};
  return v < limits ? v : limits;
}

TGP_INLINE Vec square_root(Vec v) {
  Vec root;
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) root[lane] = __builtin_sqrt(v[lane]);
  return root;
}

// exp(-x) for x >= 0, to about 2 units in the last place; beyond 700 it is exp(-700).
// With -x = k log 2 + r and |r| <= ½ log 2, it is 2^k times the Taylor polynomial of exp(r).
TGP_INLINE Vec exp_minus(Vec x) {
  constexpr double kRounder = 0x1.8p52;  // Adding this leaves the nearest integer in the low bits.
  constexpr double kLog2High = 0x1.62e42fee00000p-1, kLog2Low = 0x1.a39ef35793c76p-33;
  constexpr double kTaylor[] = {1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320,
                                1. / 5040,     1. / 720,     1. / 120,    1. / 24,
                                1. / 6,        1. / 2,       1.,          1.};
  x = at_most(x, 700);
  const Vec rounded = kRounder - x * 1.44269504088896340736, k = rounded - kRounder;
  const Vec r = (-x - k * kLog2High) - k * kLog2Low;
  Vec sum = 1. / 479001600 - Vec{};
  TGP_UNROLL for (int i = 0; i < 12; ++i) sum = sum * r + kTaylor[i];
  return (Vec)((Bits)sum + ((Bits)rounded << 52));
}

}  // namespace
}  // namespace tgp
