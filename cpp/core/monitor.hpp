// The engine's only link to its caller while it runs: progress and notes out, a stop request in.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace tgp {

struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("interrupted") {}
};

// Every method may be called from any thread.
class Monitor {
 public:
  explicit Monitor(int verbosity = 0) : verbosity_(verbosity) {}

  void request_stop() { stop_.store(true, std::memory_order_relaxed); }
  void check() const {
    if (stop_.load(std::memory_order_relaxed)) throw Interrupted();
  }

  // A step is one round of a chain, or the reading of one saved state.
  void advance(int steps = 1) { steps_.fetch_add(steps, std::memory_order_relaxed); }
  std::int64_t steps() const { return steps_.load(std::memory_order_relaxed); }

  bool wants(int level) const { return verbosity_ >= level; }
  void note(std::string line) {
    const std::lock_guard lock(mutex_);
    notes_.push_back(std::move(line));
  }
  std::vector<std::string> take_notes() {
    const std::lock_guard lock(mutex_);
    return std::exchange(notes_, {});
  }

 private:
  const int verbosity_;
  std::atomic<bool> stop_{false};
  alignas(64) std::atomic<std::int64_t> steps_{0};
  std::mutex mutex_;
  std::vector<std::string> notes_;
};

}  // namespace tgp
