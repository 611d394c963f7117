// Factorisations that an emulator keeps between calls, for a caller who asks for one point after
// another. Any thread may use them.
#pragma once

#include <atomic>
#include <mutex>

#include "solvers/series.hpp"

namespace tgp {

// All that kriging needs of a leaf's K.
struct Factored {
  explicit Factored(const Ops& ops) : factor(ops) {}

  Expansion series;
  Cholesky factor;       // Of the series' bordered matrix if there is one, and otherwise of K's.
  PanelMatrix embedded;  // The data's inputs.
  Gram gram;
};

class KeptFactors {
 public:
  using Shared = std::shared_ptr<const Factored>;

  // Where one leaf of one state has its factorisation. By default that is nowhere.
  class Slot {
   public:
    Slot() = default;
    Slot(KeptFactors& owner, int index) : owner_(&owner), index_(index) {}

    Shared get() const {
      if (!owner_) return nullptr;
      const std::lock_guard lock(owner_->mutex_);
      return owner_->slots_[index_];
    }
    bool has_room() const { return owner_ && owner_->bytes_ < kMostBytes; }
    void put(const Shared& factored) const {
      const std::lock_guard lock(owner_->mutex_);
      owner_->slots_[index_] = factored;
      const double side = padded(factored->factor.size());
      owner_->bytes_ += static_cast<std::int64_t>(sizeof(double) * side * side);
    }

   private:
    KeptFactors* owner_ = nullptr;
    int index_ = 0;
  };

  // Makes this many slots for the next state. Every state must be added before any is read.
  void add_state(int slots) { first_.push_back(first_.back() + slots); }
  // Until this is called, nothing is kept.
  void start() {
    const std::lock_guard lock(mutex_);
    slots_.resize(first_.back());
    started_ = true;
  }
  Slot slot(int state, int index) { return started_ ? Slot(*this, first_[state] + index) : Slot(); }

 private:
  static constexpr std::int64_t kMostBytes = 300'000'000;

  std::vector<int> first_{0};
  std::mutex mutex_;
  std::vector<Shared> slots_;
  std::atomic<bool> started_{false};
  std::atomic<std::int64_t> bytes_{0};
};

}  // namespace tgp
