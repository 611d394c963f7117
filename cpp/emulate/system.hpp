// The correlation matrix K of some sites, factored together with a constant and the responses.
#pragma once

#include <optional>

#include "emulate/kernel.hpp"
#include "linalg/cholesky.hpp"

namespace tgp::emulate {

// The likelihood of some rows, with their mean integrated out, is
//   exp(log_jacobian - ½ (freedom log(2π σ²) + log_det + squares / σ²)).
struct Sums {
  double freedom = 0, log_det = 0, squares = 0, log_jacobian = 0;

  void add(const Sums& other, double times = 1) {
    freedom += times * other.freedom;
    log_det += times * other.log_det;
    squares += times * other.squares;
    log_jacobian += times * other.log_jacobian;
  }
};

// Of a site's replicates about their mean, where `noise` is their variance over σ².
inline Sums scatter_sums(const Replicates& own, double noise) {
  return {1. * own.repeats, own.repeats * std::log(noise) - std::log(own.spread),
          own.scatter / noise, 0};
}

// Of the leading rows of a system.
struct Prefix {
  Sums sums;
  double mean = 0;       // The estimate of the constant, less System::offset().
  double precision = 0;  // 1'K^-1 1.
};

class System {
 public:
  explicit System(const Target& target) : target_(&target), factor_(target.sites().ops()) {}

  // False if K is not positive definite. `jitter` may be raised to make it so.
  bool factor(const Leaf& leaf, const Kernel& kernel, const Rows& sites, Execution execution,
              double jitter = kJitter);
  // For a saved leaf, whose sites or processor may not be those that it was fitted with.
  void factor_anyhow(const Leaf& leaf, const Kernel& kernel, const Rows& sites,
                     Execution execution);
  // Frees what only derivatives need.
  void shed() { matrix_ = {}; }

  int size() const { return length(replicates_); }
  const Replicates& replicates(int i) const { return replicates_[i]; }
  // The responses are solved for less this number, which keeps their digits.
  double offset() const { return offset_; }
  double diagonal_excess(int i) const { return jitter_ + nugget_ * replicates_[i].spread; }
  Block positions() const { return positions_; }
  // The lower triangle of K, which the caller may overwrite.
  Block matrix() const { return {Block(matrix_).data, Block(matrix_).stride, size(), size()}; }
  const Cholesky& cholesky() const { return factor_; }

  // Entries of L^-1 1 and of L^-1 (t - offset).
  double whitened_one(int i) const { return factor_(size(), i); }
  double whitened_value(int i) const { return factor_(size() + 1, i); }
  // For each number of leading sites, from 0 to all of them.
  const Prefix& prefix(int count) const { return prefixes_[count]; }

  // L^-T x, for an x whose entries are given by entry(i) up to `count` and are zero after it.
  template <class Entry>
  Vector unwhiten(int count, Entry entry) const {
    Vector x(padded(size()));
    for (int i = 0; i < count; ++i) x[i] = entry(i);
    factor_.back_substitute(x.data());
    return x;
  }
  // The rows [first, first + kTileRows) of -L^-T. Only the columns from `first` on are written.
  void inverse_rows(int first, Block out) const;

 private:
  void sum_prefixes();

  const Target* target_;
  PanelMatrix positions_, matrix_;
  Cholesky factor_;
  std::vector<Replicates> replicates_;
  std::vector<Prefix> prefixes_;
  double offset_ = 0, nugget_ = 0, jitter_ = 0;
};

// With σ² integrated out under a flat prior on its logarithm, or at its value if the noise is
// stated.
double log_likelihood(const Target& target, const Leaf& leaf, const Sums& sums);

}  // namespace tgp::emulate
