// A fitted model of any family, as the consumers of its saved states see it.
//
// Given a state, the points fall into independent patches, which are the leaves. Within a patch the
// outputs are a mean, plus independent Gaussian processes times their loadings.
#pragma once

#include <Eigen/Core>
#include <climits>
#include <functional>
#include <optional>

#include "core/workers.hpp"
#include "linalg/panel_matrix.hpp"
#include "predict/law.hpp"
#include "quirks.hpp"
#include "solvers/kept_factors.hpp"
#include "surfaces/conditioned.hpp"

namespace tgp {

struct Process {
  // A row for each output, and a column for each independent copy of the process.
  Eigen::MatrixXd loadings;
  // At each of the patch's points: the variance of the process, and what an observation adds.
  Vector surface, noise;
  // The covariances between the points [first, first + count) and all of them. `first` is a
  // multiple of kPanelRows. Only a `joint` reader has it.
  std::function<Block(int first, int count)> covariance_rows;
};

struct Patch {
  Rows points;
  Eigen::MatrixXd mean;  // A row for each output, and a column for each point.
  std::vector<Process> processes;

  // out[point · outputs + output] += weight · its variance.
  void add_variances(double weight, bool noise, double* out) const {
    add(weight, out,
        [=](const Process& own, int i) { return own.surface[i] + (noise ? own.noise[i] : 0); });
  }
  // The same for the noise alone.
  void add_noise(double* out) const {
    add(1, out, [](const Process& own, int i) { return own.noise[i]; });
  }

 private:
  template <class Variance>
  void add(double weight, double* out, Variance variance) const {
    const int q = static_cast<int>(mean.rows());
    for (const Process& process : processes) {
      for (int j = 0; j < q; ++j) {
        const double scale = weight * process.loadings.row(j).squaredNorm();
        if (scale == 0) continue;
        for (int i = 0; i < length(points); ++i)
          out[points[i] * q + j] += scale * variance(process, i);
      }
    }
  }
};

// The size of a table of results.
inline int cell_count(int rows, int columns) {
  require(1. * rows * columns < INT_MAX, "too many points and outputs were asked for at once");
  return rows * columns;
}

// A state whose means and variances are analytic within each leaf.
struct SmoothTree {
  const Ops& ops;
  const Rules& rules;
  // For each leaf and input: one over the shortest length scale, or 0 if there is none.
  std::vector<Vector> sharpness;
};

// One thread's reading of states. It keeps what it can from one state to the next.
class Reader {
 public:
  using Visit = std::function<void(const Patch&)>;

  virtual ~Reader() = default;

  // The points must outlive their use.
  virtual void set_points(TableView points) = 0;
  // Visits the patches that hold points.
  virtual void read(int state, const Visit& visit) = 0;
  // Visits patches of the data's rows, each predicted from all the others. Their `mean` is the
  // observation less that prediction, and `surface` is the whole of its variance.
  virtual void leave_one_out(int state, const Visit& visit) = 0;

  // The distribution of an observation of one output. The results have an entry for each point.
  virtual void observe(int state, int output, Vector& mean, Vector& variance) {
    read(state, [&](const Patch& patch) {
      for (int i = 0; i < length(patch.points); ++i) {
        double sum = 0;
        for (const Process& process : patch.processes) {
          sum +=
              process.loadings.row(output).squaredNorm() * (process.surface[i] + process.noise[i]);
        }
        mean[patch.points[i]] = patch.mean(output, i);
        variance[patch.points[i]] = sum;
      }
    });
  }
};

class Emulator {
 public:
  struct Shape {
    int states, rows, columns, outputs;
    int processes;  // In every patch.
  };

  explicit Emulator(Shape sizes) : shape(sizes) {}
  virtual ~Emulator() = default;

  virtual std::unique_ptr<Reader> reader(bool joint, Execution execution) const = 0;
  // One state's mean, or draws of its surface. Each has a value for each output. The emulator must
  // outlive the result.
  virtual SharedFunction function(int state, Wanted wanted, Execution execution) const = 0;
  // For each state and output, if the patches describe latent values and not the outputs.
  virtual std::vector<const Law*> laws() const { return {}; }
  // Either every state has one, or none has.
  virtual std::optional<SmoothTree> smooth_tree(int /*state*/) const { return std::nullopt; }

  const Shape shape;
  // A family whose factorisations follow from a state alone adds its states, and uses the slots.
  mutable KeptFactors kept;
};

class Model;
class MultiModel;
class LatentModel;
struct State;
struct PackedState;

// Each model must outlive its emulator. They throw std::invalid_argument for unsound states.
std::unique_ptr<Emulator> make_emulator(const Model& model, std::vector<State> states,
                                        quirks::Variance variance = quirks::Variance::full);
// The emulator's outputs are `readout` times the model's.
std::unique_ptr<Emulator> make_emulator(const MultiModel& model,
                                        const std::vector<PackedState>& states, TableView readout);
// Of the response, or with `of_latent` of the latent input.
std::unique_ptr<Emulator> make_emulator(const LatentModel& model,
                                        const std::vector<PackedState>& states, bool of_latent);

}  // namespace tgp
