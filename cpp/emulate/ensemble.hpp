// The default emulator's states, as an Emulator. A state has one member for each target.
#pragma once

#include <list>
#include <mutex>

#include "emulate/kriging.hpp"
#include "emulate/member.hpp"
#include "predict/emulator.hpp"

namespace tgp::emulate {

// A target, which keeps the factorisations that were last used to predict it.
class CachedTarget : public Target {
 public:
  // It keeps about `budget` numbers at most, and always the latest.
  CachedTarget(Target target, double budget) : Target(std::move(target)), budget_(budget) {}

  std::shared_ptr<const Kriging> kriging(const Leaf& leaf, const Rows& sites,
                                         Execution execution) const;

 private:
  const double budget_;
  mutable std::mutex mutex_;
  mutable std::list<std::shared_ptr<const Kriging>> kept_;
};

// A transformed response is not normal, and an emulator's patches are.
enum class View {
  moments,               // Normal, with the true mean and variances.
  transformed_response,  // Exactly, on the scale of each member's Transform.
  transformed_surface,   // The same, shifted so that the surface is the mean of the response.
};

struct Output {
  std::shared_ptr<const CachedTarget> target;
  std::vector<Member> members;  // One for each state.
};

// The emulator's outputs are `readout` times the targets. Throws std::invalid_argument for unsound
// members.
std::unique_ptr<Emulator> make_emulator(std::vector<Output> outputs, TableView readout, View view);

}  // namespace tgp::emulate
