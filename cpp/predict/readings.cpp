#include "predict/readings.hpp"

#include "core/require.hpp"
#include "solvers/solver.hpp"

namespace tgp {
namespace {

// Calls work(reader, first, last) for batches of states. A lone state has the threads to itself.
template <class Work>
void in_batches(const Emulator& emulator, TableView points, bool joint, Execution execution,
                Work work) {
  const int states = emulator.shape.states;
  for_ranges(states, batch_size(states), execution, [&](int first, int last) {
    const auto reader = emulator.reader(joint, states == 1 ? execution : execution.alone());
    reader->set_points(points);
    work(*reader, first, last);
  });
}

// Calls add(patch, state, sum) for every patch of every state. Null points leave rows out instead.
template <class Add>
Table sum_over_patches(const Emulator& emulator, const TableView* points, bool joint, int rows,
                       int columns, Execution execution, Add add) {
  OrderedSum<Table> total;
  in_batches(emulator, points ? *points : TableView{}, joint, execution,
             [&](Reader& reader, int first, int last) {
               Table sum = Table::zeros(rows, columns);
               for (int state = first; state < last; ++state) {
                 execution.monitor.check();
                 const auto visit = [&](const Patch& patch) { add(patch, state, sum); };
                 points ? reader.read(state, visit) : reader.leave_one_out(state, visit);
               }
               total.deliver(first / batch_size(emulator.shape.states), std::move(sum));
             });
  return std::move(total.total());
}

// Calls visit(first, rows) for all the rows of a process's covariance matrix, some at a time.
template <class Visit>
void each_band(const Patch& patch, const Process& process, const Monitor& monitor, Visit visit) {
  for (int first = 0; first < length(patch.points); first += kPointsAtOnce) {
    monitor.check();
    visit(first,
          process.covariance_rows(first, std::min(kPointsAtOnce, length(patch.points) - first)));
  }
}

// out[point · q + output] = its mean.
void write_means(const Patch& patch, double* out) {
  const int q = static_cast<int>(patch.mean.rows());
  for (int j = 0; j < q; ++j) {
    for (int i = 0; i < length(patch.points); ++i) out[patch.points[i] * q + j] = patch.mean(j, i);
  }
}

}  // namespace

Components components(const Emulator& emulator, TableView points, bool noise, Execution execution) {
  const int q = emulator.shape.outputs, columns = cell_count(points.rows, q);
  Components result{Table(emulator.shape.states, columns), Table(emulator.shape.states, columns)};
  const bool has_laws = !emulator.laws().empty();
  if (has_laws) result.noise = Table::zeros(emulator.shape.states, columns);
  in_batches(emulator, points, false, execution, [&](Reader& reader, int first, int last) {
    for (int state = first; state < last; ++state) {
      execution.monitor.check();
      double *mean = result.mean[state], *variance = result.variance[state];
      std::fill_n(variance, columns, 0.);
      reader.read(state, [&](const Patch& patch) {
        write_means(patch, mean);
        patch.add_variances(1, noise, variance);
        if (has_laws && noise) patch.add_noise(result.noise[state]);
      });
    }
  });
  return result;
}

Table output_covariance(const Emulator& emulator, const Vector& weights, TableView points,
                        bool noise, Execution execution) {
  const int q = emulator.shape.outputs;
  const auto add = [&](const Patch& patch, int state, Table& sum) {
    const double weight = weights[state];
    for (const Process& process : patch.processes) {
      const Eigen::MatrixXd between =
          weight * process.loadings.lazyProduct(process.loadings.transpose());
      for (int i = 0; i < length(patch.points); ++i) {
        Eigen::MatrixXd::Map(sum[patch.points[i]], q, q) +=
            (process.surface[i] + (noise ? process.noise[i] : 0)) * between;
      }
    }
  };
  return sum_over_patches(emulator, &points, false, points.rows, cell_count(q, q), execution, add);
}

Table point_covariance(const Emulator& emulator, const Vector& weights, TableView points,
                       bool by_process, Table& means, Execution execution) {
  means = Table(emulator.shape.states, cell_count(points.rows, emulator.shape.outputs));
  const int slots = by_process ? emulator.shape.processes : emulator.shape.outputs,
            all = points.rows;
  const auto add = [&](const Patch& patch, int state, Table& sum) {
    const double weight = weights[state];
    write_means(patch, means[state]);
    for (int index = 0; index < length(patch.processes); ++index) {
      const Process& process = patch.processes[index];
      Eigen::VectorXd scales = weight * process.loadings.rowwise().squaredNorm();
      if (by_process) scales = scales.sum() * Eigen::VectorXd::Unit(slots, index);
      each_band(patch, process, execution.monitor, [&](int first, Block rows) {
        for (int slot = 0; slot < slots; ++slot) {
          const double scale = scales[slot];
          for (int i = 0; scale != 0 && i < rows.rows; ++i) {
            const int point = patch.points[first + i];
            const double* entries = &at(rows, i, 0);
            double* row = sum[slot * (all + 1) + point];
            for (int j = 0; j < rows.columns; ++j)
              row[patch.points[j]] += scale * entries[kPanelRows * j];
            sum[slot * (all + 1) + all][point] += scale * process.noise[first + i];
          }
        }
      });
    }
  };
  return sum_over_patches(emulator, &points, true, cell_count(slots, all + 1), all, execution, add);
}

// Observing every output at a point reveals every process there, so each is conditioned on its own.
Table variance_reduction(const Emulator& emulator, const Vector& weights, TableView points,
                         Execution execution) {
  const auto add = [&](const Patch& patch, int state, Table& sum) {
    const double weight = weights[state];
    for (const Process& process : patch.processes) {
      const double scale = weight * process.loadings.squaredNorm() / points.rows;
      each_band(patch, process, execution.monitor, [&](int first, Block rows) {
        for (int i = 0; i < rows.rows; ++i) {
          double squares = 0;
          for (int j = 0; j < rows.columns; ++j) squares += square(at(rows, i, j));
          sum[0][patch.points[first + i]] +=
              scale * squares /
              std::max(process.surface[first + i] + process.noise[first + i], 1e-13);
        }
      });
    }
  };
  return sum_over_patches(emulator, &points, true, 1, points.rows, execution, add);
}

Table left_out_moments(const Emulator& emulator, const Vector& weights, Execution execution) {
  const int q = emulator.shape.outputs;
  const auto add = [&](const Patch& patch, int state, Table& sum) {
    const double weight = weights[state];
    for (int i = 0; i < length(patch.points); ++i) {
      for (int j = 0; j < q; ++j) {
        sum[0][patch.points[i] * q + j] += weight * patch.mean(j, i);
        sum[1][patch.points[i] * q + j] += weight * square(patch.mean(j, i));
      }
    }
    patch.add_variances(weight, false, sum[2]);
  };
  return sum_over_patches(emulator, nullptr, false, 3, cell_count(emulator.shape.rows, q),
                          execution, add);
}

Averages group_averages(const Emulator& emulator, TableView points, int size, Execution execution) {
  require(size > 0 && points.rows % size == 0, "the points must form whole groups");
  const int q = emulator.shape.outputs, groups = points.rows / size, states = emulator.shape.states;
  const int columns = cell_count(groups, q);
  Averages result{{Table::zeros(states, columns), Table::zeros(states, columns)},
                  Table::zeros(states, columns)};
  in_batches(emulator, {}, true, execution, [&](Reader& reader, int first, int last) {
    Eigen::MatrixXd means(q, size);
    for (int state = first; state < last; ++state) {
      for (int group = 0; group < groups; ++group) {
        const auto cell = [&](Table& table) {
          return Eigen::VectorXd::Map(table[state] + group * q, q);
        };
        reader.set_points({points[group * size], size, points.columns});
        reader.read(state, [&](const Patch& patch) {
          for (int i = 0; i < length(patch.points); ++i)
            means.col(patch.points[i]) = patch.mean.col(i);
          for (const Process& process : patch.processes) {
            double total = 0;
            each_band(patch, process, execution.monitor, [&](int, Block rows) {
              for (int j = 0; j < rows.columns; ++j) {
                for (int i = 0; i < rows.rows; ++i) total += at(rows, i, j);
              }
            });
            cell(result.average.variance) +=
                std::max(total, 0.) / size / size * process.loadings.rowwise().squaredNorm();
          }
        });
        cell(result.average.mean) = means.rowwise().mean();
        cell(result.spread) =
            (means.colwise() - cell(result.average.mean)).rowwise().squaredNorm() / size;
      }
    }
  });
  return result;
}

std::vector<Patch> whole_patches(const Emulator& emulator, int state, TableView points,
                                 Execution execution) {
  require(state >= 0 && state < emulator.shape.states, "there is no such state");
  std::vector<Patch> patches;
  const auto reader = emulator.reader(true, execution);
  reader->set_points(points);
  reader->read(state, [&](const Patch& patch) {
    for (Process& process : patches.emplace_back(patch).processes) {
      process.surface.clear();
      each_band(patch, process, execution.monitor, [&](int, Block rows) {
        for (int i = 0; i < rows.rows; ++i) {
          for (int j = 0; j < rows.columns; ++j) process.surface.push_back(at(rows, i, j));
        }
      });
      process.covariance_rows = nullptr;
    }
  });
  return patches;
}

}  // namespace tgp
