#include "emulate/system.hpp"

namespace tgp::emulate {

bool System::factor(const Leaf& leaf, const Kernel& kernel, const Rows& sites, Execution execution,
                    double jitter) {
  constexpr int kRowsAtOnce = 64;
  const int n = length(sites);
  const Transform transform = target_->transform(leaf);
  nugget_ = leaf.nugget();
  jitter_ = jitter;
  offset_ = 0;
  replicates_.clear();
  for (const int site : sites) {
    replicates_.push_back(target_->replicates(site, transform, leaf.has(Leaf::transformed)));
    offset_ += replicates_.back().mean / n;
  }

  kernel.embed(target_->sites().points(), sites, positions_);
  matrix_.resize(n + 2, n + 2);
  for_ranges(n, kRowsAtOnce, for_matrix(n, execution), [&](int first, int last) {
    const int count = last - first;
    const Block points = row_range(positions_, first, count),
                out = row_range(matrix_, first, count);
    if (first > 0) kernel.correlate(points, row_range(positions_, 0, first), false, out);
    kernel.correlate(points, points, true, column_range(out, first, count));
  });
  for (int i = 0; i < n; ++i) {
    matrix_(i, i) = 1 + diagonal_excess(i);
    matrix_(n, i) = 1;
    matrix_(n + 1, i) = replicates_[i].mean - offset_;
  }
  matrix_(n, n) = matrix_(n + 1, n) = matrix_(n + 1, n + 1) = 0;
  if (!factor_.factor(matrix_, n, execution)) return false;
  sum_prefixes();
  return true;
}

void System::factor_anyhow(const Leaf& leaf, const Kernel& kernel, const Rows& sites,
                           Execution execution) {
  for (double jitter = kJitter; !factor(leaf, kernel, sites, execution, jitter); jitter *= 4) {
    if (jitter > 1) throw std::domain_error("a saved leaf is singular");
  }
}

// A running regression of the whitened responses on the whitened constant.
void System::sum_prefixes() {
  prefixes_.assign(1, {});
  Prefix running;
  running.sums.freedom = -1;
  const double noise = jitter_ + nugget_;
  for (int i = 0; i < size(); ++i) {
    const Replicates& own = replicates_[i];
    const double one = whitened_one(i), residual = whitened_value(i) - running.mean * one;
    const double before = std::exchange(running.precision, running.precision + square(one));
    running.mean += residual * one / running.precision;
    const double growth = i == 0 ? running.precision : running.precision / before;
    running.sums.add({1, std::log(square(factor_(i, i)) * growth),
                      square(residual) * before / running.precision, own.log_jacobian});
    if (own.repeats > 0) running.sums.add(scatter_sums(own, noise));
    prefixes_.push_back(running);
  }
}

void System::inverse_rows(int first, Block out) const {
  set_zero(column_range(out, first, size() + 2 - first));
  for (int i = 0; i < out.rows; ++i) at(out, i, first + i) = -1;
  factor_.eliminate_from(first, out);
}

double log_likelihood(const Target& target, const Leaf& leaf, const Sums& sums) {
  // The flat prior is given the height of a uniform one over this many powers of e.
  constexpr double kVarianceRange = 20;
  const double half = sums.freedom / 2;
  const double common = sums.log_jacobian - sums.log_det / 2 - half * kLogTwoPi;
  if (target.is_noise_stated()) {
    return common + half * leaf[Leaf::log_nugget] - sums.squares * leaf.nugget() / 2;
  }
  if (half <= 0) return common;
  return common + log_gamma(half) - half * std::log(sums.squares / 2 + 1e-40) -
         std::log(kVarianceRange);
}

}  // namespace tgp::emulate
