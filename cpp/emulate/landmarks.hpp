// A leaf's surface as a regression, to which every site contributes.
//
// With L L' the kernel's matrix of the m landmarks, v(x) = L^-1 k(x) are features whose
// coefficients are standard normal. Together with the trend's columns they are the basis φ(x). What
// they miss has the covariance c(x, y) - v(x)'v(y), and at the sites it is taken for independent
// noise, as in Snelson and Ghahramani (2006).
#pragma once

#include "emulate/system.hpp"
#include "surfaces/expansion.hpp"

namespace tgp::emulate {

class Landmarks {
 public:
  // Some points in that basis.
  struct Basis {
    PanelMatrix positions;
    PanelMatrix rows;  // [φ', 0].
    Vector missed;     // The variance that is left.
  };

  // The landmarks are the first `count` sites. The arguments must outlive this.
  Landmarks(const Target& target, const Leaf& leaf, const KernelSum& kernel, const Rows& sites,
            int count, Execution execution);

  int count() const { return length(sites_); }
  // Of the basis.
  int size() const { return count() + leaf_.trend->size(); }
  const Rows& sites() const { return sites_; }
  Block features(const Basis& basis) const { return column_range(basis.rows, 0, count()); }
  void write(TableView points, const Rows& which, Basis& out) const;

  // Learns the coefficients from all these sites.
  void regress(const Rows& sites, Execution execution);
  // After that: turns rows [g', 0] into [w', -g'μ], for the coefficients' mean μ. The variance of
  // g times the coefficients is |w|².
  void eliminate(Block rows) const { regression_.eliminate(rows, rows); }
  // For the site at this position: its response, and the precision that it was given.
  double response(int i) const { return responses_[i]; }
  double precision(int i) const { return precisions_[i]; }
  // The expansion on the landmarks that other values at the same sites would give.
  Weights weights(const Rows& sites, const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                  Execution execution) const;
  // From coefficients of v to weights of the landmarks.
  void unwhiten(Eigen::MatrixXd& columns) const;

 private:
  const Target& target_;
  const Leaf& leaf_;
  const KernelSum& kernel_;
  const Rows sites_;
  PanelMatrix positions_;
  Cholesky root_, regression_;
  Vector responses_, precisions_;
};

}  // namespace tgp::emulate
