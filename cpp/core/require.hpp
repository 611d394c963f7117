// Checks of what reaches the engine from outside. A failure becomes a ValueError.
#pragma once

#include <stdexcept>

#include "core/densities.hpp"

namespace tgp {

inline void require(bool condition, const char* rule) {
  if (!condition) throw std::invalid_argument(rule);
}

inline bool positive(double x) { return x > 0 && x < kInfinity; }

}  // namespace tgp
