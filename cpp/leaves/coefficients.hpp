// The conjugate update of a leaf's regression, given its Gram matrix.
//
// With the likelihood raised to the power t and the prior β ~ N(μ, σ² τ² W),
//   V^-1 = t F'K^-1 F + W^-1 / τ²,
//   β̃    = V (t F'K^-1 z + W^-1 μ / τ²),
//   λ    = t z'K^-1 z + μ'W^-1 μ / τ² - β̃'V^-1 β̃,
// and β | σ² ~ N(β̃, σ² V). All are computed about the leaf's least-squares fit, by factoring V^-1
// bordered with one row: the corner that is left is λ.
#pragma once

#include "leaves/leaf_data.hpp"

namespace tgp {

class Coefficients {
 public:
  explicit Coefficients(const Ops& ops) : factor_(ops) {}

  // False if β has no proper conditional distribution.
  bool update(const CoefficientPrior& prior, const Shared& shared, const LeafData& data,
              const Gram& gram, double tau2, double temperature) {
    if ((prior.flat || prior.own_fit) && !data.full_rank) return false;
    const int m = m_ = static_cast<int>(data.fit.size());
    system_.resize(m + 1, m + 1);
    for (int i = 0; i <= m; ++i) {
      for (int j = 0; j <= i; ++j) system_(i, j) = temperature * gram.products(j, i);
    }
    if (!prior.flat) add_prior(shared, data.fit, 1 / tau2, prior.own_fit);
    if (!factor_.factor(system_, m) || !std::isfinite(factor_(m, m))) return false;
    lambda_ = std::max(factor_(m, m), 0.);  // A sum of squares, but for rounding.
    log_det_.reset();
    return true;
  }

  double lambda() const { return lambda_; }
  double log_det_covariance() const {
    if (!log_det_) log_det_ = -factor_.log_determinant();
    return *log_det_;
  }

  // β̃ - b, where b is the least-squares fit.
  void shift(Eigen::VectorXd& out) const {
    out.resize(m_);
    for (int i = 0; i < m_; ++i) out[i] = factor_(m_, i);
    factor_.back_substitute(out.data());
  }

  void draw(const LeafData& data, double s2, Random& random, Eigen::VectorXd& beta) const {
    beta.resize(m_);
    random.fill_normal(beta.data(), m_);
    const double sd = std::sqrt(s2);
    for (int i = 0; i < m_; ++i) beta[i] = factor_(m_, i) + sd * beta[i];
    factor_.back_substitute(beta.data());
    for (int i = 0; i < m_; ++i) beta[i] += data.fit[i];
  }

  // V.
  Eigen::MatrixXd covariance() const {
    Eigen::MatrixXd root = Eigen::MatrixXd::Identity(m_, m_);
    for (int j = 0; j < m_; ++j) factor_.back_substitute(root.col(j).data());
    return root.lazyProduct(root.transpose());
  }

  // Turns each row [h', c] into [w', c - h'(β̃ - b)], where |w|² = h'V h.
  void whiten(Block rows, Block out) const { factor_.eliminate(rows, out); }

 private:
  void add_prior(const Shared& shared, const Eigen::VectorXd& fit, double weight, bool centred) {
    for (int i = 0; i < m_; ++i) {
      for (int j = 0; j <= i; ++j) system_(i, j) += weight * shared.precision(j, i);
      if (centred) continue;
      const double pull = weight * shared.precision.col(i).dot(shared.beta0 - fit);
      system_(m_, i) += pull;
      system_(m_, m_) += pull * (shared.beta0[i] - fit[i]);
    }
  }

  int m_ = 0;
  PanelMatrix system_;
  Cholesky factor_;
  double lambda_ = 0;
  mutable std::optional<double> log_det_;
};

}  // namespace tgp
