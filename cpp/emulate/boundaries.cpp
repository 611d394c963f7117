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

Boundaries::Boundaries(KeptKrigings& kept, const Member& member, Execution execution)
    : target_(kept.target()),
      member_(member),
      result_(member.result(target_)),
      execution_(execution),
      gaps_(member.rules.size()) {
  const std::vector<Rows> sites = member.sites_by_leaf(target_);
  for (int leaf = 0; leaf < length(sites); ++leaf)
    krigings_.push_back(kept.find(member.leaves[leaf], sites[leaf], execution));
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
  const TableView points = target_.points();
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
  constexpr double kRounding = 1e-20;  // A variance below which no error is believed.
  const Kriging& kriging = *krigings_[guess.leaf];
  const double s2 = kriging.leaf().s2();
  const Observation own(target_, kriging.leaf(), s2, site);
  const double variance = guess.estimate.variance + s2 * (kJitter + own.noise) + kRounding;
  return -0.5 * (std::log(variance) +
                 (kFreedom + 1) *
                     std::log1p(square(own.mean - guess.estimate.mean) / (kFreedom * variance)));
}

void Boundaries::weigh(int node, Rows sites) {
  const Rule rule = member_.rules[node];
  const auto x = [&](int site) { return target_.points()[site][rule.column]; };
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
    const std::vector<Rows> sites = rows_by_leaf(rules, target_.points(), target_.observed());
    if (std::all_of(sites.begin(), sites.end(), [](const Rows& own) { return length(own) > 1; }))
      return rules;
  }
  return member_.rules;
}

// False if there are none that tell anything.
bool Boundaries::learn_from_replicates(int row, Guess& guess) const {
  if (!target_.has_replicates() && !target_.has_known_variances()) return false;
  const Leaf& leaf = member_.leaves[guess.leaf];
  const Observation others(target_, leaf, leaf.s2(), target_.sites().site_of(row), row);
  if (std::isnan(others.mean)) return false;
  auto& [mean, variance] = guess.estimate;
  const double noise = leaf.s2() * (kJitter + others.noise), total = variance + noise;
  mean += (others.mean - mean) * variance / total;
  variance *= noise / total;
  return true;
}

RowPrediction Boundaries::mixture(int row, const std::vector<Guess>& all) const {
  std::vector<RowPrediction> parts;
  for (const Guess& guess : all) {
    const Moments latent = member_.latent(guess.estimate, krigings_[guess.leaf]->noise_of_row(row));
    parts.push_back({result_->moments(latent), latent});
  }
  const auto mixed = [&](Moments RowPrediction::* scale) {
    Moments sum;
    for (int i = 0; i < length(all); ++i) sum.mean += all[i].probability * (parts[i].*scale).mean;
    for (int i = 0; i < length(all); ++i) {
      const Moments& own = parts[i].*scale;
      sum.surface += all[i].probability * (own.surface + square(own.mean - sum.mean));
      sum.noise += all[i].probability * own.noise;
    }
    return sum;
  };
  return {mixed(&RowPrediction::result), mixed(&RowPrediction::latent)};
}

std::vector<RowPrediction> Boundaries::left_out(const Rows& rows, bool replicates) const {
  std::map<int, Guess> own;
  for (const int row : rows) own[target_.sites().site_of(row)];
  const Rows& observed = target_.observed();
  Rows sites[2];  // Those with no row that was fitted to, and the rest.
  for (const auto& [site, guess] : own)
    sites[std::binary_search(observed.begin(), observed.end(), site)].push_back(site);
  for (const bool are_observed : {false, true}) {
    const std::vector<Guess> found = guesses(sites[are_observed], 0, are_observed);
    for (int i = 0; i < length(found); ++i) own[sites[are_observed][i]] = found[i];
  }

  std::vector<RowPrediction> found;
  for (const int row : rows) {
    const int site = target_.sites().site_of(row);
    std::vector<Guess> all{own[site]};
    const bool stays = replicates && learn_from_replicates(row, all.front());
    for (auto [each, end] = crossings_.equal_range(site); !stays && each != end; ++each) {
      for (Guess& guess : all) guess.probability *= 1 - each->second.probability;
      all.push_back(each->second);
    }
    found.push_back(mixture(row, all));
  }
  return found;
}

}  // namespace tgp::emulate
