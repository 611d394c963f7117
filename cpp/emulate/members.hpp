// Fitting and drawing for all the leaves of a member whose tree is given.
#pragma once

#include "emulate/fitting.hpp"
#include "emulate/member.hpp"

namespace tgp::emulate {

// Only a single leaf learns its transform. The tree's own share of the evidence is kept.
Member fit_member(const Problem& problem, Member start, Effort effort, Execution execution);

// Members with their cuts and leaves drawn from around a mode.
std::vector<Member> draw_members(const Problem& problem, const Member& mode, int count,
                                 std::uint64_t seed, Execution execution);

}  // namespace tgp::emulate
