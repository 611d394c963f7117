// Things that are dear to make, kept for their next user. Threads may share it.
#pragma once

#include <list>
#include <mutex>

namespace tgp {

template <class Thing>
class Spares {
 public:
  // One thing, which goes back when this ends. It is as its last user left it.
  class Loan {
   public:
    explicit Loan(Spares& owner) : owner_(owner) {
      const std::lock_guard lock(owner_.mutex_);
      if (owner_.things_.empty()) owner_.things_.emplace_back();
      own_.splice(own_.end(), owner_.things_, owner_.things_.begin());
    }
    Loan(const Loan&) = delete;
    ~Loan() {
      const std::lock_guard lock(owner_.mutex_);
      owner_.things_.splice(owner_.things_.begin(), own_);
    }

    Thing& operator*() { return own_.front(); }
    Thing* operator->() { return &own_.front(); }

   private:
    Spares& owner_;
    std::list<Thing> own_;
  };

  void clear() {
    const std::lock_guard lock(mutex_);
    things_.clear();
  }

 private:
  std::mutex mutex_;
  std::list<Thing> things_;
};

}  // namespace tgp
