#include "emulate/member.hpp"

#include "emulate/boundaries.hpp"

namespace tgp::emulate {
namespace {

Batches of_leaf(const Batches& batches, const Rows& sites) {
  Batches own = restricted(batches, sites);
  require(!own.empty(), "a leaf has no site in the batches");
  return own;
}

// The result's mean, given a latent function and the variance about it.
class ExpectedResult final : public Function {
 public:
  ExpectedResult(SharedFunction latent, std::shared_ptr<const Outcome> result,
                 const Kriging& kriging, double surface, double noise_factor)
      : Function(latent->width),
        latent_(std::move(latent)),
        result_(std::move(result)),
        leaf_(kriging.leaf()),
        noise_(kriging.new_noise()),
        surface_(surface),
        noise_factor_(noise_factor) {}

  void add(TableView points, double* values, double* gradients) const override {
    const Evaluation latent(*latent_, points, gradients != nullptr);
    const double *mean = latent.values.data(), *slopes = latent.gradients.data();
    for (int i = 0; i < points.rows; ++i) {
      const double variance = surface_ + noise_factor_ * noise_.at(leaf_, points[i]);
      for (int j = 0; j < width; ++j) {
        const Outcome::Expected result = result_->expected(*mean++, variance);
        *values++ += result.value;
        if (!gradients) continue;
        const double by_noise = result.by_variance * noise_factor_ * noise_.s2;
        leaf_.noise->add_gradient(points[i], by_noise, gradients);
        for (int k = 0; k < points.columns; ++k) *gradients++ += result.by_mean * *slopes++;
      }
    }
  }

 private:
  const SharedFunction latent_;
  const std::shared_ptr<const Outcome> result_;
  const Leaf leaf_;
  const NewNoise noise_;
  const double surface_, noise_factor_;
};

// A curved outcome's mean depends on the surface's variance, which is dear. This stands in for it:
// the median at a few of the sites, when each is left out.
double typical_variance(const Kriging& kriging, Execution execution) {
  const Rows& sites = kriging.sites();
  Vector variances;
  const Rows some(sites.begin(), sites.begin() + std::min(length(sites), kTileRows));
  for (const Estimate& own : kriging.left_out(some, execution)) variances.push_back(own.variance);
  const auto middle = variances.begin() + length(variances) / 2;
  std::nth_element(variances.begin(), middle, variances.end());
  return *middle;
}

}  // namespace

Batches member_batches(const Target& target, const Member& member, Budget budget,
                       std::uint64_t seed) {
  Random random(seed, Purpose::regions);
  const std::vector<Rows> sites = member.sites_by_leaf(target);
  Batches all;
  for (int i = 0; i < length(sites); ++i) {
    for (Batch& batch : make_batches(target, sites[i], Metric(member.leaves[i]), budget, random))
      all.push_back(std::move(batch));
  }
  return all;
}

Member fit_member(const Problem& problem, const Batches& batches, Member member, Effort effort,
                  const Vector& rivals, Execution execution) {
  require(rivals.empty() || rivals.size() == member.leaves.size(), "each leaf must have a rival");
  const auto sites = rows_by_leaf(member.rules, problem.target.points(), sites_in(batches));
  for (int i = 0; i < length(sites); ++i) {
    Leaf& leaf = member.leaves[i];
    if (length(sites) > 1) leaf.outcome->freeze();
    if (!rivals.empty()) effort.rival = rivals[i];
    leaf = fit_leaf(problem, of_leaf(batches, sites[i]), leaf, effort, execution);
  }
  return member;
}

std::vector<Member> draw_members(const Problem& problem, KeptKrigings& kept, const Batches& batches,
                                 const Member& mode, int count, std::uint64_t seed,
                                 Execution execution) {
  Random random(seed, Purpose::members);
  std::vector<Member> drawn(count, mode);
  const auto sites = rows_by_leaf(mode.rules, problem.target.points(), sites_in(batches));
  for (int i = 0; i < length(sites); ++i) {
    const auto leaves =
        draw_leaves(problem, of_leaf(batches, sites[i]), mode.leaves[i], count, random, execution);
    for (int s = 0; s < count; ++s) drawn[s].leaves[i] = leaves[s];
  }
  if (length(sites) > 1) {
    const Boundaries boundaries(kept, mode, execution);
    for (Member& member : drawn) member.rules = boundaries.draw(random);
  }
  return drawn;
}

SharedFunction member_function(KeptKrigings& kept, const Member& member, Wanted wanted,
                               Execution execution) {
  const auto [widening, noise_factor] = member.calibration;
  const auto result = member.result(kept.target());
  const bool needs_variance = wanted.draws == 0 && !result->is_linear();
  std::vector<SharedFunction> parts;
  for (const Rows& sites : member.sites_by_leaf(kept.target())) {
    const auto kriging = kept.find(member.leaves[parts.size()], sites, execution);
    const double surface = needs_variance ? widening * typical_variance(*kriging, execution) : 0;
    parts.push_back(std::make_shared<ExpectedResult>(kriging->function(wanted, widening, execution),
                                                     result, *kriging, surface, noise_factor));
  }
  return by_leaf(std::move(parts), member.rules);
}

}  // namespace tgp::emulate
