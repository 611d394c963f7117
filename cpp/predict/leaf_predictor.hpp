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
};

struct PredictorOptions {
  quirks::Variance variance = quirks::Variance::full;
  bool alc = false;
  bool joint = false;  // Keep what covariances between the points need. Implied by `alc`.
};

class LeafPredictor {
 public:
  LeafPredictor(const Model& model, PredictorOptions options, Monitor& monitor, Rows rows);

  const Rows& rows() const { return rows_; }
  const Rows& points() const { return points_; }

  // The leaf predicts at these rows of `all`.
  void set_points(TableView all, Rows points);
  void load(const LeafParams& params, const State& state);

  // These write the leaf's own entries of their results, which have one for every row or point.
  void at_data(Kriging& out);
  void at_points(Kriging& out);
  // After at_points(): by how much an observation at each point would lower the variances at the
  // leaf's points, summed and multiplied by `scale`.
  void alc(double scale, double* out);
  // After at_points(): the covariances over σ² between the points [first, first + count) and all.
  Block covariance_rows(int first, int count);
  // For each row: its response less the prediction from the other rows, and the variance of that.
  void leave_one_out(Kriging& out);

  double s2() const { return s2_; }

 private:
  void factor();
  void whiten_points();
  void whiten_data();
  void at_data_in_full(Kriging& out);
  void write_trend(Block inputs, Block out) const;
  // Whitens `trend` into whitened_, and writes the means and the |w|² that go with it.
  void apply_coefficients(Block trend, const Rows& where, Kriging& out);
  void write_linear(Block inputs, const Rows& where, Kriging& out) const;
  double nugget_at(Block points, int row) const;

  const Model& model_;
  const PredictorOptions options_;
  const Monitor& monitor_;
  const bool trend_in_variance_;  // For a GP leaf; a linear one always has it.
  const Rows rows_;
  const LeafData data_;

  Rows points_;

  // These depend on the correlation parameters alone.
  Correlation correlation_;
  bool factored_ = false, whitened_points_ = false, whitened_data_ = false;
  DenseSolver solver_;
  Gram gram_;
  Vector remaining_;        // c - |v|².
  PanelMatrix trend_;       // [h', -f'b - k'K^-1 r].
  Vector unexplained_;      // c - |v|² at the data.
  PanelMatrix data_trend_;  // As `trend_`, at the data.

  // These depend on the whole state.
  double s2_ = 0;
  bool tempered_ = false;
  Coefficients coefficients_, untempered_;
  PanelMatrix whitened_;  // [w', ...] with w(x)'w(y) = h(x)'V h(y).
  Vector norms_;          // |w|².

  PanelMatrix block_;
  Vector scratch_;
  Eigen::VectorXd shift_;
};

}  // namespace tgp
