#include "emulate/kernel.hpp"

#include "linalg/panels.hpp"

namespace tgp::emulate {
namespace {

// Levels are put so far apart that a product sees no correlation, and a radial formula its cap.
constexpr double kLevelSpacing = 1e9;

// Unfolded, a category has a coordinate for each level.
int unfolded_size(const Feature& feature) { return std::max(feature.levels(), 1); }

}  // namespace

KernelSum::KernelSum(const Ops& routines, const std::vector<Kernel>& kernels, bool may_table)
    : Covariance(routines) {
  for (const Kernel& kernel : kernels) {
    Part& part = parts_.emplace_back(
        Part{kernel, columns_, std::exp(kernel.log_variance), may_table, {}, {}});
    for (const Owned<Feature>& feature : kernel.features) {
      const double rate = kSmoothnesses[kernel.smoothness].stretch * std::exp(feature->log_rate);
      const double weight = 1 / (1 + std::exp(-feature->logit_weight));
      const bool is_category = feature->levels() > 0;
      part.rates.push_back(is_category ? kLevelSpacing : rate);
      part.by_column.push_back(kernel.product ? weight : is_category ? square(rate) : kNoCap);
      unfolded_columns_ += unfolded_size(*feature);
    }
    columns_ += part.size();
    variance_ += part.variance;
  }
}

void KernelSum::embed(TableView points, const Rows& which, PanelMatrix& out) const {
  out.resize(length(which), columns_);
  for (const Part& part : parts_) {
    for (int j = 0; j < part.size(); ++j) {
      const Feature& feature = *part.kernel.features[j];
      for (int i = 0; i < length(which); ++i)
        out(i, part.first + j) = part.rates[j] * feature.at(points[which[i]]);
    }
  }
}

void KernelSum::correlate(Block a, Block b, bool lower, Block out) const {
  const Part& first = parts_.front();
  ops.correlate_formula(first.formula(), first.of(a), first.of(b), lower, out);
  if (length(parts_) == 1) return;
  PanelMatrix own(a.rows, b.rows);
  for (auto part = parts_.begin() + 1; part != parts_.end(); ++part) {
    ops.correlate_formula(part->formula(), part->of(a), part->of(b), lower, own);
    for (int row = 0; row < a.rows; row += kPanelRows)
      panel(out, row).leftCols(b.rows) += part->variance * panel(own, row);
  }
}

double KernelSum::expand(const double* point, const double* position, Block centres,
                         const double* weights, double* gradient) const {
  Vector slopes(gradient ? columns_ + 1 : 0);
  double sum = 0;
  for (const Part& part : parts_) {
    sum += part.variance * ops.expand(part.formula(), part.of(centres), weights,
                                      position + part.first, gradient ? slopes.data() : nullptr);
    for (int j = 0; gradient && j < part.size(); ++j) {
      const double scale = part.variance * part.rates[j] * slopes[j];
      part.kernel.features[j]->add_gradient(point, scale, gradient);
    }
  }
  return sum;
}

void KernelSum::unfold(TableView points, const Rows& which, PanelMatrix& out) const {
  out.resize(length(which), unfolded_columns_);
  set_zero(out);
  int column = 0;
  for (const Part& part : parts_) {
    for (int j = 0; j < part.size(); ++j) {
      const Feature& feature = *part.kernel.features[j];
      for (int i = 0; i < length(which); ++i) {
        const double value = feature.at(points[which[i]]);
        if (feature.levels() > 0) {
          out(i, column + static_cast<int>(value)) = 1;
        } else {
          out(i, column) = part.rates[j] * value;
        }
      }
      column += unfolded_size(feature);
    }
  }
}

// In a product, each feature either has no part in the wave or has a frequency of its own.
Wave KernelSum::wave(SpectrumSampler& sampler) const {
  Random& cold = sampler.cold();
  const int chosen = cold.below(length(parts_));
  const Part& part = parts_[chosen];
  Wave found{Vector(unfolded_columns_), length(parts_) * part.variance};
  double* entry = found.frequency.data();
  for (int earlier = 0; earlier < chosen; ++earlier) {
    for (const auto& feature : parts_[earlier].kernel.features) entry += unfolded_size(*feature);
  }
  const Formula formula = part.formula();
  const double common_rate = formula.product ? 0 : sampler.rate(formula.profile);
  for (int j = 0; j < part.size(); entry += unfolded_size(*part.kernel.features[j++])) {
    if (formula.product && !sampler.happens(part.by_column[j])) continue;
    const int levels = part.kernel.features[j]->levels();
    if (levels == 0)
      *entry = sampler.gaussian(formula.product ? sampler.rate(formula.profile) : common_rate);
    for (int level = 0; level < levels; ++level) {
      entry[level] = formula.product ? 2 * kPi * cold.uniform()
                                     : std::sqrt(common_rate * part.by_column[j]) * cold.normal();
    }
  }
  return found;
}

}  // namespace tgp::emulate
