// The Gaussian process of one region of the default emulator, as the row of numbers that is saved.
//
// With u_k the bent input k times its rate, the correlation is either radial, c(|Δu|), or the
// product Π (1 - w_k + w_k c(|Δu_k|)), which is additive when the weights are small. The levels of
// a category are all equally far apart. A constant mean and the variance σ² are integrated out.
#pragma once

#include <array>

#include "core/require.hpp"
#include "core/table.hpp"
#include "linalg/ops.hpp"

namespace tgp::emulate {

struct Smoothness {
  const char* name;
  Profile profile;
  double stretch;  // Gives a rate of 1 about the same reach in every profile.
};

inline constexpr std::array<Smoothness, 6> kSmoothnesses{{
    {"Matérn 1/2", Profile::matern_half, 1},
    {"Matérn 3/2", Profile::matern_3_halves, 1.7320508075688772},
    {"Matérn 5/2", Profile::matern_5_halves, 2.23606797749979},
    {"Matérn 7/2", Profile::matern_7_halves, 2.6457513110645907},
    {"Cauchy", Profile::cauchy, 0.7071067811865476},
    {"Gaussian", Profile::gaussian, 0.7071067811865476},
}};

// Every diagonal entry of K has this added, so that exact runs can be factored.
inline constexpr double kJitter = 2e-13;

class Leaf {
 public:
  // The positions of the numbers. Those of each input follow, in the order of `Own`.
  enum Entry {
    product,
    smoothness,
    neighbours,   // How many a point is conditioned on; 0 for the dense solver.
    subset,       // The most sites of a dense solver, or terms of Vecchia's likelihood; 0 for all.
    noisy,        // Whether there is a nugget beyond the jitter.
    bent,         // Whether the inputs' bends are learned.
    transformed,  // How many of the transform's b and a are learned, in that order.
    transform_a,
    transform_b,
    log_nugget,  // If the noise is stated, this is -log σ².
    // What fitting found.
    s2,
    log_evidence,
    freedom,  // The effective number of parameters.
    kEntries,
  };
  enum Own { on, log_rate, logit_weight, bend, kOwn };

  struct Column {
    const char* name;
    double least, most;
  };
  static constexpr std::array<Column, kEntries> kColumns{{
      {"product", 0, 1},
      {"smoothness", 0, kSmoothnesses.size() - 1},
      {"neighbours", 0, 1000},
      {"subset", 0, 1e9},
      {"noisy", 0, 1},
      {"bent", 0, 1},
      {"transformed", 0, 2},
      {"transform_a", -60, 60},
      {"transform_b", -60, 60},
      {"log_nugget", -40, 40},
      {"s2", 1e-100, 1e100},
      {"log_evidence", -1e300, 1e300},
      {"freedom", 0, 1e9},
  }};
  static constexpr std::array<Column, kOwn> kOwnColumns{
      {{"on", 0, 1}, {"log_rate", -14, 9}, {"logit_weight", -25, 14}, {"bend", -12, 12}}};

  static int width(int inputs) { return kEntries + kOwn * inputs; }
  static int position(int input, Own own) { return kEntries + kOwn * input + own; }
  static const Column& column(int position) {
    return position < kEntries ? kColumns[position] : kOwnColumns[(position - kEntries) % kOwn];
  }

  Leaf() = default;
  // Throws std::invalid_argument unless every number is in its range.
  Leaf(const double* numbers, int inputs) : row(numbers, numbers + width(inputs)) {
    for (int i = 0; i < length(row); ++i) {
      require(row[i] >= column(i).least && row[i] <= column(i).most,
              "a saved leaf is out of range");
    }
    require(row[neighbours] == std::floor(row[neighbours]), "a saved leaf is out of range");
  }

  int inputs() const { return (length(row) - kEntries) / kOwn; }
  double operator[](Entry entry) const { return row[entry]; }
  double& operator[](Entry entry) { return row[entry]; }
  double operator()(int input, Own own) const { return row[position(input, own)]; }
  double& operator()(int input, Own own) { return row[position(input, own)]; }
  bool has(Entry entry) const { return row[entry] != 0; }
  // How many of its sites the subset has.
  int used(int sites) const {
    return row[subset] < 1 ? sites : std::min(sites, static_cast<int>(row[subset]));
  }
  double nugget() const { return has(noisy) ? std::exp(row[log_nugget]) : 0; }

  Vector row;
};

}  // namespace tgp::emulate
