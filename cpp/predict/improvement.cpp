#include "predict/improvement.hpp"

#include <algorithm>
#include <queue>

namespace tgp {

// A column's gain only falls as others are chosen, so an old gain is an upper bound and only the
// leading column needs its gain recomputed. Most improvements are 0, and are not stored.
std::vector<int> rank_by_improvement(TableView improvement, const Vector& weights, int power,
                                     int count, const Monitor& monitor) {
  struct Entry {
    int row;
    double value;
  };
  // Scaled by the largest, so that a high power does not round everything to zero.
  double largest = 0;
  for (const double* x = improvement[0]; x < improvement[improvement.rows]; ++x) {
    largest = std::max(largest, *x);
  }
  std::vector<std::vector<Entry>> columns(improvement.columns);
  for (int row = 0; row < improvement.rows; ++row) {
    monitor.check();
    for (int j = 0; j < improvement.columns; ++j) {
      const double x = improvement[row][j];
      if (!(x > 0)) continue;
      const double value = power == 1 ? x : std::pow(x / largest, power);
      columns[j].push_back({row, weights.empty() ? value : value * weights[row]});
    }
  }

  Vector best(improvement.rows, 0);
  using Bid = std::pair<double, int>;  // The gain and the negated column.
  const auto bid = [&](int column) {
    double gain = 0;
    for (const Entry& entry : columns[column]) gain += std::max(entry.value - best[entry.row], 0.);
    return Bid{gain, -column};
  };
  std::priority_queue<Bid> bids;
  for (int j = 0; j < improvement.columns; ++j) bids.push(bid(j));

  std::vector<int> order;
  while (length(order) < count && !bids.empty()) {
    monitor.check();
    const Bid leader = bid(-bids.top().second);
    bids.pop();
    if (!bids.empty() && leader < bids.top()) {
      bids.push(leader);
      continue;
    }
    // When nothing adds anything, all tie and the first column wins, unless it has a rank already.
    if (leader.first == 0 && leader.second != 0) break;
    order.push_back(-leader.second);
    for (const Entry& entry : columns[order.back()]) {
      best[entry.row] = std::max(best[entry.row], entry.value);
    }
  }
  return order;
}

}  // namespace tgp
