#include "kernels/family.hpp"

#include <stdexcept>

#include "kernels/gaussian.hpp"
#include "kernels/gneiting.hpp"
#include "kernels/length_scales.hpp"
#include "kernels/matern.hpp"
#include "kernels/multi_resolution.hpp"
#include "kernels/single_index.hpp"
#include "kernels/two_variance.hpp"
#include "quirks.hpp"

namespace tgp {

bool Correlation::correlates_like(const Correlation& other) const {
  for (int i = 0; i < length(ranges); ++i) {
    if (active[i] != other.active[i] || (active[i] && ranges[i] != other.ranges[i])) return false;
  }
  return fine_scale == other.fine_scale;
}

void Family::correlate(const Correlation&, Block a, Block b, bool lower, Block out) const {
  ops_.correlate(Profile::gaussian, a, b, lower, out);
}

Correlation Family::start(const LinearPrior& linear) const {
  return {settings_.start_nugget, Vector(ranges(), settings_.start_range),
          std::vector<char>(ranges(), linear.never())};
}

double Family::log_prior(const Correlation& params, const LinearPrior& linear) const {
  double sum = 0;
  for (const Parameter& which : parameters(!linear.always())) {
    const bool is_extra = !which.is_range() && which.member != &Correlation::nugget;
    if (is_extra && settings_.quirks.lpost_is_partial()) continue;
    sum += which.prior->log_density(which.size(params));
    if (which.is_range() && linear.sometimes()) {
      sum += linear.log_probability(which.size(params), params.active[which.range]);
    }
  }
  return sum;
}

std::vector<Parameter> Family::parameters(bool gp) const {
  std::vector<Parameter> all;
  if (!settings_.fixed_nugget)
    all.push_back({&settings_.nugget, nugget_floor(), &Correlation::nugget});
  for (int i = 0; gp && i < ranges(); ++i) all.push_back({&range_prior(i), 0, nullptr, i});
  return all;
}

void Family::update(Walker& walker, const LinearPrior& linear, Random& random) const {
  if (!linear.always()) update_ranges(walker, linear, random);
  if (!settings_.fixed_nugget && random.coin()) {
    walker.decide(settings_.nugget.propose(walker.propose().nugget, nugget_floor(), random));
  }
}

void Family::update_ranges(Walker& walker, const LinearPrior& linear, Random& random) const {
  using quirks::RangeBlock;
  if (walker.current().linear() && quirks::linear_leaf_skips_range_update(random)) return;
  const bool separable = ranges() > 1;
  const RangeBlock block = separable ? quirks::choose_range_block(random) : RangeBlock::all;
  const bool redraw_switches = !separable || random.coin();

  Correlation& proposal = walker.propose();
  double log_ratio = 0;
  bool moved = false;
  for (int i = 0; i < length(proposal.ranges); ++i) {
    const RangeBlock own = proposal.active[i] ? RangeBlock::active : RangeBlock::inactive;
    if (block != RangeBlock::all && block != own) continue;
    log_ratio += range_prior(i).propose(proposal.ranges[i], 0, random);
    if (redraw_switches) proposal.active[i] = linear.draw_active(proposal.ranges[i], random);
    moved = true;
  }
  if (moved) walker.decide(log_ratio);
}

void Family::split(Correlation& left, Correlation& right, const LinearPrior& linear,
                   Random& random) const {
  if (!linear.always()) draw_ranges((random.coin() ? left : right).ranges, random);
  if (!settings_.fixed_nugget) {
    settings_.nugget.draw((random.coin() ? left : right).nugget, kFloor, random);
  }
  draw_switches(left, linear, random);
  draw_switches(right, linear, random);
}

Correlation Family::merge(const Correlation& left, const Correlation& right,
                          const LinearPrior& linear, Random& random) const {
  Correlation parent = random.coin() ? left : right;
  for (double Correlation::* group :
       {&Correlation::nugget, &Correlation::fine_nugget, &Correlation::fine_scale}) {
    parent.*group = (random.coin() ? left : right).*group;
  }
  draw_switches(parent, linear, random);
  return parent;
}

void Family::draw_ranges(Vector& ranges, Random& random) const {
  for (int i = 0; i < length(ranges); ++i) range_prior(i).draw(ranges[i], 0, random);
}

void Family::draw_switches(Correlation& params, const LinearPrior& linear, Random& random) const {
  for (int i = 0; i < length(params.ranges); ++i) {
    params.active[i] = linear.draw_active(params.ranges[i], random);
  }
}

void Family::scale_column(Block points, int from, double scale, Block out, int to) {
  for (int row = 0; row < points.rows; row += kPanelRows) {
    const double* source = &at(points, row, from);
    double* target = &at(out, row, to);
    for (int i = 0; i < kPanelRows; ++i) target[i] = scale * source[i];
  }
}

void Family::divide_by_ranges(const Correlation& params, Block points, double scale,
                              PanelMatrix& out) {
  out.resize(points.rows, points.columns);
  for (int i = 0; i < points.columns; ++i)
    scale_column(points, i, scale / params.ranges[i], out, i);
}

std::unique_ptr<Family> make_family(const FamilySettings& settings, const Ops& ops) {
  if (settings.name == "expsep") return std::make_unique<SeparableGaussian>(settings, ops);
  if (settings.name == "exp") return std::make_unique<IsotropicGaussian>(settings, ops);
  if (settings.name == "matern") return std::make_unique<Matern>(settings, ops);
  if (settings.name == "sim") return std::make_unique<SingleIndex>(settings, ops);
  if (settings.name == "mrexpsep") return std::make_unique<MultiResolution>(settings, ops);
  if (settings.name == "twovar") return std::make_unique<TwoVariance>(settings, ops);
  if (settings.name == "powexp") return std::make_unique<PowerExponential>(settings, ops);
  if (settings.name == "maternsep") return std::make_unique<SeparableMatern>(settings, ops);
  if (settings.name == "gneiting") return std::make_unique<Gneiting>(settings, ops);
  throw std::invalid_argument("unknown correlation family '" + settings.name + "'");
}

}  // namespace tgp
