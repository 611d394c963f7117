#include "core/workers.hpp"

#include <system_error>

#include "core/flush_subnormals.hpp"

namespace tgp {
namespace {

// What a thread waits for is usually about to happen, and waking from sleep would take longer.
template <class Condition>
void linger(std::unique_lock<std::mutex>& lock, Condition has_happened) {
  constexpr int kYields = 500;
  lock.unlock();
  for (int i = 0; i < kYields && !has_happened(); ++i) std::this_thread::yield();
  lock.lock();
}

}  // namespace

void in_parallel(int count, Execution execution, const std::function<void(int)>& run) {
  const int threads = std::min(execution.threads, count);
  std::atomic<int> next{0};
  const auto take_turns = [&] {
    try {
      for (int i = next++; i < count; i = next++) run(i);
    } catch (...) {
      next = count;
      throw;
    }
  };
  const auto run_on = [&](Workers& workers) {
    try {
      for (int i = 0; i < threads; ++i) workers.submit(take_turns);
    } catch (...) {
      workers.wait();  // Those that were submitted refer to this frame.
      throw;
    }
    workers.wait();
  };
  Crew* crew = execution.crew;
  if (crew && !crew->is_busy.exchange(true)) {
    run_on(crew->workers);  // One that has failed stays busy.
    crew->is_busy = false;
    return;
  }
  Workers own(threads);
  run_on(own);
}

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    queue_.clear();
    closed_ = true;
    ++submitted_;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::submit(Task task) {
  {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(task));
  }
  ++submitted_;
  if (threads_.size() < helpers_) {
    try {
      threads_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      // The system has no more threads to give. Those that exist do the work.
    }
  }
  changed_.notify_one();
  help_until(8 * threads_.size());
}

void Workers::wait() {
  help_until(0);
  std::unique_lock lock(mutex_);
  settle(lock);
}

void Workers::settle(std::unique_lock<std::mutex>& lock) {
  linger(lock, [this] { return running_ == 0; });
  idle_.wait(lock, [this] { return running_ == 0; });
  if (failure_) std::rethrow_exception(failure_);
}

void Workers::serve() {
  const FlushSubnormals flush;
  std::unique_lock lock(mutex_);
  for (;;) {
    if (const int seen = submitted_; is_eager_ && !closed_ && queue_.empty())
      linger(lock, [&] { return submitted_ != seen; });
    changed_.wait(lock, [this] { return closed_ || !queue_.empty(); });
    if (queue_.empty()) return;
    run_oldest(lock);
  }
}

void Workers::run_oldest(std::unique_lock<std::mutex>& lock) {
  const Task task = std::move(queue_.front());
  queue_.pop_front();
  ++running_;
  lock.unlock();
  try {
    task();
    lock.lock();
  } catch (...) {
    lock.lock();
    if (!failure_) failure_ = std::current_exception();
    queue_.clear();
  }
  if (--running_ == 0) idle_.notify_all();
}

void Workers::help_until(std::size_t queued) {
  std::unique_lock lock(mutex_);
  while (!failure_ && queue_.size() > queued) run_oldest(lock);
  if (!failure_) return;
  queue_.clear();
  settle(lock);
}

}  // namespace tgp
