// Runs the engine on a thread of its own, while the calling thread attends to Python.
#pragma once

#include <chrono>
#include <future>

#include "bindings/arrays.hpp"
#include "core/flush_subnormals.hpp"
#include "core/workers.hpp"

namespace tgp::bindings {

// Calls work(execution) without the GIL, and returns its result. `runner` gives `threads` and
// `verbosity`, and hears of progress through report(steps, notes). Ctrl-C, or any exception from
// report(), stops the engine before it propagates.
template <class Work>
auto run(py::handle runner, Work work) {
  Monitor monitor(field<int>(runner, "verbosity"));
  const int threads = field<int>(runner, "threads");
  auto result = std::async(std::launch::async, [&] {
    const FlushSubnormals flush;
    Crew crew(threads);
    return work(Execution{threads, monitor, &crew});
  });
  const auto wait = [&] {
    const py::gil_scoped_release release;
    return result.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
  };
  try {
    for (std::int64_t reported = 0;;) {
      const bool done = wait();
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      const std::int64_t steps = monitor.steps();
      runner.attr("report")(steps - std::exchange(reported, steps), monitor.take_notes());
      if (done) break;
    }
  } catch (...) {
    monitor.request_stop();
    result.wait();
    throw;
  }
  return result.get();
}

}  // namespace tgp::bindings
