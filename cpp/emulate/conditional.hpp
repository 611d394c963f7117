// The likelihood of some sites given others, and its derivatives.
//
// It is the ratio of two restricted likelihoods, which share one factorisation. With no sites given
// it is the whole of a dense likelihood, and otherwise one term of Vecchia's approximation.
#pragma once

#include <Eigen/Core>

#include "emulate/system.hpp"

namespace tgp::emulate {

// Sites, of which the first `given` are conditioned on.
struct Term {
  Rows sites;
  int given = 0;
};

// Derivatives of Sums, with an entry for each coordinate.
struct Slopes {
  Eigen::VectorXd log_det, squares, log_jacobian;
};

// Some of a likelihood.
struct Part {
  Sums sums;
  Slopes slopes;

  static Part zero(int coordinates) {
    const Eigen::VectorXd none = Eigen::VectorXd::Zero(coordinates);
    return {{}, {none, none, none}};
  }
  void add(const Part& other, double times = 1) {
    sums.add(other.sums, times);
    slopes.log_det += times * other.slopes.log_det;
    slopes.squares += times * other.slopes.squares;
    slopes.log_jacobian += times * other.slopes.log_jacobian;
  }
};

class Conditional {
 public:
  explicit Conditional(const Target& target) : target_(target), system_(target) {}

  // The leaf, the kernel and the term must outlive the calls below. False if K is singular.
  bool factor(const Leaf& leaf, const Kernel& kernel, const Term& term, Execution execution);
  Sums sums() const;
  // In the coordinates at these positions. It can be called once after each factor().
  Slopes differentiate(const Rows& free, Execution execution);
  // The part of both that comes from the scatter of replicates.
  Part scatter(const Rows& free) const;
  // After differentiate(), if nothing is given: the average of the observed and the expected
  // information (Gilmour, Thompson and Cullis, 1995), which costs no further product of matrices.
  Eigen::MatrixXd information(const Rows& free, double s2);

 private:
  void invert(Execution execution);
  void differentiate_inputs(const Rows& slot_of, Slopes& slopes, Execution execution);
  double* direction(int slot) { return &directions_[slot * padded(system_.size())]; }

  const Target& target_;
  const Leaf* leaf_ = nullptr;
  const Kernel* kernel_ = nullptr;
  const Term* term_ = nullptr;
  System system_;
  // With P the matrix that takes the responses to K^-1 (t - mean): P of all the sites less P of
  // those given, and that times t.
  PanelMatrix precision_, inverse_;
  Vector weights_;
  // For each coordinate, ∂K times `weights_`.
  Vector directions_;
};

}  // namespace tgp::emulate
