// Predictions of rows that a member is not shown, with its parameters and cuts as they are.
#pragma once

#include "emulate/member.hpp"

namespace tgp::emulate {

// Each of these rows, as predicted without the hidden sites, which are in increasing order.
std::vector<RowPrediction> held_out(const Target& target, const Member& member, const Rows& rows,
                                    const Rows& hidden_sites, Execution execution);

}  // namespace tgp::emulate
