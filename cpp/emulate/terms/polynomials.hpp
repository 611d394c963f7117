// Products of Legendre polynomials in some columns, which are orthonormal over the unit box.
#pragma once

#include <algorithm>
#include <cmath>

#include "emulate/terms/term.hpp"

namespace tgp::emulate {

class Polynomials {
 public:
  // An entry for each factor: the number of its product, its column and its degree.
  std::vector<int> products, columns, degrees;
  // Whether factors above the second degree level off outside the box, where they would explode.
  bool levels_off = false;

  void describe(Fields& fields) {
    constexpr Range kDegrees{1, 12};
    fields.wholes("products", products, kAnyCount);
    fields.wholes("columns", columns, kAnyCount);
    fields.wholes("degrees", degrees, kDegrees);
    fields.flag("levels_off", levels_off);
  }
  void prepare(const Setting& setting) {
    require(columns.size() == products.size() && degrees.size() == products.size(),
            "each factor of a polynomial must have a column and a degree");
    starts_.clear();
    for (int i = 0; i < length(products); ++i) {
      setting.require_column(columns[i]);
      if (i == 0 || products[i] != products[i - 1]) starts_.push_back(i);
      require(products[i] == length(starts_) - 1 && i - starts_.back() < kMostFactors,
              "a polynomial's products must be in order, and have at most 3 factors");
    }
    starts_.push_back(length(products));
  }

  int size() const { return length(starts_) - 1; }
  // Product k, without any factor `omitted`.
  double at(int k, const double* point, int omitted = -1) const {
    double product = 1;
    for (int i = starts_[k]; i < starts_[k + 1]; ++i) {
      if (i != omitted) product *= factor(i, point).value;
    }
    return product;
  }
  // Adds `scale` times the derivative of product k in each column.
  void add_gradient(int k, const double* point, double scale, double* gradient) const {
    for (int i = starts_[k]; i < starts_[k + 1]; ++i)
      gradient[columns[i]] += scale * factor(i, point).slope * at(k, point, i);
  }

 private:
  // Every factor is constant from so many ranges away, so that a product's square is finite.
  static constexpr double kFurthestLine = 1e9, kFurthestCurve = 100;
  static constexpr int kMostFactors = 3;

  struct Factor {
    double value, slope;
  };

  // By Bonnet's recursion.
  Factor factor(int i, const double* point) const {
    const int degree = degrees[i];
    const double z = 2 * point[columns[i]] - 1, norm = std::sqrt(2. * degree + 1);
    const bool is_tamed = levels_off && degree > 2;
    const double end = is_tamed ? 1 : degree == 1 ? kFurthestLine : kFurthestCurve;
    const double inside = std::clamp(z, -end, end);
    double before = 1, value = inside, slope = 1;
    for (int n = 1; n < degree; ++n) {
      slope = (n + 1) * value + inside * slope;
      before = std::exchange(value, ((2 * n + 1) * inside * value - n * before) / (n + 1));
    }
    if (z == inside) return {norm * value, 2 * norm * slope};
    if (!is_tamed) return {norm * value, 0};
    const double rise = std::tanh(slope * (z - inside));
    return {norm * (value + rise), 2 * norm * slope * (1 - square(rise))};
  }

  Rows starts_{0};
};

}  // namespace tgp::emulate
