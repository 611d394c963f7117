// Vectors as wide as the instruction set being compiled for. Private to variant.cpp.
#pragma once

#include "linalg/ops.hpp"

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define TGP_INLINE inline __attribute__((always_inline))
#define TGP_UNROLL _Pragma("GCC unroll 16")

namespace tgp {
namespace {

// A tile is kStrips vectors high and kWidth columns wide, and nearly fills the registers.
#if defined(__AVX512F__) || defined(TGP_WIDEST_TILES)
constexpr int kLanes = 8, kStrips = 3, kWidth = 8;
#define TGP_EVERY_OTHER(i) i, i + 2, i + 4, i + 6, i + 8, i + 10, i + 12, i + 14
#elif defined(__AVX2__)
constexpr int kLanes = 4, kStrips = 3, kWidth = 4;
#define TGP_EVERY_OTHER(i) i, i + 2, i + 4, i + 6
#elif defined(__aarch64__)
constexpr int kLanes = 2, kStrips = 4, kWidth = 4;
#define TGP_EVERY_OTHER(i) i, i + 2
#else
constexpr int kLanes = 2, kStrips = 2, kWidth = 4;
#define TGP_EVERY_OTHER(i) i, i + 2
#endif

static_assert(kTileRows % (kLanes * kStrips) == 0 && kLanes * kStrips % kWidth == 0);
static_assert(kPanelRows % kWidth == 0 && kWidth % kLanes == 0);

typedef double Vec __attribute__((vector_size(8 * kLanes)));
typedef unsigned long long Bits __attribute__((vector_size(8 * kLanes)));

constexpr double kLog2OfE = 1.44269504088896340736;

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

// 0, 1, 2, ...
TGP_INLINE Vec lane_numbers() {
  Vec numbers{};
  TGP_UNROLL for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
  return numbers;
}

// The sums of neighbouring lanes: those of a, then those of b.
TGP_INLINE Vec add_pairs(Vec a, Vec b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, TGP_EVERY_OTHER(0)) +
         __builtin_shufflevector(a, b, TGP_EVERY_OTHER(1));
#else
  return __builtin_shuffle(a, b, Bits{TGP_EVERY_OTHER(0)}) +
         __builtin_shuffle(a, b, Bits{TGP_EVERY_OTHER(1)});
#endif
}

// Lane c is the sum of the lanes of v[c], which it spoils.
TGP_INLINE Vec totals(Vec (&v)[kLanes]) {
  TGP_UNROLL for (int half = kLanes / 2; half > 0; half /= 2) {
    TGP_UNROLL for (int c = 0; c < half; ++c) v[c] = add_pairs(v[2 * c], v[2 * c + 1]);
  }
  return v[0];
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

// Replaces each x > -700 by exp(-x); beyond 700 it is exp(-700). The error is about 1 + |x| / 4
// units in the last place. With -x / log 2 = k + r, it is 2^k times a Chebyshev approximation of
// 2^r. The vectors take each step together, so that none waits for its own last result.
template <int Count>
TGP_INLINE void exp_minus_each(Vec (&x)[Count]) {
#ifdef __AVX512F__
  // Here k is a multiple of 1/16, and a table in two registers holds 2 to its fractional part.
  constexpr double kRounder = 0x1.8p48;  // Adding this leaves 16 k in the low bits.
  constexpr double kSeries[] = {0.00015403723980749256,
                                0.0013333781576784268,
                                0.009618129106919537,
                                0.0555041086566393,
                                0.24022650695910075,
                                0.6931471805599457,
                                1};
  constexpr Vec kLow = {1,
                        1.0442737824274138,
                        1.0905077326652577,
                        1.1387886347566916,
                        1.189207115002721,
                        1.241857812073484,
                        1.2968395546510096,
                        1.3542555469368927};
  constexpr Vec kHigh = {1.4142135623730951, 1.4768261459394993, 1.5422108254079407,
                         1.6104903319492543, 1.681792830507429,  1.7562521603732995,
                         1.8340080864093424, 1.9152065613971474};
#else
  constexpr double kRounder = 0x1.8p52;  // Adding this leaves k in the low bits.
  constexpr double kSeries[] = {
      4.4549605981865186e-10, 7.072585949269223e-09, 1.0178062445845774e-07, 1.321544258792169e-06,
      1.525273382983612e-05,  0.0001540353044173605, 0.0013333558146416936,  0.009618129107606888,
      0.0555041086648216,     0.24022650695910097,   0.6931471805599453,     1};
#endif
  constexpr int kTerms = sizeof kSeries / sizeof(double);
  Vec rounded[Count], r[Count];
  TGP_UNROLL for (int c = 0; c < Count; ++c) x[c] = at_most(x[c], 700);
  TGP_UNROLL for (int c = 0; c < Count; ++c) rounded[c] = kRounder - x[c] * kLog2OfE;
  TGP_UNROLL for (int c = 0; c < Count; ++c) r[c] = (kRounder - rounded[c]) - x[c] * kLog2OfE;
  TGP_UNROLL for (int c = 0; c < Count; ++c) x[c] = kSeries[0] * r[c] + kSeries[1];
  TGP_UNROLL for (int i = 2; i < kTerms; ++i) {
    TGP_UNROLL for (int c = 0; c < Count; ++c) x[c] = x[c] * r[c] + kSeries[i];
  }
  TGP_UNROLL for (int c = 0; c < Count; ++c) {
#ifdef __AVX512F__
    const Vec fraction = _mm512_permutex2var_pd(kLow, (__m512i)rounded[c], kHigh);
    x[c] = _mm512_maskz_scalef_pd(0xff, fraction * x[c], rounded[c] - kRounder);
#else
    x[c] = (Vec)((Bits)x[c] + ((Bits)rounded[c] << 52));
#endif
  }
}

TGP_INLINE Vec exp_minus(Vec x) {
  Vec one[] = {x};
  exp_minus_each(one);
  return one[0];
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
