// The solver that predicts each point from its neighbours alone.
#include "emulate/kriging.hpp"
#include "emulate/linking.hpp"
#include "emulate/neighbours.hpp"
#include "emulate/solvers.hpp"

namespace tgp::emulate {
namespace {

class LocalKriging final : public Kriging {
 public:
  LocalKriging(const Target& target, const Leaf& leaf, const Rows& sites, int count)
      : Kriging(target, leaf, sites), neighbours_(target.points(), leaf, sites), count_(count) {}

  Estimates predict(TableView points, const Rows& which, Execution execution) const override {
    return estimates(points, which, false, execution);
  }
  Estimates left_out(const Rows& sites, Execution execution) const override {
    return estimates(target_.points(), sites, true, execution);
  }

  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override {
    const auto predict_together = [&](const Rows& together, PanelMatrix& joint) {
      System system(target_);
      factor_near(points[together.back()], -1, system, execution);
      krige_jointly(system, points, together, joint, execution.alone());
    };
    linked_covariance(target_.ops(), neighbours_.metric(), points, which, count_, s2_,
                      predict_together, out, execution);
  }

  double size() const override { return (neighbours_.metric().dimensions() + 4.) * length(sites_); }

 private:
  Rows factor_near(const double* point, int excluded, System& system, Execution execution) const {
    Rows near = neighbours_.find(point, count_, excluded);
    system.factor_anyhow(*leaf_, *kernel_, near, execution.alone());
    return near;
  }

  Estimates estimates(TableView points, const Rows& which, bool leave_out,
                      Execution execution) const {
    constexpr int kSolvesPerTask = 32;
    Estimates found(which.size());
    for_ranges(length(which), kSolvesPerTask, execution, [&](int first, int last) {
      System system(target_);
      PanelMatrix row;
      for (int i = first; i < last; ++i) {
        factor_near(points[which[i]], leave_out ? which[i] : -1, system, execution);
        krige(system, points, {which[i]}, row, &found[i]);
      }
    });
    return found;
  }

  SharedFunction smooth(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                        Execution) const override {
    const auto near_point = [this, alive = shared_from_this(), values, pulls](const double* point) {
      Monitor unstopped;
      System system(target_);
      const Rows near = factor_near(point, -1, system, {1, unstopped});
      Eigen::MatrixXd own(length(near), values.cols());
      for (int i = 0; i < length(near); ++i) own.row(i) = values.row(place(near[i]));
      return Kriging::smooth(system, near, own, pulls);
    };
    return pointwise(static_cast<int>(values.cols()), near_point);
  }

  const Neighbours neighbours_;
  const int count_;
};

}  // namespace

std::shared_ptr<const Kriging> Local::make(const Target& target, const Leaf& leaf, const Rows& all,
                                           Execution execution) const {
  if (length(all) <= 1) return Dense().make(target, leaf, all, execution);
  return std::make_shared<LocalKriging>(target, leaf, all, neighbours);
}

}  // namespace tgp::emulate
