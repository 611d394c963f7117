// Prediction within one leaf, on its latent scale. All methods may run on several threads at once.
#pragma once

#include "emulate/system.hpp"
#include "surfaces/conditioned.hpp"
#include "surfaces/expansion.hpp"

namespace tgp::emulate {

// Of the surface, without noise.
struct Estimate {
  double mean, variance;
};
using Estimates = std::vector<Estimate>;

// The noise variance of a further observation.
struct NewNoise {
  double s2, stated;

  double at(const Leaf& leaf, const double* point) const {
    return s2 * (kJitter + leaf.noise->relative(point)) + leaf.noise->stated(stated);
  }
};

class Kriging : public std::enable_shared_from_this<Kriging> {
 public:
  Kriging(const Target& target, Leaf leaf, Rows sites);
  virtual ~Kriging() = default;

  const Leaf& leaf() const { return *leaf_; }
  const Rows& sites() const { return sites_; }
  const NewNoise& new_noise() const { return noise_; }
  double noise(const double* point) const { return noise_.at(*leaf_, point); }
  // That of one of the data's rows.
  double noise_of_row(int row) const {
    const double* point = target_.points()[target_.sites().site_of(row)];
    return NewNoise{s2_, target_.stated_noise(row)}.at(*leaf_, point);
  }

  // At these rows of a table of points.
  virtual Estimates predict(TableView points, const Rows& which, Execution execution) const = 0;
  // The covariance matrix of the surface there.
  virtual void covariance(TableView points, const Rows& which, PanelMatrix& out,
                          Execution execution) const = 0;
  // At some of the leaf's own sites, each from the others.
  virtual Estimates left_out(const Rows& sites, Execution execution) const = 0;
  // The mean, or draws whose variance about it is multiplied by `widening`.
  SharedFunction function(Wanted wanted, double widening, Execution execution) const;
  // About how many numbers it holds.
  virtual double size() const = 0;

 protected:
  // The sites that it predicts from.
  virtual Rows used() const { return sites_; }
  // As Conditioned::fit, with a row of values for each of those.
  virtual SharedFunction smooth(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                                Execution execution) const = 0;

  // The position of one of its sites among them.
  int place(int site) const {
    return static_cast<int>(std::lower_bound(sites_.begin(), sites_.end(), site) - sites_.begin());
  }
  std::shared_ptr<const Regressors> regressors() const { return {leaf_, &*leaf_->trend}; }
  Eigen::MatrixXd prior_precision() const;

  // The same three things from the sites of a factored system. `rows` is room to work in.
  void krige(const System& system, TableView points, const Rows& which, PanelMatrix& rows,
             Estimate* out) const;
  void krige_jointly(const System& system, TableView points, const Rows& which, PanelMatrix& out,
                     Execution execution) const;
  SharedFunction smooth(const System& system, const Rows& sites, const Eigen::MatrixXd& values,
                        const Eigen::MatrixXd& pulls) const;

  const Target& target_;
  const std::shared_ptr<const Leaf> leaf_;
  const Rows sites_;
  const std::shared_ptr<const KernelSum> kernel_;
  const double s2_;

 private:
  class AsConditioned;

  void eliminate(const System& system, TableView points, const Rows& which, PanelMatrix& positions,
                 PanelMatrix& rows, PanelMatrix& border) const;

  const NewNoise noise_;
};

}  // namespace tgp::emulate
