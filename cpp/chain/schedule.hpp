// How long a chain runs, and the runner that steps it.
//
// A chain over trees is a class with
//   void round(int number, Phase)    rounds are numbered from 1 in each phase
//   save()                           returns the current state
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

// A chain may tune itself in any phase but the last.
enum class Phase { linear_burn_in, adaptation, burn_in, sampling };

// Calls round(number, phase) for each round. While sampling, it calls save() after every `thin`-th
// from the first.
template <class Round, class Save>
void run_phase(Monitor& monitor, const Schedule& schedule, Phase phase, Round round, Save save) {
  constexpr const char* kTitles[] = {"linear burn-in", "burn-in, adapting the pseudo-prior",
                                     "burn-in", "sampling"};
  int rounds = schedule.burn_in;
  if (phase == Phase::adaptation) rounds = schedule.total;
  if (phase == Phase::sampling) rounds = schedule.total - schedule.burn_in;
  note_phase(monitor, kTitles[static_cast<int>(phase)], rounds);
  for (int number = 1; number <= rounds; ++number) {
    monitor.check();
    round(number, phase);
    if (phase == Phase::sampling && (number - 1) % schedule.thin == 0) save();
    monitor.advance();
  }
}

// Steps a chain through these phases, and passes each saved state to `sink`.
template <class Chain, class Sink>
void run_phases(Monitor& monitor, const Schedule& schedule, std::initializer_list<Phase> phases,
                Chain& chain, Sink sink) {
  const auto round = [&](int number, Phase phase) { chain.round(number, phase); };
  for (const Phase phase : phases)
    run_phase(monitor, schedule, phase, round, [&] { sink(chain.save()); });
}

}  // namespace tgp
