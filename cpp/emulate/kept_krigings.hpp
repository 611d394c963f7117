// The factorisations that were last used to predict a target. Threads may share it.
#pragma once

#include <list>
#include <mutex>

#include "emulate/kriging.hpp"
#include "emulate/likelihood.hpp"

namespace tgp::emulate {

class KeptKrigings {
 public:
  // It keeps about `budget` numbers at most, and always the latest.
  KeptKrigings(Target target, double budget) : target_(std::move(target)), budget_(budget) {}

  const Target& target() const { return target_; }
  Scratch& scratch() const { return scratch_; }

  std::shared_ptr<const Kriging> find(const Leaf& leaf, const Rows& sites, Execution execution) {
    std::string key = leaf.fingerprint();
    {
      const std::lock_guard lock(mutex_);
      for (Entry& entry : kept_) {
        if (entry.key != key || entry.kriging->sites() != sites) continue;
        entry.is_stale = false;
        return entry.kriging;
      }
    }
    auto made = leaf.solver->make(target_, leaf, sites, execution);
    const std::lock_guard lock(mutex_);
    make_room(made->size());
    return kept_.emplace_back(Entry{std::move(key), std::move(made)}).kriging;
  }

  // After a search: the scratch goes, and whatever is not asked for again is the next to go.
  void mark_stale() {
    scratch_.systems.clear();
    scratch_.inverses.clear();
    const std::lock_guard lock(mutex_);
    for (Entry& entry : kept_) entry.is_stale = true;
  }

 private:
  struct Entry {
    std::string key;
    std::shared_ptr<const Kriging> kriging;
    bool is_stale = false;
  };

  // States are read in a cycle, so dropping the newest leaves the most to be found next time.
  void make_room(double needed) {
    for (const Entry& entry : kept_) needed += entry.kriging->size();
    while (!kept_.empty() && needed > budget_) {
      auto dropped = std::find_if(kept_.begin(), kept_.end(), [](auto& e) { return e.is_stale; });
      if (dropped == kept_.end()) --dropped;
      needed -= dropped->kriging->size();
      kept_.erase(dropped);
    }
  }

  const Target target_;
  const double budget_;
  mutable Scratch scratch_;
  std::mutex mutex_;
  std::list<Entry> kept_;
};

}  // namespace tgp::emulate
