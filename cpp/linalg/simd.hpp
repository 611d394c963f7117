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

TGP_INLINE int smaller(int a, int b) { return a < b ? a : b; }
TGP_INLINE int round_up(int n, int unit) { return (n + unit - 1) / unit * unit; }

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
  Vec root{};
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) root[lane] = __builtin_sqrt(v[lane]);
  return root;
}

// exp(-x) for x > -700, to about 2 units in the last place; beyond 700 it is exp(-700).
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

// log(x) for normal x > 0. With x = 2^k m and √½ <= m < √2, it is k log 2 + 2 artanh(s), where
// s = (m - 1) / (m + 1).
TGP_INLINE Vec logarithm(Vec x) {
  constexpr unsigned long long kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
  constexpr unsigned long long kFraction = 0x000fffffffffffff, kTwoTo52 = 0x4330000000000000;
  const Bits shifted = (Bits)x + (kOne - kRootHalf);
  const Vec k = (Vec)(shifted >> 52 | kTwoTo52) - (0x1p52 + 1023);
  const Vec m = (Vec)((shifted & kFraction) + kRootHalf);
  const Vec s = (m - 1) / (m + 1), squared = s * s;
  Vec sum = 2. / 19 - Vec{};
  TGP_UNROLL for (int i = 17; i > 0; i -= 2) sum = sum * squared + 2. / i;
  return k * 0.69314718055994530942 + s * sum;
}

// x^power for x >= 0 and 0 < power <= 1. Beyond 1e200, x counts as 1e200.
TGP_INLINE Vec raised(Vec x, double power) {
  return x > 1e-300 - Vec{} ? exp_minus(-power * logarithm(at_most(x, 1e200))) : Vec{};
}

// The output function of SplitMix64, which makes random bits of a counter with an odd step.
TGP_INLINE Bits scatter(Bits x) {
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

// In (0, 1), from the 52 high bits.
TGP_INLINE Vec uniform(Bits bits) { return (Vec)(bits >> 12 | 0x3ff0000000000000) - (1 - 0x1p-53); }

}  // namespace
}  // namespace tgp
