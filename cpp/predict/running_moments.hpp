// Weighted means and variances of rows of numbers, from centred sums (West, 1979).
#pragma once

#include "core/table.hpp"
#include "linalg/ops.hpp"

namespace tgp {

class RunningMoments {
 public:
  explicit RunningMoments(const Ops* ops = nullptr) : ops_(ops) {}

  void add(const double* row, int count, double weight) {
    mean_.resize(count);
    squares_.resize(count);
    if (weight == 0) return;
    const double before = weight_, share = weight / (weight_ += weight);
    ops_->add_moments(row, count, share, before * share, mean_.data(), squares_.data());
  }

  RunningMoments& operator+=(const RunningMoments& other) {
    add(other.mean_.data(), length(other.mean_), other.weight_);
    for (int i = 0; i < length(squares_); ++i) squares_[i] += other.squares_[i];
    return *this;
  }

  const Vector& mean() const { return mean_; }
  // The divisor is the total weight.
  Vector variance() const {
    Vector result = squares_;
    for (double& squares : result) squares /= weight_;
    return result;
  }

 private:
  const Ops* ops_;  // Null only in a placeholder, which is assigned to before any use.
  double weight_ = 0;
  Vector mean_, squares_;
};

}  // namespace tgp
