#include "core/special.hpp"

#include <algorithm>
#include <unsupported/Eigen/SpecialFunctions>

namespace tgp {

double normal_quantile(double probability) {
  return Eigen::numext::ndtri(std::clamp(probability, 0., 1.));
}

double incomplete_beta(double a, double b, double x) { return Eigen::numext::betainc(a, b, x); }

}  // namespace tgp
