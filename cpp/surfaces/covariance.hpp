// What functions need of a Gaussian process: its covariance over σ², and the columns of its mean.
#pragma once

#include "kernels/spectrum.hpp"
#include "linalg/panel_matrix.hpp"

namespace tgp {

class Covariance {
 public:
  explicit Covariance(const Ops& routines) : ops(routines) {}
  virtual ~Covariance() = default;

  // The positions of these points: all that the other methods need to know of them.
  virtual void embed(TableView points, const Rows& which, PanelMatrix& out) const = 0;
  // out(i, j) = c(a_i, b_j); with `lower`, at least for j <= i.
  virtual void correlate(Block a, Block b, bool lower, Block out) const = 0;

  // Σ_i weights[i] c(point, centre i), given the point's position too. The weights are padded with
  // zeros. Unless `gradient` is null, the derivative in each column of the point is added to it.
  virtual double expand(const double* point, const double* position, Block centres,
                        const double* weights, double* gradient) const = 0;
  // Whether that is as quick as correlate() for the values alone.
  virtual bool expands_quickly() const { return true; }

  // Coordinates in which the covariance is that of a random wave, and one such wave.
  virtual void unfold(TableView points, const Rows& which, PanelMatrix& out) const {
    embed(points, which, out);
  }
  virtual Wave wave(SpectrumSampler& sampler) const = 0;

  const Ops& ops;
};

// The first is the constant 1.
class Regressors {
 public:
  virtual ~Regressors() = default;

  virtual int size() const = 0;
  virtual void write(const double* point, double* out) const = 0;
  // Adds the derivative of Σ_j coefficients[j] f_j in each column of the point.
  virtual void add_gradient(const double* point, const double* coefficients,
                            double* gradient) const = 0;
};

}  // namespace tgp
