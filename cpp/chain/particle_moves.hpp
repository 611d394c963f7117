// Moves that leave the posterior of a particle of the latent-input model invariant.
//
// Hamiltonian trajectories move φ, the nugget and the latent values together. Elliptical slice
// moves (Murray, Adams and MacKay, 2010) serve for φ~, and for a model without a latent input.
#pragma once

#include <array>

#include "leaves/latent_likelihood.hpp"

namespace tgp {

// How wide an arc of its ellipse each kind of slice move starts from. The data can hold a particle
// far more tightly than its prior does, and shrinking from the whole ellipse would then waste many
// likelihoods.
class Arcs {
 public:
  enum Kind {
    outer,          // φ and the nugget.
    inner,          // φ~, with the leading latent values and the later ν fixed.
    inner_centred,  // φ~, with all the latent values fixed.
    latent_tail,    // The later rows' ν.
    kKinds
  };
  using Angles = std::array<double, kKinds>;

  Angles widths{2 * kPi, 2 * kPi, 2 * kPi, 2 * kPi};

  // Moves a share of the way towards the width that suits this mean accepted angle.
  void tune(Kind kind, double angle, double share) {
    widths[kind] += share * (std::clamp(8 * angle, 1e-6, 2 * kPi) - widths[kind]);
  }
};

// The step of a trajectory in each coordinate is `size` times its scale.
struct Leapfrog {
  double size = 0.3;
  Vector scales;
};

class ParticleMoves {
 public:
  ParticleMoves(const LatentModel& model, LatentLikelihood likelihood)
      : model_(model), likelihood_(std::move(likelihood)), size_(model.end(likelihood_.rows())) {}

  LatentLikelihood& likelihood() { return likelihood_; }

  // Comes before any move of this particle. False if it has no likelihood.
  bool start(double* particle);
  // Returns the angle that it turned.
  double slice(Arcs::Kind kind, const Arcs& arcs, Random& random);
  // Returns the probability with which it accepted.
  double trajectory(const Leapfrog& leapfrog, int steps, Random& random);
  // Of the log posterior, where the last trajectory began.
  const Vector& gradient() const { return gradient_; }
  double log_posterior() const { return current_ + log_prior(particle_); }

  // A saved state of a particle that covers all the rows.
  PackedState save(double* particle, Random& random);

 private:
  double log_prior(const double* particle) const {
    return -0.5 * std::inner_product(particle, particle + size_, particle, 0.);
  }
  void find_gradient(const double* particle, Vector& out);

  const LatentModel& model_;
  LatentLikelihood likelihood_;
  const int size_;
  double* particle_ = nullptr;
  double current_ = 0;      // Its log likelihood.
  bool is_solved_ = false;  // Whether likelihood_ was last evaluated there.
  Vector gradient_, position_, momentum_, force_;
};

}  // namespace tgp
