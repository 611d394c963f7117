// Chooses among the instruction-set variants at run time.
#pragma once

#include <string>
#include <vector>

#include "linalg/ops.hpp"

namespace tgp {

// The variants that this processor can run, fastest first.
std::vector<const Ops*> available_ops();

// Throws std::invalid_argument unless the processor can run the variant of this name.
const Ops& ops_named(const std::string& name);

}  // namespace tgp
