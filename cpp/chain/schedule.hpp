// How long a chain runs, and the loop over rounds that every model's chain shares.
#pragma once

#include <climits>

#include "chain/notes.hpp"

namespace tgp {

struct Schedule {
  int burn_in = 0, total = 0, thin = 1, repeats = 1;
  bool linear_burn_in = false;

  // The states that all repeats save. Throws std::invalid_argument if the schedule makes no sense.
  int saved() const;
};

inline int Schedule::saved() const {
  if (burn_in < 0 || total < burn_in || total == INT_MAX || thin < 1 || repeats < 1) {
    throw std::invalid_argument("a schedule needs 0 <= B <= T, E >= 1 and R >= 1");
  }
  const std::int64_t count = (std::int64_t{total} - burn_in + thin - 1) / thin * repeats;
  if (count >= INT_MAX) throw std::invalid_argument("the schedule saves too many states");
  return static_cast<int>(count);
}

// Calls round(number) for the numbers from 1, and save() after every `thin`-th from the first.
template <class Round, class Save>
void run_rounds(Monitor& monitor, const char* title, int rounds, int thin, Round round, Save save) {
  note_phase(monitor, title, rounds);
  for (int number = 1; number <= rounds; ++number) {
    monitor.check();
    round(number);
    if ((number - 1) % thin == 0) save();
    monitor.advance();
  }
}

// For a chain with just two phases. It calls round(number, whether this is burn-in).
template <class Round, class Save>
void run_schedule(Monitor& monitor, const Schedule& schedule, Round round, Save save) {
  require(schedule.saved() > 0, "the schedule must save a state");
  run_rounds(
      monitor, "burn-in", schedule.burn_in, 1, [&](int number) { round(number, true); }, [] {});
  run_rounds(
      monitor, "sampling", schedule.total - schedule.burn_in, schedule.thin,
      [&](int number) { round(number, false); }, save);
}

}  // namespace tgp
