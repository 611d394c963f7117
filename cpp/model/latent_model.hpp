// A Gaussian process on the inputs and one latent input (Montagna and Tokdar, 2016):
//
//   y ~ N(H β, σ² K),   K = exp(-Σ φ_l Δ_l² - φ_z (Z - Z')²) + nugget,
//   Z ~ N(0, K~),       K~ = exp(-Σ φ~_l Δ_l²).
//
// β and σ² are integrated out. A particle is the rest, as independent standard normal coordinates:
// first log φ and any log nugget, then log φ~, each standardised by its prior; then ν, where
// Z = L~ ν. The leading part of ν therefore describes the leading rows, whatever follows them.
#pragma once

#include <optional>

#include "model/multi_model.hpp"

namespace tgp {

struct Normal {
  double mean, sd;
};

struct LatentPriors {
  bool latent = true;
  int coefficients = 1;
  Normal log_phi, log_latent_phi;
  std::optional<Normal> log_nugget;  // Otherwise it is fixed.
  double nugget = 0;
  double degrees = 0, scale = 0;  // σ² ~ IG(degrees / 2, scale / 2).
};

class LatentModel {
 public:
  LatentModel(TableView inputs, TableView responses, LatentPriors priors, const Ops& ops);

  TableView inputs() const { return inputs_; }
  TableView responses() const { return responses_; }
  int coefficients() const { return priors_.coefficients; }
  int rows() const { return inputs_.rows(); }
  bool latent() const { return priors_.latent; }
  bool samples_nugget() const { return priors_.log_nugget.has_value(); }
  const OutputPrior& outputs() const { return outputs_; }
  const Family& family() const { return *family_; }
  const Family& latent_family() const { return *latent_family_; }

  // Where the three parts of a particle end. It has the last two only if `latent`.
  int outer_end() const { return family_->inputs() + samples_nugget(); }
  int inner_end() const { return outer_end() + (latent() ? inputs_.columns() : 0); }
  int end(int count) const { return inner_end() + (latent() ? count : 0); }

  Correlation outer(const double* particle) const;
  Correlation inner(const double* particle) const;
  // The first rows, with a last column for Z if `latent`.
  MultiData data(int count) const;
  // The same rows for K~, with a border of this many columns.
  Dataset latent_data(int count, int extra) const;

  // A saved particle is σ; a standard normal ε, which picks the latent values at further points;
  // and its coordinates, with the logs no longer standardised.
  static constexpr int kSigma = 0, kEpsilon = 1, kCoordinates = 2;
  void pack(const double* particle, double* row) const;
  // Reads a particle of `count` rows. Throws std::invalid_argument unless it is safe to use.
  void unpack(const double* row, int count, double* particle) const;

  Normal prior(int coordinate) const;

 private:
  double natural(const double* particle, int i) const {
    return prior(i).mean + prior(i).sd * particle[i];
  }

  Table inputs_, responses_;
  LatentPriors priors_;
  OutputPrior outputs_;
  std::unique_ptr<Family> family_, latent_family_;
};

}  // namespace tgp
