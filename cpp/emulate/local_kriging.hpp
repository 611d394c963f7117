// Prediction from each point's neighbours, with a mean that is estimated from them too.
#pragma once

#include "emulate/kriging.hpp"
#include "emulate/neighbours.hpp"

namespace tgp::emulate {

class LocalKriging final : public Kriging {
 public:
  LocalKriging(const Target& target, const Leaf& leaf, const Rows& sites)
      : Kriging(target, leaf, sites),
        neighbours_(target, leaf, sites),
        count_(static_cast<int>(leaf[Leaf::neighbours])) {}

  Estimates predict(TableView points, const Rows& which, Execution execution) const override;
  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override;
  Estimates left_out(const Rows& sites, Execution execution) const override;
  double size() const override { return (neighbours_.dimensions() + 4.) * length(sites_); }

 private:
  // A point's surface as a regression on that of some earlier points, given the data.
  struct Link {
    Rows earlier;
    Vector weights;
    double variance;
  };

  Estimates estimates(TableView points, const Rows& which, bool leave_out,
                      Execution execution) const;
  Link link(TableView points, const Rows& which, const std::vector<Vector>& scaled, int i,
            Execution execution) const;

  const Neighbours neighbours_;
  const int count_;
};

}  // namespace tgp::emulate
