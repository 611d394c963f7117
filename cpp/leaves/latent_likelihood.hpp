// The likelihood of a particle of the latent-input model, and its gradient.
#pragma once

#include "model/latent_model.hpp"

namespace tgp {

// One thread's workspace, for particles that cover the first `rows` rows.
class LatentLikelihood {
 public:
  // The last row counts with this power. If it is the `earliest` row that has a likelihood, all the
  // rows have that power.
  LatentLikelihood(const LatentModel& model, int rows, double power, int earliest,
                   Execution execution);

  int rows() const { return rows_; }

  // Factors K~ = L~ L~', which the other methods use. False if it is not positive definite.
  bool factor_latent(const double* particle);
  // The same, and sets the particle's leading ν so that those rows have these latent values.
  // Returns their log prior density.
  double whiten_latent(double* particle, const Vector& leading);
  // Z = L~ ν.
  void find_latent(const double* particle, Vector& out) const;

  // The log likelihood, or -∞.
  double value(const double* particle);
  // After value(): its derivatives in the particle's coordinates. Those of φ~ are given as 0.
  void gradient(double* out);
  // out[k] is the log likelihood of the first k rows, for k from `first` to `rows`, without any
  // power. One pass gives them all, since each row only extends the factors of those before it.
  void leading_values(const double* particle, int first, double* out);

  // After value() with a power of 1: a draw of σ.
  double draw_sigma(Random& random);

 private:
  bool solve(const double* particle);
  void score_leading_rows(int first, double* out);
  // Fills the lower triangle of weights_ with 2 ∂ value / ∂ K.
  void find_weights();

  const LatentModel& model_;
  const Ops& ops_;
  const int rows_;
  const double power_;
  const bool blends_;  // Whether the likelihood without the last row has the rest of the power.
  MultiData data_;
  Dataset latent_data_;
  GramSolver solver_, latent_solver_;
  OutputRegression regression_;
  Correlation outer_;
  Gram gram_, unused_;
  Vector latent_, scores_;

  Cholesky border_;
  PanelMatrix inverse_, solved_, left_, right_, weights_, points_, points_by_row_, sums_,
      column_sums_;
};

}  // namespace tgp
