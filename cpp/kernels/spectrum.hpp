// Random frequencies of correlation functions, from which whole paths are drawn.
//
// A stationary correlation is E cos(ω'Δ) for a random frequency ω (Bochner's theorem). Every kernel
// here is a mixture of Gaussian ones, exp(-r |Δ|²), whose ω is normal with the variance 2 r.
#pragma once

#include <array>

#include "core/random.hpp"
#include "core/table.hpp"
#include "linalg/ops.hpp"

namespace tgp {

struct Wave {
  Vector frequency;     // In radians, for each coordinate.
  double variance = 1;  // A factor, where a kernel is a sum and the wave is from one of its parts.
  int gate = -1;        // Any coordinate that multiplies the wave.
};

// The random numbers of one frequency.
//
// Close data leave open only the highest frequencies, which may be as rare as 1e-12. So numbers are
// drawn at one of several heats, each of which takes about that root of every tail probability,
// and weight() corrects for it (Veach and Guibas, 1995).
class SpectrumSampler {
 public:
  static constexpr std::array<double, 5> kHeats{1, 2, 4, 8, 16};
  // A wave that is shorter than a millionth of a length scale is white noise to any user.
  static constexpr double kLargestRate = 1e12;

  // The result is unbiased if every rung of the heats is used equally often.
  SpectrumSampler(Random& random, int rung) : random_(random), heat_(kHeats[rung]) {}

  // For numbers that have no bearing on the tail.
  Random& cold() { return random_; }
  // One entry of the frequency of exp(-rate |Δ|²).
  double gaussian(double rate);
  // Whether an event of this probability happens.
  bool happens(double probability);
  // The rate r for which E exp(-r u²) is this profile of u, or Matérn's of this smoothness.
  double rate(Profile profile);
  double matern_rate(double smoothness);
  // A positive s with E exp(-s x) = exp(-x^index), for 0 < index <= 1.
  double stable(double index);
  // The same with E exp(-s x) = exp(-size ((1 + x)^index - 1)), for 0 <= index <= 1.
  double tilted_stable(double index, double size);

  // The true density of what has been drawn, over its average density at all the heats.
  double weight() const;

 private:
  double normal();
  // Takes the log of a number's density at a heat over its true density.
  template <class LogRatio>
  void record(LogRatio log_ratio) {
    for (int rung = 0; rung < length(kHeats); ++rung) log_ratios_[rung] += log_ratio(kHeats[rung]);
  }

  Random& random_;
  const double heat_;
  std::array<double, kHeats.size()> log_ratios_{};
};

}  // namespace tgp
