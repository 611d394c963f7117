// Prediction within one leaf, on its transformed scale. All methods may run on several threads at
// once.
#pragma once

#include "emulate/system.hpp"

namespace tgp::emulate {

// Of the surface, without noise.
struct Estimate {
  double mean, variance;
};
using Estimates = std::vector<Estimate>;

class Kriging {
 public:
  Kriging(const Target& target, Leaf leaf, Rows sites)
      : target_(target),
        leaf_(std::move(leaf)),
        sites_(std::move(sites)),
        kernel_(target.sites(), leaf_),
        noise_(target.future_noise(leaf_, sites_)) {}
  virtual ~Kriging() = default;

  const Leaf& leaf() const { return leaf_; }
  const Rows& sites() const { return sites_; }
  // The noise variance of a further observation, and of one of the data's rows.
  double noise() const { return noise_; }
  double noise(int row) const {
    return target_.is_noise_stated() ? target_.stated_noise(row) : noise_;
  }

  // At these rows of a table of points.
  virtual Estimates predict(TableView points, const Rows& which, Execution execution) const = 0;
  // The covariance matrix of the surface there.
  virtual void covariance(TableView points, const Rows& which, PanelMatrix& out,
                          Execution execution) const = 0;
  // At some of the leaf's own sites, each from the others.
  virtual Estimates left_out(const Rows& sites, Execution execution) const = 0;
  // About how many numbers it holds.
  virtual double size() const = 0;

 protected:
  // From the sites of a factored system, at embedded points. `rows` is room to work in.
  void krige(const System& system, Block positions, PanelMatrix& rows, Estimate* out) const;
  void krige_jointly(const System& system, TableView points, const Rows& which, PanelMatrix& out,
                     Execution execution) const;

  const Target& target_;
  const Leaf leaf_;
  const Rows sites_;
  const Kernel kernel_;
  const double noise_;

 private:
  void eliminate(const System& system, Block positions, PanelMatrix& rows) const;
};

// There must be at least one site. The target must outlive the result.
std::unique_ptr<Kriging> make_kriging(const Target& target, const Leaf& leaf, const Rows& sites,
                                      Execution execution);

}  // namespace tgp::emulate
