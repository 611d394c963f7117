// Every kind of term, by its role. The solvers are in kriging.cpp.
#include "emulate/terms/bent.hpp"
#include "emulate/terms/binary.hpp"
#include "emulate/terms/category.hpp"
#include "emulate/terms/cheaper.hpp"
#include "emulate/terms/circular.hpp"
#include "emulate/terms/constant_trend.hpp"
#include "emulate/terms/count.hpp"
#include "emulate/terms/direction.hpp"
#include "emulate/terms/doubtful_trend.hpp"
#include "emulate/terms/edges.hpp"
#include "emulate/terms/plain_noise.hpp"
#include "emulate/terms/polynomial_trend.hpp"
#include "emulate/terms/sigmoid.hpp"
#include "emulate/terms/straight.hpp"
#include "emulate/terms/transformed.hpp"
#include "emulate/terms/untransformed.hpp"
#include "emulate/terms/varying_noise.hpp"

namespace tgp::emulate {

template <>
const std::vector<Owned<Feature>>& kinds() {
  static const std::vector<Owned<Feature>> all{
      Straight(), Bent(), Category(), Circular(), Direction(), Jump(), Front(), Kink(), Cheaper()};
  return all;
}

template <>
const std::vector<Owned<Trend>>& kinds() {
  static const std::vector<Owned<Trend>> all{ConstantTrend(), DoubtfulTrend(), PolynomialTrend()};
  return all;
}

template <>
const std::vector<Owned<Noise>>& kinds() {
  static const std::vector<Owned<Noise>> all{NoNoise(), ConstantNoise(), VaryingNoise(),
                                             StatedNoise(), GivenNoise()};
  return all;
}

template <>
const std::vector<Owned<Outcome>>& kinds() {
  static const std::vector<Owned<Outcome>> all{Untransformed(), Transformed(), Sigmoid(), Binary(),
                                               Count()};
  return all;
}

}  // namespace tgp::emulate
