#include "emulate/regions.hpp"

#include <climits>

#include "emulate/cuts.hpp"
#include "emulate/kriging.hpp"

namespace tgp::emulate {
namespace {

// A region of at most this many sites is dense, and a dense scan sees this many.
constexpr int kDenseSites = 300;
constexpr int kJudgedSites = 3000, kLeastJudged = 20, kDeepestRegion = 8;
// A split must gain this much log density in its sample, and this much for each of all the sites.
constexpr double kLeastGain = 15, kLeastGainPerSite = 0.006;
// Between cuts whose scores are closer than this, the sample cannot choose.
constexpr double kClose = 3;

// How some sites are predicted when each is left out.
struct Errors {
  Vector sizes;  // Absolute, in predicted standard deviations.
  double log_deviations = 0;
};

// The log density of `count` Laplace errors with a scale of their own, up to a constant. It is
// less swayed by a few large ones than the normal density.
double laplace_score(int count, double sum_of_sizes) {
  return -count * std::log(sum_of_sizes / count + 1e-3);
}

double score(const Errors& errors) {
  const double sum = std::accumulate(errors.sizes.begin(), errors.sizes.end(), 0.);
  return laplace_score(length(errors.sizes), sum) - errors.log_deviations;
}

class RegionGrower {
 public:
  RegionGrower(const Problem& problem, const Growth& growth, Execution execution)
      : problem_(problem),
        target_(problem.target),
        points_(target_.sites().points()),
        growth_(growth),
        execution_(execution),
        random_(growth.seed, Purpose::regions),
        scanner_(target_, execution) {}

  Member grow(const Rows& sites, const Leaf& leaf, int depth) {
    if (!leaf.has(Leaf::neighbours))
      return grow_dense(problem_, sites, leaf, depth, growth_, execution_);
    const std::optional<Split> split =
        depth < kDeepestRegion ? best_split(sites, leaf) : std::nullopt;
    if (!split) return {{Rule{}}, {leaf}, leaf[Leaf::log_evidence]};
    Member tree{{split->rule}, {}, 0};
    for (const int side : {0, 1})
      tree.append(grow(split->sites[side], split->leaves[side], depth + 1));
    return tree;
  }

 private:
  struct Split {
    Rule rule;
    Rows sites[2];
    Leaf leaves[2];
    double score = -kInfinity;
  };

  // A change of roughness or noise shows in the size of the errors. A jump may show only in a dense
  // scan, and pay only once the two sides are free of the short scale that it forced.
  std::optional<Split> best_split(const Rows& sites, const Leaf& leaf) {
    const Rows sample = evenly(sites, kJudgedSites),
               columns = splittable_columns(target_, sites, leaf);
    const Errors whole = errors(sites, leaf, sample);
    const double share = static_cast<double>(length(sites)) / length(target_.observed());
    double needed = std::max(kLeastGain, kLeastGainPerSite * length(sample) / share);

    Split best;
    if (const Cut cut = best_change_of_size(sample, whole, columns); cut.gain > 0.7 * needed) {
      const Rule sharper = sharpen(sites, cut.rule, leaf, leaf, 0.1);
      const Split first = better(judge(sites, sample, cut.rule, leaf, leaf),
                                 judge(sites, sample, sharper, leaf, leaf));
      if (first.score > score(whole) + 0.7 * needed) best = fitted(sites, sample, first.rule, leaf);
    }
    if (const auto [cut, smooth] = best_dense_cut(sites, leaf, columns);
        cut.gain > kLeastGain / 2) {
      const Rule sharper = sharpen(sites, cut.rule, smooth, smooth, 0.05);
      if (!(sharper == best.rule)) best = better(best, fitted(sites, sample, sharper, smooth));
      // The scan vouches for a jump, of whose few large errors the sample sees little.
      if (best.rule.column == sharper.column) needed /= 3;
    }
    if (!(best.score > score(whole) + needed)) return {};
    return best;
  }

  // The second has the more exact cut, and is preferred where the sample cannot choose.
  static Split better(Split first, Split second) {
    return second.score + kClose > first.score ? std::move(second) : std::move(first);
  }

  // Each side gets parameters of its own, which can then move the cut.
  Split fitted(const Rows& sites, const Rows& sample, Rule rule, const Leaf& start) {
    const auto with = [&](Rule cut, const Leaf& left, const Leaf& right) {
      const auto [lefts, rights] = cut.divide(points_, sites);
      return judge(sites, sample, cut, fit(lefts, left, start), fit(rights, right, start));
    };
    Split split = with(rule, start, start);
    const Leaf left = usable(split.leaves[0], start), right = usable(split.leaves[1], start);
    const Rule moved = sharpen(sites, rule, left, right, 0.02);
    return moved == rule ? split : better(split, with(moved, left, right));
  }

  // About `count` of them, in their order.
  Rows evenly(const Rows& sites, int count) {
    count = std::min(count, length(sites));
    const double offset = random_.uniform();
    Rows chosen;
    for (int k = 0; k < count; ++k) {
      const auto i = static_cast<int>((k + offset) * length(sites) / count);
      chosen.push_back(sites[std::min(i, length(sites) - 1)]);
    }
    return chosen;
  }

  Leaf fit(const Rows& sites, Leaf leaf, const Leaf& parent) const {
    for (const auto entry : {Leaf::neighbours, Leaf::subset}) {
      leaf[entry] = length(sites) > kDenseSites ? parent[entry] : 0;
    }
    return fit_leaf(problem_, sites, std::move(leaf), growth_.effort, execution_);
  }

  Errors errors(const Rows& sites, const Leaf& leaf, const Rows& sample) const {
    const auto kriging = make_kriging(target_, leaf, sites, execution_);
    const Estimates estimates = kriging->left_out(sample, execution_);
    const Transform transform = target_.transform(leaf);
    Errors found;
    for (int i = 0; i < length(sample); ++i) {
      const Replicates own = target_.replicates(sample[i], transform);
      const double noise = own.spread * (target_.is_noise_stated() ? 1 : kriging->noise());
      const double sd = std::sqrt(estimates[i].variance + noise + 1e-14);
      found.sizes.push_back(std::abs(own.mean - estimates[i].mean) / sd);
      found.log_deviations += std::log(sd);
    }
    return found;
  }

  Split judge(const Rows& sites, const Rows& sample, Rule rule, const Leaf& left,
              const Leaf& right) const {
    Split split{rule, {}, {left, right}};
    const auto [lefts, rights] = rule.divide(points_, sample);
    if (std::min(length(lefts), length(rights)) < kLeastJudged) return split;
    std::tie(split.sites[0], split.sites[1]) = rule.divide(points_, sites);
    split.score =
        score(errors(split.sites[0], left, lefts)) + score(errors(split.sites[1], right, rights));
    return split;
  }

  Cut best_change_of_size(const Rows& sample, const Errors& errors, const Rows& columns) const {
    const int n = length(sample);
    const double total = std::accumulate(errors.sizes.begin(), errors.sizes.end(), 0.);
    Cut best;
    for (const int column : columns) {
      std::vector<std::pair<double, double>> sorted;
      for (int i = 0; i < n; ++i) sorted.emplace_back(points_[sample[i]][column], errors.sizes[i]);
      std::sort(sorted.begin(), sorted.end());
      double below = 0;
      for (int k = 1; k <= n - kLeastJudged; ++k) {
        below += sorted[k - 1].second;
        const double low = sorted[k - 1].first, high = sorted[k].first,
                     middle = low + (high - low) / 2;
        const double gain =
            laplace_score(k, below) + laplace_score(n - k, total - below) - laplace_score(n, total);
        if (k >= kLeastJudged && middle < high && gain > best.gain) best = {{column, middle}, gain};
      }
    }
    return best;
  }

  // With the leaf that it is best under: this one, or one that is smoother along the cut's column.
  std::pair<Cut, Leaf> best_dense_cut(const Rows& sites, const Leaf& leaf, const Rows& columns) {
    const Rows some = evenly(sites, kDenseSites);
    const double whole = scanner_.scan(some, leaf).back();
    std::pair<Cut, Leaf> best;
    for (const int column : columns) {
      for (const Leaf& each : {leaf, smoother(leaf, column)}) {
        Cut cut = scanner_.best_cut(some, column, each, each);
        cut.gain += cut.log_mass - whole;
        if (cut.gain > best.first.gain) best = {cut, each};
      }
    }
    return best;
  }

  Leaf smoother(Leaf leaf, int column) const {
    for (int k = 0; k < leaf.inputs(); ++k) {
      const auto [first, count] = target_.sites().inputs()[k].columns;
      if (column < first || column >= first + count) continue;
      const double least = Leaf::kOwnColumns[Leaf::log_rate].least;
      leaf(k, Leaf::log_rate) = std::max(leaf(k, Leaf::log_rate) - 2, least);
    }
    return leaf;
  }

  // Scans ever thinner slabs about the cut, until one is small enough to be scanned whole. The
  // first reaches this share of the sites to each side.
  Rule sharpen(const Rows& sites, Rule rule, const Leaf& left, const Leaf& right, double reach) {
    std::vector<std::pair<double, int>> sorted;
    for (const int site : sites) sorted.emplace_back(points_[site][rule.column], site);
    std::sort(sorted.begin(), sorted.end());
    for (double half = reach * length(sites);; half /= 4) {
      const int width = std::max(static_cast<int>(half), kDenseSites / 2);
      const auto centre = static_cast<int>(
          std::upper_bound(sorted.begin(), sorted.end(), std::pair{rule.value, INT_MAX}) -
          sorted.begin());
      Rows slab;
      for (int i = std::max(centre - width, 0); i < std::min(centre + width, length(sorted)); ++i)
        slab.push_back(sorted[i].second);
      const Cut cut = scanner_.best_cut(evenly(slab, kDenseSites), rule.column, left, right);
      if (cut.gain > -kInfinity) rule = cut.rule;
      if (length(slab) <= kDenseSites) return rule;
    }
  }

  const Problem& problem_;
  const Target& target_;
  const TableView points_;
  const Growth& growth_;
  const Execution execution_;
  Random random_;
  Scanner scanner_;
};

}  // namespace

Member grow_regions(const Problem& problem, const Leaf& root, const Growth& growth,
                    Execution execution) {
  Leaf start = root;
  start[Leaf::transformed] = 0;
  return RegionGrower(problem, growth, execution).grow(problem.target.observed(), start, 0);
}

}  // namespace tgp::emulate
