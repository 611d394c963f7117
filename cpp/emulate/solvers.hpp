// The ways in which a leaf can predict.
#pragma once

#include "emulate/leaf.hpp"

namespace tgp::emulate {

// Exactly, from the leading sites.
struct Dense final : Solver {
  static constexpr const char* kKind = "dense";

  int sites;  // The most that it uses.

  explicit Dense(int most = 1) : sites(most) {}
  void describe(Fields& fields) override { fields.whole("sites", sites, {1, kAnyCount.most}); }
  std::shared_ptr<const Kriging> make(const Target& target, const Leaf& leaf, const Rows& all,
                                      Execution execution) const override;
};

// From each point's neighbours, with a mean that is estimated from them too.
struct Local final : Solver {
  static constexpr const char* kKind = "local";

  int neighbours = 1;

  void describe(Fields& fields) override { fields.whole("neighbours", neighbours, {1, 1000}); }
  std::shared_ptr<const Kriging> make(const Target& target, const Leaf& leaf, const Rows& all,
                                      Execution execution) const override;
};

// From all the sites through the surface at some of them, the landmarks. Any neighbours add the
// detail that those miss.
struct LowRank final : Solver {
  static constexpr const char* kKind = "low rank";

  int landmarks = 0, neighbours = 0;

  void describe(Fields& fields) override {
    fields.whole("landmarks", landmarks, {0, 10000});
    fields.whole("neighbours", neighbours, {0, 1000});
  }
  std::shared_ptr<const Kriging> make(const Target& target, const Leaf& leaf, const Rows& all,
                                      Execution execution) const override;
};

}  // namespace tgp::emulate
