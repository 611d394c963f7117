#include "emulate/boundaries.hpp"

namespace tgp::emulate {
namespace {

// A cut may move past this many sites on either side.
constexpr int kReach = 16;

double log_sum(double a, double b) {
  const double larger = std::max(a, b);
  return larger == -kInfinity ? larger : larger + std::log1p(std::exp(std::min(a, b) - larger));
}

}  // namespace

Boundaries::Boundaries(const Target& target, const Member& member, Execution execution)
    : target_(target),
      member_(member),
      execution_(execution),
      transform_(target.transform(member.leaves.front())),
      gaps_(member.rules.size()) {
  const std::vector<Rows> sites = member.sites_by_leaf(target);
  for (int leaf = 0; leaf < length(sites); ++leaf) {
    krigings_.push_back(make_kriging(target, member.leaves[leaf], sites[leaf], execution));
  }
  const int nodes = length(member.rules);
  Rows ends(nodes);  // Of each node's subtree.
  right_child_.resize(nodes);
  for (int node = nodes - 1; node >= 0; --node) {
    if (!member.rules[node].is_leaf()) right_child_[node] = ends[node + 1];
    ends[node] = member.rules[node].is_leaf() ? node + 1 : ends[right_child_[node]];
  }
  first_leaf_.push_back(0);
  for (const Rule& rule : member.rules) first_leaf_.push_back(first_leaf_.back() + rule.is_leaf());
  for (int node = 0; node < nodes; ++node) {
    if (member.rules[node].is_leaf()) continue;
    Rows within;
    for (int leaf = first_leaf_[node]; leaf < first_leaf_[ends[node]]; ++leaf) {
      within.insert(within.end(), sites[leaf].begin(), sites[leaf].end());
    }
    weigh(node, std::move(within));
  }
}

int Boundaries::leaf_below(int node, const double* point) const {
  while (!member_.rules[node].is_leaf()) {
    const Rule& rule = member_.rules[node];
    node = point[rule.column] <= rule.value ? node + 1 : right_child_[node];
  }
  return first_leaf_[node];
}

// By the leaves of the subtree at `node`.
std::vector<Boundaries::Guess> Boundaries::guesses(const Rows& sites, int node,
                                                   bool are_left_out) const {
  const TableView points = target_.sites().points();
  std::map<int, Rows> places;
  for (int i = 0; i < length(sites); ++i) places[leaf_below(node, points[sites[i]])].push_back(i);
  std::vector<Guess> found(sites.size());
  for (const auto& [leaf, own] : places) {
    Rows which;
    for (const int i : own) which.push_back(sites[i]);
    const Kriging& kriging = *krigings_[leaf];
    const Estimates estimates = are_left_out ? kriging.left_out(which, execution_)
                                             : kriging.predict(points, which, execution_);
    for (int i = 0; i < length(own); ++i) found[own[i]] = {leaf, estimates[i]};
  }
  return found;
}

// Student's t on few degrees of freedom, since a leaf knows little of what lies beyond its edge.
double Boundaries::log_density(int site, const Guess& guess) const {
  constexpr double kFreedom = 6;
  const Kriging& kriging = *krigings_[guess.leaf];
  const Replicates own = target_.replicates(site, transform_);
  const double noise = target_.is_noise_stated() ? own.spread : own.spread * kriging.noise();
  double variance = guess.estimate.variance + noise;
  if (!kriging.leaf().has(Leaf::freedom)) variance += 1e-14;
  return -0.5 * (std::log(variance) +
                 (kFreedom + 1) *
                     std::log1p(square(own.mean - guess.estimate.mean) / (kFreedom * variance)));
}

void Boundaries::weigh(int node, Rows sites) {
  const Rule rule = member_.rules[node];
  const auto x = [&](int site) { return target_.sites().points()[site][rule.column]; };
  std::stable_sort(sites.begin(), sites.end(), [&](int a, int b) { return x(a) < x(b); });
  const auto cut = std::partition_point(sites.begin(), sites.end(),
                                        [&](int site) { return x(site) <= rule.value; });
  // At most half of either side can cross.
  const auto before = std::min<std::ptrdiff_t>(kReach, (cut - sites.begin()) / 2);
  const auto after = std::min<std::ptrdiff_t>(kReach, (sites.end() - cut) / 2);
  const Rows near(cut - before, cut + after);
  const int count = length(near), lefts = static_cast<int>(before);
  const std::vector<Guess> own = guesses(near, node, true);
  std::vector<Guess> across = guesses({cut - before, cut}, right_child_[node], false);
  for (const Guess& guess : guesses({cut, cut + after}, node + 1, false)) across.push_back(guess);

  // Gap k has k of the near sites on its left.
  Vector log_odds(count), scores(count + 1);  // The odds are of the left side against the right.
  for (int i = 0; i < count; ++i) {
    const double for_crossing = log_density(near[i], across[i]) - log_density(near[i], own[i]);
    log_odds[i] = i < lefts ? -for_crossing : for_crossing;
    scores[i + 1] = scores[i] + log_odds[i];
  }
  std::vector<Gap>& gaps = gaps_[node];
  for (int k = 0; k <= count; ++k) {
    const double low = x(cut[k - lefts - 1]), high = x(cut[k - lefts]);
    gaps.push_back({low, high, high > low ? scores[k] + std::log(high - low) : -kInfinity});
  }
  for (int i = 0; i < count; ++i) {
    double on_left = -kInfinity, on_right = -kInfinity;
    for (int k = 0; k <= count; ++k) {
      if (k > i) on_left = log_sum(on_left, gaps[k].log_mass - log_odds[i]);
      if (k <= i) on_right = log_sum(on_right, gaps[k].log_mass);
    }
    across[i].probability = std::exp((i < lefts ? on_right : on_left) - log_sum(on_left, on_right));
    if (across[i].probability > 1e-6) crossings_.emplace(near[i], across[i]);
  }
}

Rules Boundaries::draw(Random& random) const {
  constexpr int kTries = 5;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    Rules rules = member_.rules;
    for (int node = 0; node < length(rules); ++node) {
      double best = -kInfinity;
      for (const Gap& gap : gaps_[node]) {  // By Gumbel's trick.
        const double key = gap.log_mass - std::log(-std::log(random.uniform()));
        const double place = gap.low + random.uniform() * (gap.high - gap.low);
        if (key > best && place < gap.high) best = key, rules[node].value = place;
      }
    }
    const std::vector<Rows> sites = Member{rules, {}}.sites_by_leaf(target_);
    if (std::all_of(sites.begin(), sites.end(), [](const Rows& own) { return length(own) > 1; }))
      return rules;
  }
  return member_.rules;
}

std::vector<Transform::Moments> Boundaries::left_out(const Rows& rows) const {
  Rows sites;
  for (const int row : rows) sites.push_back(target_.sites().site_of(row));
  std::sort(sites.begin(), sites.end());
  sites.erase(std::unique(sites.begin(), sites.end()), sites.end());
  const std::vector<Guess> own = guesses(sites, 0, true);

  std::vector<Transform::Moments> found;
  for (const int row : rows) {
    const int site = target_.sites().site_of(row);
    std::vector<Guess> all{own[std::lower_bound(sites.begin(), sites.end(), site) - sites.begin()]};
    for (auto [each, end] = crossings_.equal_range(site); each != end; ++each) {
      const double crosses = each->second.probability;
      for (Guess& guess : all) guess.probability *= 1 - crosses;
      all.push_back(each->second);
    }
    std::vector<Transform::Moments> parts;
    Transform::Moments mixture{0, 0};
    for (const Guess& guess : all) {
      const double variance = guess.estimate.variance + krigings_[guess.leaf]->noise(row);
      parts.push_back(transform_.moments(guess.estimate.mean, variance));
      mixture.mean += guess.probability * parts.back().mean;
    }
    for (int i = 0; i < length(all); ++i) {
      mixture.variance +=
          all[i].probability * (parts[i].variance + square(parts[i].mean - mixture.mean));
    }
    found.push_back(mixture);
  }
  return found;
}

}  // namespace tgp::emulate
