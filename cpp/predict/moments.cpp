#include "predict/moments.hpp"

#include "predict/shared_leaves.hpp"

namespace tgp {
namespace {

// The rows of a table of moments.
enum Moment { kMean, kVariance, kVarianceWithinStates, kMoments };

// Turns the sums of the offsets from `origin`, and of their squares, into the mean and the
// variance.
void centre_sums(const double* origin, Table& sums) {
  for (int i = 0; i < sums.columns(); ++i) {
    const double between = std::max(sums[kVariance][i] - square(sums[kMean][i]), 0.);
    sums[kVariance][i] = between + sums[kVarianceWithinStates][i];
    sums[kMean][i] += origin[i];
  }
}

// Each thread takes some points through all the states. The sums are about the first state's mean.
Table point_by_point(const Emulator& emulator, const Selection& selection, TableView points,
                     bool noise, Execution execution) {
  constexpr int kPointsAtATime = 4096;
  const int q = emulator.shape.outputs;
  Table sums = Table::zeros(kMoments, cell_count(points.rows, q));
  Vector origins(sums.columns());
  for_ranges(points.rows, kPointsAtATime, execution, [&](int first, int last) {
    const auto reader = emulator.reader(false, execution.alone());
    reader->set_points({points[first], last - first, points.columns});
    double* const origin = &origins[first * q];
    double* const offsets = sums[kMean] + first * q;
    double* const squares = sums[kVariance] + first * q;
    for (int k = 0; k < length(selection.states); ++k) {
      execution.monitor.check();
      const double weight = selection.weights[k];
      reader->read(selection.states[k], [&](const Patch& patch) {
        for (int j = 0; j < q; ++j) {
          for (int i = 0; i < length(patch.points); ++i) {
            const int column = patch.points[i] * q + j;
            if (k == 0) origin[column] = patch.mean(j, i);
            const double offset = patch.mean(j, i) - origin[column];
            offsets[column] += weight * offset;
            squares[column] += weight * offset * offset;
          }
        }
        patch.add_variances(weight, noise, sums[kVarianceWithinStates] + first * q);
      });
    }
  });
  centre_sums(origins.data(), sums);
  return sums;
}

// Adds the moments of one shared leaf to sums about an origin. It halves the leaf's points until
// each part is smooth enough to interpolate, or too small to gain by that.
class LeafMoments {
 public:
  struct Job {
    const Emulator& emulator;
    const Ops& ops;
    TableView points;
    bool noise;
    const double* origin;
    Execution execution;
  };

  LeafMoments(const Job& job, const SharedLeaf& leaf, Table& sums)
      : job_(job),
        leaf_(leaf),
        sums_(sums),
        inputs_(job.points.columns),
        outputs_(job.emulator.shape.outputs),
        nodes_(Interpolant::node_count(inputs_)) {}

  void run() {
    place(leaf_.box.rows_of(job_.points));
    while (!parts_.empty()) interpolate(std::exchange(parts_, {}));

    Vector points;
    for (const int row : scattered_)
      points.insert(points.end(), job_.points[row], job_.points[row + 1]);
    const Table found = compute(points);
    add(scattered_, [&](Moment moment, int i, int j) { return found[moment][i * outputs_ + j]; });
  }

 private:
  // In length scales. Nodes this close cannot both miss a feature that lies between them.
  static constexpr double kWidestHalf = 1.5;
  static constexpr double kTolerance = 1e-10;
  // In a part this narrow, the true remainder is below the rounding of the values themselves. With
  // a tiny nugget that rounding is large, and no halving would reduce it.
  static constexpr double kNarrowHalf = 0.5, kToleranceOfRounding = 1e-4;

  struct Part {
    Rows rows;
    Bounds box;
  };

  Table compute(const Vector& points) const {
    const TableView view{points.data(), length(points) / inputs_, inputs_};
    return point_by_point(job_.emulator, leaf_.selection, view, job_.noise, job_.execution);
  }

  // Interpolating at a point costs about as much as one or two states do.
  bool is_worth_interpolating(const Rows& rows) const {
    const double states = length(leaf_.selection.states);
    return (states - inputs_) * length(rows) > 2 * states * nodes_;
  }

  // Even a linear input is given a length scale, so that far points are parted from near ones.
  double reach(const Part& part, int input) const {
    return part.box.half_width[input] * std::max(leaf_.sharpness[input], 0.5);
  }

  void place(Rows rows) {
    if (!is_worth_interpolating(rows)) return scatter(rows);
    Part part{std::move(rows), {}};
    part.box = Bounds::around(job_.points, part.rows);
    const int widest = reach(part, 1) > reach(part, 0);
    if (reach(part, widest) > kWidestHalf) return halve(part, widest);
    parts_.push_back(std::move(part));
  }

  void scatter(const Rows& rows) { scattered_.insert(scattered_.end(), rows.begin(), rows.end()); }

  void halve(const Part& part, int input) {
    auto [left, right] = Rule{input, part.box.middle[input]}.divide(job_.points, part.rows);
    if (--halvings_left_ < 0) return scatter(part.rows);
    place(std::move(left));
    place(std::move(right));
  }

  void interpolate(const std::vector<Part>& parts) {
    Vector nodes;
    for (const Part& part : parts) Interpolant::add_nodes(part.box, inputs_, nodes);
    const Table found = compute(nodes);
    Table values(kMoments * outputs_, nodes_);
    for (int index = 0; index < length(parts); ++index) {
      job_.execution.monitor.check();
      for (int row = 0; row < values.rows(); ++row) {
        const double* from = found[row / outputs_] + index * nodes_ * outputs_ + row % outputs_;
        for (int node = 0; node < nodes_; ++node) values[row][node] = from[node * outputs_];
      }
      finish(parts[index], values);
    }
  }

  // `values` has a row for each moment and output, and a column for each node.
  void finish(const Part& part, const Table& values) {
    const Interpolant curve(job_.ops, part.box, inputs_, values);
    if (!vouch_for(part, curve, values)) return;
    // A point may have a far smaller variance than any node has.
    const Table found = curve.at_rows(job_.points, part.rows);
    if (!vouch_for(part, curve, found)) return;
    add(part.rows, [&](Moment moment, int i, int j) { return found[moment * outputs_ + j][i]; });
  }

  // Whether the curve's error is small beside these values of it. If not, the part is placed anew.
  bool vouch_for(const Part& part, const Interpolant& curve, const Table& values) {
    const bool is_linear = leaf_.sharpness[0] == 0 && leaf_.sharpness[1] == 0;
    for (int input = 0; input < inputs_; ++input) {
      const double error = relative_error(curve, values, input);
      if (error <= kTolerance) continue;
      if (reach(part, input) > kNarrowHalf) {
        halve(part, input);
        return false;
      }
      if (is_linear || error > kToleranceOfRounding) {
        scatter(part.rows);
        return false;
      }
    }
    return true;
  }

  double relative_error(const Interpolant& curve, const Table& values, int input) const {
    double largest = 0;
    for (int j = 0; j < outputs_; ++j) {
      const double* variances = values[kVarianceWithinStates * outputs_ + j];
      const auto [least, most] = std::minmax_element(variances, variances + values.columns());
      if (*least == 0 && *most == 0) continue;  // The output is constant.
      if (!(*least > 0)) return kInfinity;
      for (const Moment moment : {kMean, kVariance, kVarianceWithinStates}) {
        const double scale = moment == kMean ? std::sqrt(*least) : *least;
        largest = std::max(largest, curve.remainder(moment * outputs_ + j, input) / scale);
      }
    }
    return largest;
  }

  // found(moment, i, j) is for rows[i] and output j.
  template <class Found>
  void add(const Rows& rows, Found found) {
    for (int i = 0; i < length(rows); ++i) {
      for (int j = 0; j < outputs_; ++j) {
        const int column = rows[i] * outputs_ + j;
        const double offset = found(kMean, i, j) - job_.origin[column];
        const double within = found(kVarianceWithinStates, i, j);
        const double between = found(kVariance, i, j) - within;
        sums_[kMean][column] += leaf_.weight * offset;
        sums_[kVariance][column] += leaf_.weight * (offset * offset + between);
        sums_[kVarianceWithinStates][column] += leaf_.weight * within;
      }
    }
  }

  const Job& job_;
  const SharedLeaf& leaf_;
  Table& sums_;
  const int inputs_, outputs_, nodes_;
  int halvings_left_ = 1000;  // Bounds the recursion, whatever the points.
  std::vector<Part> parts_;   // Those that wait to be interpolated.
  Rows scattered_;            // Those that will not be.
};

Table leaf_by_leaf(const Emulator& emulator, const Vector& weights, TableView points, bool noise,
                   Execution execution) {
  constexpr int kBatches = 16;
  const Table first = point_by_point(emulator, {{0}, {1}}, points, noise, execution);
  const Ops& ops = emulator.smooth_tree(0)->ops;
  const LeafMoments::Job job{emulator, ops, points, noise, first[kMean], execution.alone()};
  const std::vector<SharedLeaf> leaves = shared_leaves(emulator, weights);
  OrderedSum<Table> total;
  for_ranges(kBatches, 1, execution, [&](int batch, int) {
    Table sums = Table::zeros(kMoments, first.columns());
    for (int i = batch; i < length(leaves); i += kBatches) LeafMoments(job, leaves[i], sums).run();
    total.deliver(batch, std::move(sums));
  });
  centre_sums(job.origin, total.total());
  return std::move(total.total());
}

}  // namespace

bool interpolates(const Emulator& emulator) {
  const Emulator::Shape& shape = emulator.shape;
  return shape.states > 0 && shape.columns <= Bounds::kInputs && emulator.smooth_tree(0);
}

Table moments(const Emulator& emulator, const Vector& weights, TableView points, bool noise,
              Execution execution) {
  if (interpolates(emulator)) return leaf_by_leaf(emulator, weights, points, noise, execution);
  return point_by_point(emulator, {all_rows(emulator.shape.states), weights}, points, noise,
                        execution);
}

}  // namespace tgp
