#include "predict/chebyshev.hpp"

#include "core/densities.hpp"
#include "linalg/panels.hpp"

namespace tgp {
namespace {

constexpr int kOrder = Interpolant::kOrder;

// T_k at node j, in row k.
using Cosines = std::array<std::array<double, kOrder>, kOrder>;

const Cosines& node_cosines() {
  static const Cosines cosines = [] {
    Cosines all;
    for (int k = 0; k < kOrder; ++k) {
      for (int j = 0; j < kOrder; ++j) all[k][j] = std::cos(k * (j + 0.5) * kPi / kOrder);
    }
    return all;
  }();
  return cosines;
}

// Turns values at the nodes of one input, `step` apart, into coefficients.
void to_coefficients(double* values, int step) {
  std::array<double, kOrder> sums{};
  for (int k = 0; k < kOrder; ++k) {
    for (int j = 0; j < kOrder; ++j) sums[k] += node_cosines()[k][j] * values[j * step];
  }
  for (int k = 0; k < kOrder; ++k) values[k * step] = sums[k] * (k == 0 ? 1 : 2) / kOrder;
}

}  // namespace

Bounds Bounds::around(TableView points, const Rows& rows) {
  Bounds box;
  for (int input = 0; input < points.columns; ++input) {
    double low = kInfinity, high = -kInfinity;
    for (const int row : rows) {
      low = std::min(low, points[row][input]);
      high = std::max(high, points[row][input]);
    }
    box.half_width[input] = high / 2 - low / 2;
    box.middle[input] = low + box.half_width[input];
  }
  return box;
}

void Interpolant::add_nodes(const Bounds& box, int inputs, Vector& out) {
  const auto& unit = node_cosines()[1];
  for (int node = 0; node < node_count(inputs); ++node) {
    out.push_back(box.middle[0] + box.half_width[0] * unit[node % kOrder]);
    if (inputs > 1) out.push_back(box.middle[1] + box.half_width[1] * unit[node / kOrder]);
  }
}

Interpolant::Interpolant(const Ops& ops, const Bounds& box, int inputs, TableView values)
    : ops_(ops),
      box_(box),
      functions_(values.rows),
      second_order_(node_count(inputs) / kOrder),
      coefficients_(functions_ * second_order_, kOrder) {
  for (int function = 0; function < functions_; ++function) {
    Vector grid(values[function], values[function + 1]);
    for (int k = 0; inputs > 1 && k < kOrder; ++k) to_coefficients(&grid[k], kOrder);
    for (int l = 0; l < second_order_; ++l) {
      to_coefficients(&grid[l * kOrder], 1);
      for (int k = 0; k < kOrder; ++k)
        coefficients_(function * second_order_ + l, k) = grid[l * kOrder + k];
    }
  }
}

double Interpolant::remainder(int function, int input) const {
  double largest = 0;
  for (int l = 0; l < second_order_; ++l) {
    for (int k = 0; k < kOrder; ++k) {
      const double size = std::abs(coefficients_(function * second_order_ + l, k));
      if (std::isnan(size)) return kInfinity;
      if ((input == 0 ? k : l) >= kOrder - 2) largest = std::max(largest, size);
    }
  }
  return largest;
}

void Interpolant::write_basis(TableView points, const int* rows, int input, Block out) const {
  const double middle = box_.middle[input], half_width = box_.half_width[input];
  for (int first = 0; first < out.rows; first += kPanelRows) {
    PanelColumn t = PanelColumn::Zero();
    for (int i = 0; half_width > 0 && i < std::min(kPanelRows, out.rows - first); ++i)
      t[i] = (points[rows[first + i]][input] - middle) / half_width;
    t = t.cwiseMax(-1).cwiseMin(1);  // In a very thin box, rounding leaves some points outside.
    auto basis = panel(out, first);
    basis.col(0).setOnes();
    basis.col(1) = t;
    for (int k = 2; k < kOrder; ++k)
      basis.col(k) = (2 * t).cwiseProduct(basis.col(k - 1)) - basis.col(k - 2);
  }
}

Table Interpolant::at_rows(TableView points, const Rows& rows) const {
  Table result(functions_, length(rows));
  PanelMatrix basis, partial;
  for (int begin = 0; begin < length(rows); begin += kTileRows) {
    const int count = std::min(kTileRows, length(rows) - begin);
    basis.resize(count, kOrder);
    partial.resize(count, coefficients_.rows());
    write_basis(points, &rows[begin], 0, basis);
    set_zero(partial);
    ops_.add_product(partial, 1, basis, coefficients_);
    if (second_order_ > 1) write_basis(points, &rows[begin], 1, basis);

    for (int first = 0; first < count; first += kPanelRows) {
      for (int function = 0; function < functions_; ++function) {
        PanelColumn sum = PanelColumn::Zero();
        for (int l = 0; l < second_order_; ++l) {
          const auto term = panel(partial, first).col(function * second_order_ + l);
          sum += term.cwiseProduct(panel(basis, first).col(l));
        }
        std::copy_n(sum.data(), std::min(kPanelRows, count - first),
                    result[function] + begin + first);
      }
    }
  }
  return result;
}

}  // namespace tgp
