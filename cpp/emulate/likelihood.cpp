#include "emulate/likelihood.hpp"

#include "emulate/neighbours.hpp"

namespace tgp::emulate {
namespace {

class DenseLikelihood final : public Likelihood {
 public:
  DenseLikelihood(const Target& target, Rows sites, Rows free, Execution execution)
      : whole_{std::move(sites)},
        free_(std::move(free)),
        execution_(execution),
        conditional_(target) {}

  std::optional<Sums> evaluate(const Leaf& leaf, const Kernel& kernel) override {
    if (!conditional_.factor(leaf, kernel, whole_, execution_)) return {};
    return conditional_.sums();
  }
  Slopes differentiate() override { return conditional_.differentiate(free_, execution_); }
  Eigen::MatrixXd information(double s2) override { return conditional_.information(free_, s2); }

 private:
  const Term whole_;
  const Rows free_;
  const Execution execution_;
  Conditional conditional_;
};

// Vecchia's (1988) approximation: the product of each site's density given its neighbours among
// the earlier sites, which are found on scaled inputs as in Katzfuss, Guinness and Lawrence (2022).
// A few thousand of those terms say enough about a few dozen parameters.
class VecchiaLikelihood final : public Likelihood {
 public:
  VecchiaLikelihood(const Target& target, const Leaf& leaf, Rows sites, Rows free,
                    Execution execution)
      : target_(target), free_(std::move(free)), execution_(execution) {
    sites.resize(std::min(length(sites), kMostOrdered));
    const Neighbours neighbours(target, leaf, sites);
    const int n = length(sites), count = leaf.used(n);
    terms_.resize(count);
    for_ranges(count, kTermsPerTask, execution, [&](int first, int last) {
      for (int k = first; k < last; ++k) {
        // Early sites have distant neighbours, and say the most about long ranges.
        const int i = k + static_cast<int>((n - count) * std::pow(1. * k / count, 2.5));
        const double* point = target.sites().points()[sites[i]];
        Rows given = neighbours.find(point, static_cast<int>(leaf[Leaf::neighbours]), i);
        terms_[k].given = length(given);
        given.push_back(sites[i]);
        terms_[k].sites = std::move(given);
      }
    });
    parts_.resize(2 * terms_.size());
  }

  // Nearly every value is followed by its gradient, so each term does both with one factor.
  std::optional<Sums> evaluate(const Leaf& leaf, const Kernel& kernel) override {
    std::atomic<bool> singular{false};
    for_ranges(length(terms_), kTermsPerTask, execution_, [&](int first, int last) {
      Conditional conditional(target_);
      for (int k = first; k < last && !singular; ++k) {
        if (!conditional.factor(leaf, kernel, terms_[k], execution_.alone())) {
          singular = true;
          return;
        }
        Part &mean = parts_[2 * k], &scatter = parts_[2 * k + 1];
        mean = {conditional.sums(), conditional.differentiate(free_, execution_.alone())};
        scatter = conditional.scatter(free_);
        mean.add(scatter, -1);
      }
    });
    if (singular) return {};
    total_ = Part::zero(length(free_));
    for (const Part& part : parts_) total_.add(part);
    return total_.sums;
  }

  Slopes differentiate() override { return total_.slopes; }

  // A part is a normal residual, with a standardised value e and a log variance l. Its information
  // is ∂e ∂e' / σ² + ∂l ∂l' / 4, less what σ² itself accounts for.
  Eigen::MatrixXd information(double s2) override {
    const int count = length(free_);
    Eigen::VectorXd common_l = total_.slopes.log_det / std::max(total_.sums.freedom, 1.);
    Eigen::VectorXd common_squares = total_.slopes.squares / (total_.sums.squares + 1e-40);
    if (target_.is_noise_stated()) {  // Raising the last coordinate also lowers σ².
      common_l = Eigen::VectorXd::Unit(count, count - 1);
      common_squares = -common_l;
    }
    Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(count, count);
    for (const auto& [sums, slopes] : parts_) {
      if (sums.freedom < 0.5) continue;
      const Eigen::VectorXd l = slopes.log_det - sums.freedom * common_l;
      const Eigen::VectorXd squares = slopes.squares - sums.squares * common_squares;
      sum.noalias() += l * (l / (4 * sums.freedom)).transpose();
      sum.noalias() +=
          squares * (squares / (4 * s2 * std::max(sums.squares, 1e-8 * s2))).transpose();
    }
    return sum;
  }

 private:
  // Later sites would add to the cost of the search for neighbours, and little to what is learned.
  static constexpr int kMostOrdered = 1 << 17, kTermsPerTask = 50;

  const Target& target_;
  const Rows free_;
  const Execution execution_;
  std::vector<Term> terms_;
  // For each term, that of its site's mean and that of the scatter of its replicates.
  std::vector<Part> parts_;
  Part total_;
};

}  // namespace

std::unique_ptr<Likelihood> make_likelihood(const Target& target, const Leaf& leaf,
                                            const Rows& sites, const Rows& free,
                                            Execution execution) {
  if (leaf.has(Leaf::neighbours)) {
    return std::make_unique<VecchiaLikelihood>(target, leaf, sites, free, execution);
  }
  const Rows used(sites.begin(), sites.begin() + leaf.used(length(sites)));
  return std::make_unique<DenseLikelihood>(target, used, free, execution);
}

}  // namespace tgp::emulate
