#include "emulate/batches.hpp"

namespace tgp::emulate {
namespace {

// From one density to the next, the spacing doubles in three inputs.
constexpr int kSparser = 8;

int widest_dimension(TableView coordinates, const int* rows, int count) {
  constexpr int kEnough = 256;  // Rows to judge a spread by.
  const int step = std::max(count / kEnough, 1);
  Vector sums(coordinates.columns), squares(coordinates.columns);
  double seen = 0;
  for (int i = 0; i < count; i += step, ++seen) {
    for (int k = 0; k < coordinates.columns; ++k) {
      const double offset = coordinates[rows[i]][k] - coordinates[rows[0]][k];
      sums[k] += offset;
      squares[k] += square(offset);
    }
  }
  for (int k = 0; k < coordinates.columns; ++k) squares[k] -= square(sums[k]) / seen;
  return static_cast<int>(std::max_element(squares.begin(), squares.end()) - squares.begin());
}

// Into so many equal parts of neighbours, as a k-d tree does.
void divide(TableView coordinates, int* rows, int count, int parts, std::vector<Rows>& out) {
  if (parts == 1) {
    Rows& part = out.emplace_back(rows, rows + count);
    return std::sort(part.begin(), part.end());
  }
  const int k = widest_dimension(coordinates, rows, count), lefts = parts / 2;
  const auto middle = static_cast<int>(std::int64_t{count} * lefts / parts);
  std::vector<std::pair<double, int>> keyed(count);
  for (int i = 0; i < count; ++i) keyed[i] = {coordinates[rows[i]][k], rows[i]};
  std::nth_element(keyed.begin(), keyed.begin() + middle, keyed.end());
  for (int i = 0; i < count; ++i) rows[i] = keyed[i].second;
  keyed = {};
  divide(coordinates, rows, middle, lefts, out);
  divide(coordinates, rows + middle, count - middle, parts - lefts, out);
}

double variance_of_values(const Target& target, const Rows& sites) {
  double count = 0, mean = 0, squares = 0;
  for (const int site : sites) {
    target.sites().each_row(site, [&](int row) {
      if (std::isnan(target.value(row))) return;
      const double offset = target.value(row) - mean;
      mean += offset / ++count;
      squares += offset * (target.value(row) - mean);
    });
  }
  return squares / count;
}

// About `wanted` of them, spread evenly through their order. One in which much happens is more
// likely to be taken, so that a small peak is not missed, and then counts for less.
Batches sample(const Target& target, Batches all, int wanted, Random& random) {
  if (length(all) <= wanted) return all;
  Vector variances;
  for (const Batch& batch : all) variances.push_back(variance_of_values(target, batch.sites));
  const double total = std::accumulate(variances.begin(), variances.end(), 0.);
  const double even = 1. * wanted / length(all);
  Batches taken;
  double reached = random.uniform();
  for (int i = 0; i < length(all); ++i) {
    const double lively = total > 0 ? wanted * variances[i] / total : even;
    const double chance = std::min((even + lively) / 2, 1.);
    if ((reached += chance) < 1) continue;
    reached -= 1;
    taken.push_back({std::move(all[i].sites), even / chance});
  }
  return taken;
}

void count_each_site_once(Batches& batches) {
  double weighted = 0;
  for (const Batch& batch : batches) weighted += batch.weight * length(batch.sites);
  const double factor = length(sites_in(batches)) / weighted;
  for (Batch& batch : batches) batch.weight *= factor;
}

}  // namespace

Batches make_batches(const Target& target, const Rows& sites, const Metric& metric, Budget budget,
                     Random& random) {
  const int n = length(sites), size = budget.batch_size;
  Batches batches{{{sites.begin(), sites.begin() + std::min(n, size)}}};
  if (n <= size) return batches;

  Rows counts{n};  // The leading sites are an even sample of the rest.
  while (counts.back() / kSparser > 2 * size) counts.push_back(counts.back() / kSparser);
  const Table coordinates = metric.of(target.points(), sites);
  int room = std::max(budget.most_sites - size, 0);
  for (int levels = length(counts); levels > 0; --levels) {
    const int count = counts[levels - 1], parts = (count + size - 1) / size;
    Rows rows = all_rows(count);
    std::vector<Rows> divided;
    divide(coordinates, rows.data(), count, parts, divided);
    Batches level;
    for (Rows& part : divided) {
      for (int& row : part) row = sites[row];
      level.push_back({std::move(part)});
    }
    const int wanted = std::max(room / levels / (count / parts), 1);
    for (Batch& batch : sample(target, std::move(level), wanted, random)) {
      room -= length(batch.sites);
      batches.push_back(std::move(batch));
    }
  }
  count_each_site_once(batches);
  return batches;
}

Batches restricted(const Batches& batches, const Rows& sites) {
  Batches found;
  for (const Batch& batch : batches) {
    Rows kept;
    std::copy_if(batch.sites.begin(), batch.sites.end(), std::back_inserter(kept),
                 [&](int site) { return std::binary_search(sites.begin(), sites.end(), site); });
    if (!kept.empty()) found.push_back({std::move(kept), batch.weight});
  }
  return found;
}

Rows sites_in(const Batches& batches) {
  Rows all;
  for (const Batch& batch : batches) all.insert(all.end(), batch.sites.begin(), batch.sites.end());
  std::sort(all.begin(), all.end());
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

double counted_sites(const Batches& batches) {
  double sum = 0;
  for (const Batch& batch : batches) sum += batch.weight * (length(batch.sites) - 1);
  return sum;
}

}  // namespace tgp::emulate
