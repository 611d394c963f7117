// What the solvers that predict each point from its own neighbours have in common.
#pragma once

#include "emulate/metric.hpp"
#include "surfaces/function.hpp"

namespace tgp::emulate {

// Fills in the covariance of some points, as the neighbours of the last of them see it.
using JointPrediction = std::function<void(const Rows& together, PanelMatrix& out)>;

// A covariance of all the points, by Vecchia's (1988) approximation: each is regressed on the
// `count` nearest of those before it. `scale` is about the largest variance that there can be.
void linked_covariance(const Ops& ops, const Metric& metric, TableView points, const Rows& which,
                       int count, double scale, const JointPrediction& predict, PanelMatrix& out,
                       Execution execution);

// At each point, the function that `near` makes for that point.
SharedFunction pointwise(int width, std::function<SharedFunction(const double* point)> near);

}  // namespace tgp::emulate
