// A leaf's likelihood, as its solver computes it.
#pragma once

#include "emulate/conditional.hpp"

namespace tgp::emulate {

class Likelihood {
 public:
  virtual ~Likelihood() = default;

  // Empty if K is singular. The arguments must outlive the calls below.
  virtual std::optional<Sums> evaluate(const Leaf& leaf, const Kernel& kernel) = 0;
  // Each can be called once after that, and in this order.
  virtual Slopes differentiate() = 0;
  virtual Eigen::MatrixXd information(double s2) = 0;
};

// `free` are the positions in a leaf's row to differentiate in. Any neighbours are found now, with
// the scales of this leaf.
std::unique_ptr<Likelihood> make_likelihood(const Target& target, const Leaf& leaf,
                                            const Rows& sites, const Rows& free,
                                            Execution execution);

}  // namespace tgp::emulate
