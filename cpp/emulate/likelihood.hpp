// A leaf's likelihood over some batches of sites, with its derivatives in the leaf's coordinates.
#pragma once

#include <optional>

#include "core/spares.hpp"
#include "emulate/batches.hpp"
#include "emulate/system.hpp"

namespace tgp::emulate {

struct Slopes {
  // Of the Sums, with an entry for each coordinate. Here σ² changes only K, through what is known.
  Eigen::VectorXd log_det, squares, log_jacobian;
  // (∂K_i α)' P (∂K_j α). Over 2σ² it is the average of the observed and the expected information
  // (Gilmour, Thompson and Cullis, 1995), which costs no further product of large matrices.
  Eigen::MatrixXd products;

  explicit Slopes(int coordinates = 0);
  void add(const Slopes& other, double times);
};

// The large matrices of one target's likelihoods. Memory that is new takes about as long to touch
// as a matrix does to factor, so each likelihood takes over those of the last.
struct Scratch {
  struct Inverses {
    PanelMatrix of_factor, precision;
  };
  Spares<std::vector<System>> systems;
  Spares<Inverses> inverses;
};

class Likelihood {
 public:
  // The arguments must outlive this. The leaf and its coordinates may change between evaluations.
  Likelihood(const Target& target, const Leaf& leaf, const Coordinates& coordinates,
             const Batches& batches, Scratch& scratch, Execution execution);

  // Empty if K is singular.
  std::optional<Sums> evaluate();
  // It can be called once after that. The products are left out unless they are asked for.
  Slopes differentiate(bool with_products);

 private:
  // A large batch has the threads to itself, and small ones share them out.
  template <class Work>
  void each_batch(Work work);

  const Target& target_;
  const Leaf& leaf_;
  const Coordinates& coordinates_;
  const Batches& batches_;
  const Execution execution_;
  std::optional<KernelSum> kernel_;
  Scratch& scratch_;
  Spares<std::vector<System>>::Loan systems_;
};

}  // namespace tgp::emulate
