// The default emulator's states, as an Emulator. A state has one member for each target.
#pragma once

#include "emulate/member.hpp"
#include "predict/emulator.hpp"

namespace tgp::emulate {

// A result need not be normal, and an emulator's patches are.
enum class View {
  moments,         // Normal, with the true mean and variances.
  latent_result,   // The latent values, with the laws of new results.
  latent_surface,  // The same for the surface, which is the mean of the result.
};

struct Output {
  std::shared_ptr<KeptKrigings> kept;
  std::vector<Member> members;  // One for each state.
};

// The emulator's outputs are `readout` times the targets. Throws std::invalid_argument for unsound
// members.
std::unique_ptr<Emulator> make_emulator(std::vector<Output> outputs, TableView readout, View view);

}  // namespace tgp::emulate
