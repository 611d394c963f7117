// The distribution of a result that is not itself normal, given a latent value that is.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/densities.hpp"
#include "core/special.hpp"

namespace tgp {

// A mean, the variance of the surface about it, and the further variance of an observation.
struct Moments {
  double mean = 0, surface = 0, noise = 0;

  // A point mass becomes a spike too narrow to tell from one.
  double sd() const { return std::max(std::sqrt(surface + noise), 1e-150); }
};

// For a result y: the standard normal number that has as much probability below it, and the
// derivative of that in y. Unlike a probability, this keeps its digits far out in a tail.
struct Score {
  double value, slope;
};

// The values that a result can have. With a step they are its multiples. Without one, the law is of
// a value that may pass the ends, and is then recorded as the end that it passed.
struct Support {
  double low = -kInfinity, high = kInfinity, step = 0;

  double clip(double y) const { return std::clamp(y, low, high); }
};

// This base is the law of the latent value itself.
class Law {
 public:
  virtual ~Law() = default;

  virtual Support support() const { return {}; }
  virtual Score score(double y, Moments latent) const {
    return {(y - latent.mean) / latent.sd(), 1 / latent.sd()};
  }
  // The reverse.
  virtual double quantile(double score, Moments latent) const {
    return latent.mean + score * latent.sd();
  }
  // With a step, it is the probability over that step.
  virtual double log_density(double y, Moments latent) const {
    const Score found = score(y, latent);
    return std::log(found.slope) - 0.5 * (square(found.value) + kLogTwoPi);
  }
};

}  // namespace tgp
