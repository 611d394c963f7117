#include "core/workers.hpp"

#include <system_error>

#include "core/flush_subnormals.hpp"

namespace tgp {

Workers::~Workers() {
  {
    const std::lock_guard lock(mutex_);
    queue_.clear();
  }
  join();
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

void Workers::finish() {
  help_until(0);
  join();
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
  lock.unlock();
  try {
    task();
    lock.lock();
  } catch (...) {
    lock.lock();
    if (!failure_) failure_ = std::current_exception();
    queue_.clear();
  }
}

void Workers::help_until(std::size_t queued) {
  std::unique_lock lock(mutex_);
  while (queue_.size() > queued) run_oldest(lock);
  if (failure_) std::rethrow_exception(failure_);
}

void Workers::join() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

}  // namespace tgp
