// Kriging in one leaf, at a fixed set of points, for one state after another.
//
// With K = L L', v = L^-1 k(x) and h = f(x) - F'K^-1 k(x), the surface at x has
//   mean        f'b + k'K^-1 r + h'(β̃ - b),
//   covariance  σ² (c(x, y) - v(x)'v(y) + h(x)'V h(y)).
// Conditioning the row [f', -f'b] on the data yields h and the first two terms of the mean. That is
// the costly part, and it is kept for as long as the correlation parameters stay the same.
// Eliminating what is left against V^-1 yields the rest. In a linear leaf k = 0 and there is no
// first step.
#pragma once

#include "leaves/coefficients.hpp"
#include "quirks.hpp"
#include "solvers/dense.hpp"

namespace tgp {

// The normal distribution of an observation at each of some points.
struct Kriging {
  Vector mean;
  Vector surface;  // The variance of the surface itself.
  Vector noise;

  void resize(int count) {
    for (Vector* field : {&mean, &surface, &noise}) field->resize(count);
  }
  // Copies a leaf's distributions to these places, with their variances multiplied by σ².
  void fill(const Rows& where, const Kriging& leaf, double s2) {
    for (int i = 0; i < length(where); ++i) {
      mean[where[i]] = leaf.mean[i];
      surface[where[i]] = s2 * leaf.surface[i];
      noise[where[i]] = s2 * leaf.noise[i];
    }
  }
};

struct PredictorOptions {
  quirks::Variance variance = quirks::Variance::full;
  bool alc = false;
  bool joint = false;  // Keep what covariances between the points need. Implied by `alc`.
};

class LeafPredictor {
 public:
  LeafPredictor(const Model& model, PredictorOptions options, Monitor& monitor,
                LeafData::Workspace& workspace, Rows rows);

  const Rows& rows() const { return rows_; }
  const Rows& points() const { return points_; }

  // The leaf predicts at these rows of `all`.
  void set_points(TableView all, Rows points);
  void load(const LeafParams& params, const State& state, KeptFactors::Slot slot);
  double s2() const { return s2_; }

  // These have an entry for each of the leaf's rows or points, and their variances are over σ².
  const Kriging& at_data();
  const Kriging& at_points();
  // For each row: its response less the prediction from the other rows, and the variance of that.
  const Kriging& leave_one_out();

  // After at_points(): by how much an observation at each point would lower the variances at the
  // leaf's points, summed and multiplied by `scale`. `out` has an entry for every leaf's points.
  void alc(double scale, double* out);
  // After at_points(): the covariances over σ² between the points [first, first + count) and all.
  Block covariance_rows(int first, int count);

 private:
  // The rows of the data, or the points.
  struct Side {
    // These depend on the correlation parameters alone.
    bool conditioned = false;
    PanelMatrix trend;  // [h', -f'b - k'K^-1 r].
    Vector remaining;   // c - |v|².

    // These depend on the regression too. `kriging.surface` first holds |w|².
    bool finished = false;
    PanelMatrix whitened;  // [w', ...] with w(x)'w(y) = h(x)'V h(y).
    Kriging kriging;
  };

  const Dataset& dataset() const { return data_.dataset(); }
  void condition_data();
  void write_trend(Block inputs, Side& side) const;
  // Whitens the trend, and writes the means and the |w|² that go with it.
  void apply_coefficients(Side& side) const;
  void finish_linear(Block inputs, Kriging& out) const;
  void write_nuggets(Block points, Vector& out) const;
  void interpolate_data();

  const Model& model_;
  const PredictorOptions options_;
  Monitor& monitor_;
  LeafData::Workspace& workspace_;
  const bool trend_in_variance_;  // For a GP leaf; a linear one always has it.
  const Rows rows_;
  Rows points_;
  PanelMatrix point_inputs_;

  // A leaf that holds no point is never loaded, and one that stays linear needs no solver.
  bool loaded_ = false;
  LeafData data_;
  std::unique_ptr<DenseSolver> solver_;
  Correlation correlation_;
  Gram gram_;

  double s2_ = 0, temperature_ = 0;
  bool tempered_ = false;
  Coefficients coefficients_, untempered_;
  Side at_data_, at_points_;

  PanelMatrix block_;
  Vector scratch_;
  Eigen::VectorXd shift_, combination_;
};

}  // namespace tgp
