#include "emulate/cuts.hpp"

namespace tgp::emulate {

Rows splittable_columns(const Target& target, const Rows& sites, const Leaf& leaf) {
  constexpr int kMostColumns = 10;
  const TableView points = target.sites().points();
  std::vector<std::pair<double, int>> ranked;
  for (int k = 0; k < leaf.inputs(); ++k) {
    if (leaf(k, Leaf::on) == 0) continue;
    const auto [first, count] = target.sites().inputs()[k].columns;
    for (int j = first; j < first + count; ++j) {
      const auto differs = [&](int site) { return points[site][j] != points[sites[0]][j]; };
      const double weight = leaf.has(Leaf::product) ? leaf(k, Leaf::logit_weight) / 2 : 0;
      if (std::any_of(sites.begin(), sites.end(), differs)) {
        ranked.emplace_back(-leaf(k, Leaf::log_rate) - std::min(weight, 0.), j);
      }
    }
  }
  std::sort(ranked.begin(), ranked.end());
  Rows columns;
  for (int i = 0; i < std::min(length(ranked), kMostColumns); ++i)
    columns.push_back(ranked[i].second);
  return columns;
}

Vector Scanner::scan(const Rows& order, const Leaf& leaf) {
  const int n = length(order);
  Vector scores(n + 1, -kInfinity);
  if (system_.factor(leaf, Kernel(target_.sites(), leaf), order, execution_)) {
    for (int k = kLeastSites; k <= n; ++k)
      scores[k] = log_likelihood(target_, leaf, system_.prefix(k).sums);
  }
  const int flat = target_.plateau_length(order);
  for (int k = kLeastPlateau; k <= flat; ++k)
    scores[k] = (k - 1) * target_.log_plateau_height(order[0]);
  return scores;
}

Cut Scanner::best_cut(Rows order, int column, const Leaf& left, const Leaf& right) {
  const auto x = [&](int site) { return target_.sites().points()[site][column]; };
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return x(a) < x(b); });
  const Vector below = scan(order, left), above = scan({order.rbegin(), order.rend()}, right);
  const int n = length(order);
  Vector log_masses;
  Cut best;
  double largest = -kInfinity;
  for (int k = 1; k < n; ++k) {
    const double low = x(order[k - 1]), high = x(order[k]), middle = low + (high - low) / 2;
    const double score = below[k] + above[n - k];
    if (!(middle < high) || score == -kInfinity) continue;
    log_masses.push_back(score + std::log((high - low) / (x(order.back()) - x(order.front()))));
    if (log_masses.back() > largest)
      largest = log_masses.back(), best = {{column, middle}, score, 0};
  }
  double total = 0;
  for (const double log_mass : log_masses) total += std::exp(log_mass - largest);
  if (total > 0) best.log_mass = std::min(largest + std::log(total) - best.gain, 0.);
  return best;
}

}  // namespace tgp::emulate
