#include "emulate/result.hpp"

namespace tgp::emulate {
namespace {

// The standardised sum of a normal surface and of noise with a shape.
class ShapedSum {
 public:
  ShapedSum(NoiseShape shape, Moments latent) {
    const double share = std::min(latent.noise / square(latent.sd()), 1.);
    const auto part = [&](double weight, double mean, double sd) {
      return Part{weight, mean * std::sqrt(share), std::sqrt(1 - share + share * square(sd))};
    };
    parts_ = {part(1 - shape.tail_weight, shape.core_mean(), shape.core_sd),
              part(shape.tail_weight, shape.tail_mean, shape.tail_sd)};
  }

  // It is computed from the nearer tail. Where that underflows, the longer part is all there is.
  Score score(double z) const {
    const double side = z > 0 ? -1 : 1;
    double mass = 0, density = 0;
    for (const Part& part : parts_) {
      mass += part.weight * normal_cdf(side * part.score(z));
      density += part.weight * normal_density(part.score(z)) / part.sd;
    }
    if (mass < 1e-280) {
      const Part& longer = parts_[side * parts_[1].score(z) > side * parts_[0].score(z)];
      return {longer.score(z), 1 / longer.sd};
    }
    const double value = side * normal_quantile(mass);
    return {value, density / normal_density(value)};
  }

  // By Newton's method, between the quantiles of the two parts.
  double quantile(double wanted) const {
    const double first = parts_[0].quantile(wanted), second = parts_[1].quantile(wanted);
    double low = std::min(first, second), high = std::max(first, second), z = first;
    for (int step = 0; step < 60 && std::isfinite(z); ++step) {
      const auto [value, slope] = score(z);
      if (std::abs(value - wanted) < 1e-10) break;
      (value < wanted ? low : high) = z;
      const double next = z + (wanted - value) / slope;
      z = next > low && next < high ? next : (low + high) / 2;
    }
    return z;
  }

 private:
  struct Part {
    double weight, mean, sd;

    double score(double z) const { return (z - mean) / sd; }
    double quantile(double score) const { return mean + score * sd; }
  };

  std::array<Part, 2> parts_;
};

class Result final : public Outcome {
 public:
  Result(Owned<Outcome> inner, NoiseShape shape, Range limits)
      : inner_(std::move(inner)), shape_(shape), limits_(limits) {}

  Linked link(double y) const override { return inner_->link(y); }
  bool is_linear() const override { return inner_->is_linear() && !has_limits(); }

  Moments moments(Moments latent) const override {
    if (!reaches_limit(latent)) return inner_->moments(latent);
    const Moments whole = clipped(latent.mean, latent.surface + latent.noise);
    const Moments own = without_noise(latent);
    const double surface = std::min(clipped(own.mean, own.surface).surface, whole.surface);
    return {whole.mean, surface, whole.surface - surface};
  }

  Expected expected(double mean, double variance) const override {
    if (!reaches_limit({mean, variance})) return inner_->expected(mean, variance);
    const double sd = std::max(std::sqrt(variance), 1e-150);
    Expected sum{0, 0, 0};
    each_node([&](double z, double weight) {
      const Expected own = inner_->expected(mean + z * sd, 0);
      sum.value += weight * clip(own.value);
      if (own.value != clip(own.value)) return;
      sum.by_mean += weight * own.by_mean;
      sum.by_variance += weight * own.by_mean * z / (2 * sd);
    });
    return {clip(sum.value), sum.by_mean, sum.by_variance};
  }

  // Noise that a limit cuts off moves the mean. The surface is given the right 90% interval.
  Moments without_noise(Moments latent) const override {
    constexpr double kEnd = 1.6448536269514722, kFaintNoise = 1e-4;
    if (!reaches_limit(latent) || latent.noise < kFaintNoise * latent.surface)
      return inner_->without_noise(latent);
    const auto moved = [&](double z) {
      const double t = latent.mean + z * std::sqrt(latent.surface);
      const double own = inner_->score(expected(t, latent.noise).value, {0, 1}).value;
      return std::isfinite(own) ? own : t;
    };
    const double low = moved(-kEnd), high = moved(kEnd);
    return {(low + high) / 2, square((high - low) / (2 * kEnd)), 0};
  }

  Support support() const override { return {limits_.least, limits_.most}; }
  Score score(double y, Moments latent) const override {
    const Score normal = inner_->score(y, latent);
    if (!is_shaped(latent) || std::isinf(normal.value)) return normal;
    const Score own = ShapedSum(shape_, latent).score(normal.value);
    return {own.value, own.slope * normal.slope};
  }
  double quantile(double score, Moments latent) const override {
    const double z = is_shaped(latent) ? ShapedSum(shape_, latent).quantile(score) : score;
    return inner_->quantile(z, latent);
  }

 private:
  static constexpr double kReach = 6;  // In deviations.

  // The nodes are close enough for the kink at a limit to cost a thousandth of a deviation.
  template <class Visit>
  static void each_node(Visit visit) {
    constexpr double kStep = 0.1875;
    static const Vector weights = [] {
      Vector logs;
      for (double z = -kReach; z <= kReach; z += kStep) logs.push_back(-z * z / 2);
      double total;
      exponentiate(logs, total);
      for (double& weight : logs) weight /= total;
      return logs;
    }();
    for (int i = 0; i < length(weights); ++i) visit(i * kStep - kReach, weights[i]);
  }

  bool is_shaped(Moments latent) const { return shape_.tail_weight > 0 && latent.noise > 0; }
  bool has_limits() const { return limits_.least > -kInfinity || limits_.most < kInfinity; }
  bool reaches_limit(Moments latent) const {
    return has_limits() && (inner_->quantile(-kReach, latent) < limits_.least ||
                            inner_->quantile(kReach, latent) > limits_.most);
  }
  double clip(double y) const { return std::clamp(y, limits_.least, limits_.most); }

  // The mean, and as `surface` the variance.
  Moments clipped(double mean, double variance) const {
    const double centre = clip(inner_->quantile(0, {mean, variance}));
    double first = 0, second = 0;
    each_node([&](double z, double weight) {
      const double offset = clip(inner_->quantile(z, {mean, variance})) - centre;
      first += weight * offset;
      second += weight * square(offset);
    });
    return {clip(centre + first), std::max(second - square(first), 0.), 0};
  }

  const Owned<Outcome> inner_;
  const NoiseShape shape_;
  const Range limits_;
};

}  // namespace

std::shared_ptr<const Outcome> make_result(Owned<Outcome> outcome, NoiseShape shape, Range limits) {
  if (outcome->support().step == 0)
    return std::make_shared<Result>(std::move(outcome), shape, limits);
  const auto held = std::make_shared<const Owned<Outcome>>(std::move(outcome));
  return {held, &**held};
}

}  // namespace tgp::emulate
