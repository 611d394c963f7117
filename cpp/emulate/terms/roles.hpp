// The four roles that a term can have in a leaf. With t the result on the outcome's latent scale,
//
//   t = trend(x)'β + g(features(x)) + noise(x),
//
// where g is a Gaussian process of the variance σ². Points are on the unit scale.
#pragma once

#include "emulate/terms/term.hpp"
#include "predict/law.hpp"
#include "surfaces/covariance.hpp"

namespace tgp::emulate {

// One coordinate of a kernel.
class Feature : public Term {
 public:
  // The kernel's own two numbers for it; see kernel.hpp.
  double log_rate = 0, logit_weight = 0;

  // The columns of a point that it depends on.
  virtual Rows columns() const = 0;
  // Whether a tree may cut those.
  virtual bool allows_cuts() const { return true; }
  // It should span about 1 over the data. For a category it is the number of a level.
  virtual double at(const double* point) const = 0;
  virtual int levels() const { return 0; }
  // Adds `scale` times its derivative in each column of the point.
  virtual void add_gradient(const double* point, double scale, double* gradient) const = 0;
  // Writes its derivative in each of its learned numbers, given its `value` at the point.
  virtual void write_motions(const double* /*point*/, double /*value*/, double* /*out*/) const {}
};

// The columns of the mean. The constant has a flat prior. Any further coefficients are independent
// and normal about 0, and the only learned number may be the log of their variance over σ².
class Trend : public Term, public Regressors {
 public:
  virtual double coefficient_precision() const { return 0; }
};

class Noise : public Term {
 public:
  // The variance of a row at this point, over σ².
  virtual double relative(const double* point) const = 0;
  // Writes the derivative of its log in each of the learned numbers.
  virtual void write_log_slopes(const double* /*point*/, double* /*out*/) const {}
  // Adds `scale` times its derivative in each column of the point.
  virtual void add_gradient(const double* /*point*/, double /*scale*/, double* /*out*/) const {}
  // What a new observation has besides, given the average that was stated for the leaf's rows.
  virtual double stated(double /*average*/) const { return 0; }
};

// How a result follows from its latent value. All the leaves of a tree have the same.
class Outcome : public Term, public Law {
 public:
  static constexpr int kMostLearned = 2;

  // A result's latent value t, and the log of the slope of t in the result over its span. Each has
  // its derivatives in the learned numbers.
  struct Linked {
    double value, log_slope = 0;
    double value_by[kMostLearned] = {}, log_slope_by[kMostLearned] = {};
  };
  // The mean of the result, with its derivatives in the latent mean and variance.
  struct Expected {
    double value, by_mean, by_variance;
  };

  // An outcome that is fitted through stand-ins has none of its own; see Target.
  virtual Linked link(double y) const { return {y}; }
  // Whether the result is a linear function of t, and so is normal itself.
  virtual bool is_linear() const { return false; }
  // Of the result. The surface is its mean given the latent surface.
  virtual Moments moments(Moments latent) const = 0;
  // As the mean of moments(), but quick and smooth rather than exact.
  virtual Expected expected(double mean, double variance) const = 0;
  // The surface has the law surface_law(), for the latent distribution that without_noise() gives.
  virtual const Law& surface_law() const { return *this; }
  virtual Moments without_noise(Moments latent) const { return {latent.mean, latent.surface, 0}; }
  // Keeps the learned numbers as they are from now on.
  virtual void freeze() {}
};

}  // namespace tgp::emulate
