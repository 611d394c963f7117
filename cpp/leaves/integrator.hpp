// Integrates a leaf's correlation parameters out, by importance sampling. This is the `Integrator`
// of tree/regrowth.hpp.
//
// A leaf's likelihood is a product over groups, each with correlation parameters of its own.
// `Leaves` supplies groups(), proposals(), make(rows, params), and
//   static Correlation& correlation(Params&, group)
//   double log_marginal(const Leaf&, group)
//   double log_marginal(Leaf&, group, const Correlation&)    were it to have those parameters
//   void draw_others(Params&)                                any others, from their prior
#pragma once

#include "kernels/guide.hpp"

namespace tgp {

template <class Leaves>
class LeafIntegrator {
 public:
  using Leaf = typename Leaves::Leaf;
  using Params = decltype(Leaf::params);

  // What is known of the parameters that suit some rows.
  struct Knowledge {
    Params typical;
    std::vector<Guide> guides{};  // For each group, if there is anything to integrate.
  };

  LeafIntegrator(Leaves& leaves, Random& random)
      : leaves_(leaves), random_(random), draws_(kTries) {}

  // The evaluations of a leaf that one estimate takes.
  int tries() { return leaves_.proposals().parameters().empty() ? 1 : kTries; }

  Knowledge first_guess(const Params& params) {
    Knowledge guess{params};
    for (int group = 0; tries() > 1 && group < leaves_.groups(); ++group)
      guess.guides.emplace_back(leaves_.proposals(), Leaves::correlation(guess.typical, group));
    return guess;
  }
  // From what is known of similar rows.
  static Knowledge first_guess(Knowledge other) {
    for (Guide& guide : other.guides) guide.loosen();
    return other;
  }

  // Improves the knowledge, and returns an estimate of the log marginal likelihood.
  double learn(Leaf& leaf, Knowledge& known) {
    if (known.guides.empty()) return leaves_.log_marginal(leaf);
    double sum = 0;
    for (int group = 0; group < leaves_.groups(); ++group) {
      Guide& guide = known.guides[group];
      sum += try_out(leaf, group, guide, false);
      guide.learn(leaves_.proposals(), draws_, weights_, total_);
      Leaves::correlation(known.typical, group) = guide.centre();
    }
    return sum;
  }

  // The two halves of a multiple-try move. This one returns the log of the tries' mean weight for a
  // new leaf, whose parameters it picks among them. `leaf` only serves to try them.
  double propose(const Rows& rows, const Knowledge& known, std::shared_ptr<Leaf>& leaf,
                 Params& picked) {
    picked = known.typical;
    leaves_.draw_others(picked);
    leaf = leaves_.make(rows, picked);
    if (known.guides.empty()) return leaves_.log_marginal(*leaf);
    double sum = 0;
    for (int group = 0; group < leaves_.groups(); ++group) {
      sum += try_out(*leaf, group, known.guides[group], false);
      Leaves::correlation(picked, group) = draws_[random_.choose(weights_, total_)];
    }
    return sum;
  }
  // The same mean for a leaf of the current tree, whose own parameters are one of the tries.
  double weigh(Leaf& leaf, const Knowledge& known) {
    if (known.guides.empty()) return leaves_.log_marginal(leaf);
    double sum = 0;
    for (int group = 0; group < leaves_.groups(); ++group)
      sum += try_out(leaf, group, known.guides[group], true);
    return sum;
  }

 private:
  static constexpr int kTries = 5;

  double try_out(Leaf& leaf, int group, const Guide& guide, bool with_own) {
    CorrelationProposals& priors = leaves_.proposals();
    weights_.clear();
    if (with_own) {
      weights_.push_back(leaves_.log_marginal(leaf, group) +
                         guide.log_weight(priors, Leaves::correlation(leaf.params, group)));
    }
    for (int i = with_own; i < kTries; ++i) {
      guide.draw(priors, random_, draws_[i]);
      const double log_weight = guide.log_weight(priors, draws_[i]);
      weights_.push_back(log_weight > -kInfinity
                             ? log_weight + leaves_.log_marginal(leaf, group, draws_[i])
                             : log_weight);
    }
    return exponentiate(weights_, total_) - std::log(kTries);
  }

  Leaves& leaves_;
  Random& random_;
  std::vector<Correlation> draws_;
  Vector weights_;
  double total_ = 0;
};

}  // namespace tgp
