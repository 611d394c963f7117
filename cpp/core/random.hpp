// Random numbers, in independent streams named by a seed, a purpose and an index.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

namespace tgp {

// What a stream is for. No two uses share a stream, so asking for one more summary changes neither
// the chain nor any other summary.
enum class Purpose : std::uint64_t {
  chain,
  draws_at_data,
  draws_at_points,
  surface_at_data,
  surface_at_points,
  sensitivity,
  design,
  particles,
  regions,
  members,
  row_keys,
  paths,
};

// The xoshiro256++ generator of Blackman and Vigna.
class Random {
 public:
  Random(std::uint64_t seed, Purpose purpose, std::uint64_t index = 0);

  std::uint64_t bits() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = rotate(a + d, 23) + a, shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = rotate(d, 45);
    return result;
  }

  // Uniform on the open interval (0, 1).
  double uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }
  bool coin() { return bits() >> 63; }
  // Uniform on 0, ..., count - 1.
  int below(int count) { return static_cast<int>(uniform() * count); }
  // A position, in proportion to weights that have this total.
  int choose(const std::vector<double>& weights, double total) {
    int i = 0;
    for (double rest = uniform() * total; i + 1 < static_cast<int>(weights.size()); ++i) {
      if ((rest -= weights[i]) < 0) break;
    }
    return i;
  }
  // The Metropolis-Hastings decision. A ratio of NaN is a rejection.
  // Since 1 + r <= exp(r) <= 1 / (1 - r), most decisions need no logarithm.
  bool accept(double log_ratio) {
    const double u = uniform();
    return u < 1 + log_ratio || (u * (1 - log_ratio) < 1 && std::log(u) < log_ratio);
  }

  double normal();
  void fill_normal(double* out, int count);
  double gamma(double shape, double rate);
  double inverse_gamma(double shape, double scale) { return scale / gamma(shape, 1); }

 private:
  struct Ziggurat;

  static std::uint64_t rotate(std::uint64_t x, int by) { return (x << by) | (x >> (64 - by)); }

  double normal_tail(double edge);

  std::array<std::uint64_t, 4> state_;
};

}  // namespace tgp
