// The Gaussian process of one region of the default emulator, as the terms that it is made of.
#pragma once

#include "core/workers.hpp"
#include "emulate/kernel.hpp"

namespace tgp::emulate {

// Every diagonal entry of K has this added, so that exact runs can be factored.
inline constexpr double kJitter = 2e-13;
inline constexpr Range kLogS2{-231, 231};  // σ² is from 1e-100 to 1e100.

class Kriging;
class Target;
struct Leaf;

// How a leaf predicts. It is saved as a term is, but has no bearing on the model.
class Solver : public Term {
 public:
  // There must be at least one site. The target must outlive the result.
  virtual std::shared_ptr<const Kriging> make(const Target& target, const Leaf& leaf,
                                              const Rows& sites, Execution execution) const = 0;
};

// What fitting found, besides the terms' own numbers.
struct Fitted {
  double log_evidence = 0;
  double freedom = 0;       // The effective number of parameters.
  bool is_plateau = false;  // Whether all the rows had one value, so that nothing was learned.
};

struct Leaf {
  std::vector<Kernel> kernels;
  Owned<Trend> trend;
  Owned<Noise> noise;
  Owned<Outcome> outcome;
  Owned<Solver> solver;
  double log_s2 = 0;
  Fitted fitted{};

  // Calls visit(term) for every term.
  template <class Visit>
  void each_term(Visit visit) {
    for (Kernel& kernel : kernels) {
      for (Owned<Feature>& feature : kernel.features) visit(feature);
    }
    visit(trend);
    visit(noise);
    visit(outcome);
    visit(solver);
  }
  void prepare(const Setting& setting) {
    each_term([&](auto& term) { term->prepare(setting); });
  }
  double s2() const { return std::exp(log_s2); }
  // The same for any two leaves that predict alike from the same sites.
  std::string fingerprint() const;
};

// A leaf's learned numbers, as the coordinates of a search. It points into the leaf.
class Coordinates {
 public:
  struct Coordinate {
    std::string name;
    double* value;
    Range range;
    std::string prior;
    double shift;  // Of the prior's mean.
    int kernel;    // Those with the same prior and kernel share a common level.
  };
  // Some consecutive coordinates, which may be none.
  struct Slots {
    int first = 0, count = 0;
  };
  struct OfFeature {
    Slots rate, weight, own;
  };
  struct OfKernel {
    Slots variance;
    std::vector<OfFeature> features;
  };

  // σ² is a coordinate if it `has_s2`. Otherwise it is integrated out.
  Coordinates(Leaf& leaf, bool has_s2);

  int size() const { return length(all); }

  std::vector<Coordinate> all;
  std::vector<OfKernel> kernels;
  Slots trend, noise, outcome, s2;

 private:
  Slots add(Coordinate coordinate);
  Slots add(const std::string& owner, Term& term, int kernel = 0);
  void add_kernel(Kernel& kernel, int index);
};

}  // namespace tgp::emulate
