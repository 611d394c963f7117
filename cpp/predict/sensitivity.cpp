#include "predict/sensitivity.hpp"

#include "core/require.hpp"
#include "tree/candidates.hpp"

namespace tgp {
namespace {

double interpolate(const Vector& quantiles, double level) {
  const double position = level * (length(quantiles) - 1);
  const int below = std::min(static_cast<int>(position), length(quantiles) - 2);
  return quantiles[below] + (position - below) * (quantiles[below + 1] - quantiles[below]);
}

// Saltelli's design, as blocks of m rows: two Latin hypercubes A and B, then for each input j the
// block B with its column j taken from A.
void draw_design(const SensitivityRequest& request, Random& random, Table& design) {
  const int m = request.design_size, d = design.columns();
  Rows strata = all_rows(m);
  for (int block = 0; block < 2; ++block) {
    for (int j = 0; j < d; ++j) {
      const InputDistribution& input = request.inputs[j];
      for (int i = 0; i < m; ++i) {
        std::swap(strata[i], strata[i + random.below(m - i)]);
        const double u = random.uniform();
        design[block * m + i][j] = input.binary ? input.quantiles[u < input.probability]
                                                : interpolate(input.quantiles, (strata[i] + u) / m);
      }
    }
  }
  for (int j = 0; j < d; ++j) {
    std::copy(design[m], design[2 * m], design[(2 + j) * m]);
    for (int i = 0; i < m; ++i) design[(2 + j) * m + i][j] = design[i][j];
  }
}

// The draws are centred first, so that adding a constant to the response changes nothing.
void sobol_indices(const Vector& y, int m, int d, double* first_order, double* total) {
  const double mean = std::accumulate(y.begin(), y.begin() + 2 * m, 0.) / (2 * m);
  const auto product = [&](int block, int other) {
    double sum = 0;
    for (int i = 0; i < m; ++i) sum += (y[block * m + i] - mean) * (y[other * m + i] - mean);
    return sum;
  };
  const double variance = std::max((product(0, 0) + product(1, 1)) / (2 * m), 1e-300);
  for (int j = 0; j < d; ++j) {
    first_order[j] = std::max(product(0, 2 + j) / (m - 1), 0.) / variance;
    total[j] = 1 - std::max(product(1, 2 + j) / (m - 1), 0.) / variance;
  }
}

using Pairs = std::vector<std::pair<double, double>>;  // (input, response), sorted.

// The mean of the nearest points, with weights (1 - distance / largest distance)².
void smooth(const Pairs& pairs, const SensitivityRequest& request, Span span, double* out) {
  const int k = request.neighbours;
  for (int g = 0, first = 0; g < request.grid_size; ++g) {
    const double x = span.low + (span.high - span.low) * g / (request.grid_size - 1);
    while (first + k < length(pairs) && pairs[first + k].first - x < x - pairs[first].first)
      ++first;
    const double reach = std::max(x - pairs[first].first, pairs[first + k - 1].first - x);
    double sum = 0, total = 0;
    for (int i = first; i < first + k; ++i) {
      const double weight = square(reach - std::abs(pairs[i].first - x));
      sum += weight * pairs[i].second;
      total += weight;
    }
    out[g] = total > 0 ? sum / total : 0.5 * (pairs[first].second + pairs[first + k - 1].second);
  }
}

// The mean at each level goes to the ends of the grid, with zeros between. A level that the design
// happens to miss gets the mean of the other.
void level_means(const Pairs& pairs, int grid_size, double* out) {
  std::fill_n(out, grid_size, 0.);
  for (const bool upper : {false, true}) {
    const double level = (upper ? pairs.back() : pairs.front()).first;
    double sum = 0, count = 0;
    for (const auto& [x, y] : pairs) {
      sum += x == level ? y : 0;
      count += x == level;
    }
    out[upper ? grid_size - 1 : 0] = sum / count;
  }
}

void main_effects(const SensitivityRequest& request, const Table& design, const Vector& y,
                  double* out) {
  Pairs pairs(request.design_size);
  for (int j = 0; j < design.columns(); ++j, out += request.grid_size) {
    for (int i = 0; i < length(pairs); ++i) pairs[i] = {design[i][j], y[i]};
    std::sort(pairs.begin(), pairs.end(), [](auto a, auto b) { return a.first < b.first; });
    const InputDistribution& input = request.inputs[j];
    if (input.binary) {
      level_means(pairs, request.grid_size, out);
    } else {
      smooth(pairs, request, {input.quantiles.front(), input.quantiles.back()}, out);
    }
  }
}

// The number of rows in one state's design. Throws std::invalid_argument for unusable settings.
int design_rows(const SensitivityRequest& request) {
  const int d = length(request.inputs);
  const auto usable = [](const InputDistribution& input) {
    const Vector& q = input.quantiles;
    return length(q) >= 2 && std::all_of(q.begin(), q.end(), [](double x) { return x - x == 0; });
  };
  if (d == 0 || request.grid_size < 2 || request.neighbours < 2 ||
      request.neighbours > request.design_size ||
      std::max(request.design_size, request.grid_size) * (d + 2.) > 1e9 ||
      !std::all_of(request.inputs.begin(), request.inputs.end(), usable)) {
    throw std::invalid_argument("the sensitivity settings do not fit the model");
  }
  return request.design_size * (d + 2);
}

}  // namespace

Sensitivity analyse_sensitivity(const Emulator& emulator, const SensitivityRequest& request,
                                Execution execution) {
  const int count = emulator.shape.states, d = length(request.inputs), m = request.design_size;
  const int rows = design_rows(request), kept = request.keep_states ? count : 0;
  require(request.output >= 0 && request.output < emulator.shape.outputs,
          "there is no such output");
  require(d == emulator.shape.columns, "the sensitivity settings do not fit the model");
  Sensitivity result{Table(count, d),   Table(count, d),   Table(count, d * request.grid_size),
                     Table(kept, rows), Table(kept, rows), Table(kept, rows)};
  for_ranges(count, batch_size(count), execution, [&](int first, int last) {
    const auto reader = emulator.reader(false, execution.alone());
    Table design(rows, d);
    Vector y(rows), mean(rows), variance(rows);
    for (int s = first; s < last; ++s) {
      execution.monitor.check();
      Random random(request.seed, Purpose::sensitivity, s);
      draw_design(request, random, design);
      reader->set_points(design);
      reader->observe(s, request.output, mean, variance);
      random.fill_normal(y.data(), rows);
      for (int i = 0; i < rows; ++i) y[i] = mean[i] + std::sqrt(variance[i]) * y[i];
      sobol_indices(y, m, d, result.first_order[s], result.total[s]);
      main_effects(request, design, y, result.main_effects[s]);
      if (request.keep_states) {
        std::copy_n(y.data(), rows, result.draws[s]);
        std::copy_n(mean.data(), rows, result.means[s]);
        std::copy_n(variance.data(), rows, result.variances[s]);
      }
      execution.monitor.advance();
    }
  });
  return result;
}

}  // namespace tgp
