// All that likelihoods and kriging ask of a correlation matrix K, however it is stored.
//
// A solver is bound to data: points, and the columns B of a Dataset. k(x) is the vector of
// correlations between a further point x and the data.
#pragma once

#include <stdexcept>

#include "solvers/kept_factors.hpp"

namespace tgp {

class Solver {
 public:
  virtual ~Solver() = default;

  // False if K is not positive definite. The other methods use the last parameters that succeeded.
  virtual bool factor(const Correlation& params, Gram& gram) = 0;

  // The next factor() may take its result from the slot, or leave it there.
  virtual void use(KeptFactors::Slot) {}

  // Chooses these rows of `all` as the further points.
  virtual void set_points(TableView all, const Rows& points) = 0;
  // For each point, subtracts k'K^-1 B from its row of `trend`, and sets its variance to
  // c(x, x) - k'K^-1 k. With `joint`, it keeps what covariance_rows() needs.
  virtual void condition(bool joint, Block trend, Vector& variance) = 0;
  // c(x, y) - k(x)'K^-1 k(y), for x in the points [first, first + out.rows) and all points y.
  // `first` is a multiple of kPanelRows.
  virtual void covariance_rows(int first, Block out) = 0;
  // The variance that an observation at a point has beyond c(x, x).
  virtual double noise(int point) const = 0;

  // K^-1 B, and the diagonal of K^-1.
  virtual void invert(PanelMatrix& solved, Vector& diagonal) = 0;

  // For a saved state. Its chain factored this very matrix, but perhaps on a processor that rounds
  // differently.
  void refactor(Correlation params, Gram& gram) {
    for (double jitter = 1e-15; !factor(params, gram); jitter *= 10) {
      if (jitter > 1e-8) throw std::domain_error("a saved leaf is singular");
      params.nugget += jitter;
      for (int i = 0; i < params.further_nuggets; ++i) params.further[i] += jitter;
    }
  }
};

// A diagonal entry of K^-1, less what estimating the mean takes from it. Nothing is left for a row
// that alone determines a coefficient, and then the other rows cannot predict it.
inline double leave_one_out_precision(double diagonal, double taken) {
  return diagonal - taken > 1e-12 * diagonal ? diagonal - taken : NAN;
}

// Points handled together: few enough that their rows stay in cache between steps.
inline constexpr int kPointsAtOnce = 2 * kTileRows;

}  // namespace tgp
