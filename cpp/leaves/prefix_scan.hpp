// The marginal likelihood of every leading part of some ordered rows, for the price of one.
//
// The Cholesky factor of a leading block of K is the leading block of its factor. So one
// factorisation whitens [F, r] for all the parts at once, and feeding its rows one by one to a
// recursive least-squares update gives each part's |V| and λ. Several scans share each vector.
#pragma once

#include "leaves/leaf.hpp"
#include "tree/cuts.hpp"

namespace tgp {

class PrefixScan {
 public:
  PrefixScan(const Model& model, const Conditions& conditions, std::unique_ptr<LeafSolver> solver)
      : model_(model),
        conditions_(conditions),
        solver_(std::move(solver)),
        workspace_(model.ops()) {}

  // The scores are approximate under "bmle" and "twovar", where a row's part in the likelihood
  // depends on the rows that follow.
  void operator()(std::vector<Scan<LeafParams>>& scans);

 private:
  // Writes the observations of a scan's regression to its lane, and -t log|K| / 2 to its scores.
  void start(Scan<LeafParams>& scan, int lane);
  void write_prior(const LeafParams& params, const Eigen::VectorXd& fit, int lane);
  void finish(Scan<LeafParams>& scan, int lane);
  int shortest_admissible(const std::vector<int>& order);
  void extend_constants(int rows);

  // A proper prior acts as m observations, which come first.
  int prior_rows() const { return model_.coefficients() - model_.flat_coefficients(); }
  double shape(int rows) const {
    return (conditions_.shared.s2.a + conditions_.temperature * rows - model_.flat_coefficients()) /
           2;
  }

  const Model& model_;
  const Conditions& conditions_;
  const std::unique_ptr<LeafSolver> solver_;
  LeafData::Workspace workspace_;
  LeafData data_;
  Whitened whitened_;
  PanelMatrix observations_, sums_;
  Rows part_;
  // For each number of rows, the terms that depend on nothing else but these two.
  Vector constants_;
  double degrees_ = 0, temperature_ = 0;
};

}  // namespace tgp
