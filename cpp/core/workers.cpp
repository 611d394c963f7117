#include "core/workers.hpp"

#include <system_error>

#include "core/flush_subnormals.hpp"

namespace tgp {

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    queue_.clear();
    closed_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Workers::submit(Task task) {
  {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(task));
  }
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

// The last tasks are usually about to end, and waking from sleep would take longer than they do.
void Workers::settle(std::unique_lock<std::mutex>& lock) {
  lock.unlock();
  for (int spins = 0; spins < 500 && running_ > 0; ++spins) std::this_thread::yield();
  lock.lock();
  idle_.wait(lock, [this] { return running_ == 0; });
  if (failure_) std::rethrow_exception(failure_);
}

void Workers::serve() {
  const FlushSubnormals flush;
  std::unique_lock lock(mutex_);
  for (;;) {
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
