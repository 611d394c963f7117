// Sequential D-optimal design for a Gaussian process, by stochastic exchange.
#pragma once

#include <cstdint>

#include "core/monitor.hpp"
#include "core/table.hpp"

namespace tgp {

struct ExchangeSettings {
  int size = 0;  // Points to choose.
  int rounds = 0;
  int report_every = 0;  // 0 for never.
  std::uint64_t seed = 0;
};

// Chooses rows of `candidates` to maximise log|K| over them and the `fixed` points together. Points
// are on the unit scale; with d columns, K has entries exp(-|Δ|² / (0.001 d²)) and diagonal 1.01.
// Each round offers one random candidate the place of one random chosen point.
std::vector<int> d_optimal(TableView fixed, TableView candidates, const ExchangeSettings& settings,
                           Monitor& monitor);

}  // namespace tgp
