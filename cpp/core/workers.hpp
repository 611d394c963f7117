// Threads that take tasks from a bounded queue, and the means to sum their results reproducibly.
#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "core/monitor.hpp"

namespace tgp {

// `threads` counts the submitting thread, which runs tasks itself whenever the queue is full and
// when it has no more to submit. The others start only once there is work for them.
class Workers {
 public:
  using Task = std::function<void()>;

  // Those that are `eager` stay awake for a moment after their work, in case more follows.
  explicit Workers(int threads, bool eager = false)
      : helpers_(static_cast<std::size_t>(std::max(threads, 1) - 1)), is_eager_(eager) {}
  // Drops the tasks that have not started, and waits for the rest.
  ~Workers();

  void submit(Task task);
  // Returns when every task is done, and keeps the threads for more. Both methods rethrow the first
  // exception of any task, and only once no task is running.
  void wait();

 private:
  void serve();
  void run_oldest(std::unique_lock<std::mutex>& lock);
  void help_until(std::size_t queued);
  void settle(std::unique_lock<std::mutex>& lock);

  const std::size_t helpers_;
  const bool is_eager_;
  std::mutex mutex_;
  std::condition_variable changed_, idle_;
  std::deque<Task> queue_;
  std::exception_ptr failure_;
  std::atomic<int> running_{0}, submitted_{0};
  bool closed_ = false;
  std::vector<std::thread> threads_;
};

// Workers that last through a whole computation, since a loop may take less time than starting a
// thread does. One loop has them at a time.
struct Crew {
  explicit Crew(int threads) : workers(threads, true) {}

  Workers workers;
  std::atomic<bool> is_busy{false};
};

// How a computation may use the machine.
struct Execution {
  int threads;
  Monitor& monitor;
  Crew* crew = nullptr;

  Execution alone() const { return {1, monitor}; }
};

// Calls run(0), ..., run(count - 1) on several threads. They start in order.
void in_parallel(int count, Execution execution, const std::function<void(int)>& run);

// Saved states are read in batches, within which a leaf's work is reused. The size depends on their
// number alone, never on the threads, because it fixes the order of every sum.
inline int batch_size(int states) { return std::clamp(states / 32, 1, 64); }

// Calls work(first, last) for consecutive ranges of at most `size` that cover [0, count).
// They start in order.
template <class Work>
void for_ranges(int count, int size, Execution execution, Work work) {
  const int ranges = count / size + (count % size > 0);
  const auto run = [&](int range) {
    execution.monitor.check();
    work(range * size, range * size + std::min(size, count - range * size));
  };
  if (execution.threads > 1 && ranges > 1) return in_parallel(ranges, execution, run);
  for (int range = 0; range < ranges; ++range) run(range);
}

// Merges parts 0, 1, 2, ... in that order, in whatever order threads deliver them.
template <class Sum>
class OrderedSum {
 public:
  void deliver(int index, Sum part) {
    const std::lock_guard lock(mutex_);
    waiting_.emplace(index, std::move(part));
    while (auto next = waiting_.extract(merged_)) {
      if (merged_++ == 0) {
        total_ = std::move(next.mapped());
      } else {
        total_ += next.mapped();
      }
    }
  }

  Sum& total() { return total_; }

 private:
  std::mutex mutex_;
  std::map<int, Sum> waiting_;
  int merged_ = 0;
  Sum total_;
};

}  // namespace tgp
