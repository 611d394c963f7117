// The lines that a chain reports at higher verbosity.
#pragma once

#include <sstream>

#include "core/monitor.hpp"
#include "kernels/family.hpp"
#include "tree/editor.hpp"

namespace tgp {

inline constexpr const char* kMoveNames[] = {"grow", "prune", "change", "swap"};

template <class Write>
void note(Monitor& monitor, int level, Write write) {
  if (!monitor.wants(level)) return;
  std::ostringstream line;
  line.precision(4);
  write(line);
  monitor.note(line.str());
}

inline void note_phase(Monitor& monitor, const char* title, int rounds) {
  note(monitor, 2, [&](std::ostream& line) { line << title << ": " << rounds << " rounds"; });
}

// Every thousandth round: each leaf's size and ranges, a linear input showing as 0.
template <class Leaf>
void note_round(Monitor& monitor, int number, const Node<Leaf>& tree, double temperature = 1) {
  if (number % 1000 != 0) return;
  note(monitor, 2, [&](std::ostream& line) {
    line << "  round " << number << ":";
    tree.each_leaf([&](const Leaf& leaf) {
      const Correlation& c = leaf.correlation();
      line << " [n=" << leaf.data.size();
      for (int i = 0; i < length(c.ranges); ++i) {
        line << (i == 0 ? " d=" : ",") << (c.active[i] ? c.ranges[i] : 0);
      }
      line << "]";
    });
    if (temperature != 1) line << " k=" << temperature;
  });
}

inline void note_move(Monitor& monitor, const std::optional<Outcome>& outcome) {
  if (!outcome) return;
  constexpr int kLevels[] = {2, 2, 4, 3};
  const int move = static_cast<int>(outcome->move);
  note(monitor, kLevels[move], [&](std::ostream& line) {
    line << "  " << kMoveNames[move] << " at depth " << outcome->depth << ": column "
         << outcome->rule.column + 1 << " at " << outcome->rule.value << " of its range";
  });
}

inline void note_repeat(Monitor& monitor, int repeat, int repeats, const MoveCounts& counts) {
  note(monitor, 2, [&](std::ostream& line) {
    line << "finished repeat " << repeat + 1 << " of " << repeats;
    for (int move = 0; move < 4; ++move) {
      if (counts.tried[move] == 0) continue;
      line << "; " << kMoveNames[move] << " " << counts.accepted[move] << "/" << counts.tried[move];
    }
  });
}

}  // namespace tgp
