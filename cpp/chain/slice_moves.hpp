// The likelihood of a particle of the latent-input model, and the elliptical slice moves (Murray,
// Adams and MacKay, 2010) that leave its posterior invariant.
#pragma once

#include <array>

#include "model/latent_model.hpp"

namespace tgp {

// How wide an arc of its ellipse each kind of move starts from. The data can hold a particle far
// more tightly than its prior does, and shrinking from the whole ellipse would then waste many
// likelihoods.
class Arcs {
 public:
  enum Kind { outer, inner, latent, latent_tail, kKinds };
  using Angles = std::array<double, kKinds>;

  Angles widths{2 * kPi, 2 * kPi, 2 * kPi, 2 * kPi};

  // Moves a share of the way towards the widths that suit these mean accepted angles.
  void tune(const Angles& angles, double share) {
    for (int kind = 0; kind < kKinds; ++kind) {
      widths[kind] += share * (std::clamp(12 * angles[kind], 1e-6, 2 * kPi) - widths[kind]);
    }
  }
};

// One thread's workspace, for particles that cover the first `rows` rows.
class SliceMoves {
 public:
  SliceMoves(const LatentModel& model, int rows, Execution execution);

  // out[k] is the log likelihood of the first k rows, for k from `first` to `rows`. One pass gives
  // them all, since each row only extends the Cholesky factors of those before it.
  void extend(const double* particle, int first, double* out);

  // One move of each kind, for a likelihood in which the last row has this power. If it is the
  // `earliest` row with a likelihood, all the rows have that power. Adds the angles that it turns.
  void sweep(double* particle, double power, int earliest, const Arcs& arcs, Random& random,
             Arcs::Angles& turned);

  // A saved state of a particle that covers all the rows.
  PackedState save(const double* particle, Random& random);
  double log_posterior(const double* particle);

 private:
  // Factors K~, and sets latent_ to Z.
  bool find_latent(const double* particle);
  // Factors K at Z = latent_.
  bool solve(const double* particle);
  double tempered(const double* particle, double power, int earliest);
  void score_leading_rows(int first, double* out);

  const LatentModel& model_;
  const int rows_;
  MultiData data_;
  const Dataset latent_data_;
  GramSolver solver_, latent_solver_;
  OutputRegression regression_;
  Gram gram_, unused_;
  Vector latent_, scores_;
};

}  // namespace tgp
