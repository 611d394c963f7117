#include "emulate/cuts.hpp"

namespace tgp::emulate {

Rows splittable_columns(const Target& target, const Rows& sites, const Leaf& leaf, int most) {
  const TableView points = target.points();
  std::vector<std::pair<double, int>> ranked;
  for (const Kernel& kernel : leaf.kernels) {
    for (const Owned<Feature>& feature : kernel.features) {
      if (!feature->allows_cuts()) continue;
      const double discount = kernel.product ? std::min(feature->logit_weight / 2, 0.) : 0;
      for (const int j : feature->columns()) ranked.emplace_back(-feature->log_rate - discount, j);
    }
  }
  std::sort(ranked.begin(), ranked.end());
  Rows columns;
  for (const auto& [length_scale, column] : ranked) {
    const auto differs = [&, j = column](int site) {
      return points[site][j] != points[sites[0]][j];
    };
    const bool is_new = std::find(columns.begin(), columns.end(), column) == columns.end();
    if (length(columns) < most && is_new && std::any_of(sites.begin(), sites.end(), differs))
      columns.push_back(column);
  }
  return columns;
}

Scanner::Order Scanner::entries(const Batches& batches) {
  Order order;
  for (int batch = 0; batch < length(batches); ++batch) {
    for (const int site : batches[batch].sites) order.push_back({site, batch});
  }
  return order;
}

double Scanner::whole(const Batches& batches, const Leaf& leaf) const {
  return scan(batches, entries(batches), leaf).back();
}

Vector Scanner::scan(const Batches& batches, const Order& order, const Leaf& leaf) const {
  const int n = length(order), count = length(batches);
  std::vector<Rows> by_batch(count);
  Rows sites;
  for (const auto& [site, batch] : order) {
    by_batch[batch].push_back(site);
    sites.push_back(site);
  }
  const KernelSum kernel(target_.ops(), leaf.kernels, true);
  std::vector<std::vector<Sums>> prefixes(count);
  for_ranges(count, 1, execution_, [&](int batch, int) {
    System system(target_);
    if (system.factor(leaf, kernel, by_batch[batch], count == 1 ? execution_ : execution_.alone()))
      prefixes[batch] = system.prefix_sums();
  });
  const bool is_singular =
      std::any_of(prefixes.begin(), prefixes.end(), [](const auto& own) { return own.empty(); });

  Vector scores(n + 1, -kInfinity);
  const int flat = target_.plateau_length(sites);
  const double gap = flat > 0 ? target_.gap_beside(sites.front()) : 1;
  Rows seen(count);
  Sums sums;
  double counted = 0;
  for (int k = 1; k <= n; ++k) {
    const int batch = order[k - 1].batch, place = ++seen[batch];
    if (place > 1) counted += batches[batch].weight;
    if (!is_singular) {
      Sums step = prefixes[batch][place];
      step.add(prefixes[batch][place - 1], -1);
      sums.add(step, batches[batch].weight);
      if (k >= least_.leaf) scores[k] = log_likelihood(target_, leaf, sums);
    }
    if (k >= least_.plateau && k <= flat) scores[k] = plateau_evidence(counted, gap);
  }
  return scores;
}

Cut Scanner::best_cut(const Batches& batches, int column, const Leaf& left,
                      const Leaf& right) const {
  const auto x = [&](Entry entry) { return target_.points()[entry.site][column]; };
  Order order = entries(batches);
  std::stable_sort(order.begin(), order.end(), [&](Entry a, Entry b) { return x(a) < x(b); });
  const Vector below = scan(batches, order, left);
  const Vector above = scan(batches, {order.rbegin(), order.rend()}, right);
  const int n = length(order);
  Vector log_masses;
  Cut best;
  double largest = -kInfinity;
  for (int k = 1; k < n; ++k) {
    const double low = x(order[k - 1]), high = x(order[k]), middle = low + (high - low) / 2;
    const double score = below[k] + above[n - k];
    if (!(middle < high) || score == -kInfinity) continue;
    log_masses.push_back(score + std::log((high - low) / (x(order.back()) - x(order.front()))));
    if (log_masses.back() <= largest) continue;
    largest = log_masses.back();
    best = {{column, middle}, score, 0};
  }
  double total = 0;
  if (!log_masses.empty())
    best.log_mass = std::min(exponentiate(log_masses, total) - best.score, 0.);
  return best;
}

}  // namespace tgp::emulate
