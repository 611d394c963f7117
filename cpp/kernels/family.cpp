#include "kernels/family.hpp"

#include <stdexcept>

#include "linalg/panels.hpp"

namespace tgp {
namespace {

constexpr double kLogNuggetSearchStart = -5;

}  // namespace

bool Correlation::correlates_like(const Correlation& other) const {
  for (int i = 0; i < length(ranges); ++i) {
    if (active[i] != other.active[i] || (active[i] && ranges[i] != other.ranges[i])) return false;
  }
  return std::equal(further.begin() + further_nuggets, further.end(),
                    other.further.begin() + further_nuggets);
}

Family::Family(FamilySettings settings, const Ops& ops, Ranges ranges)
    : settings_(std::move(settings)),
      ops_(ops),
      nugget_{Parameter::Kind::nugget, 0, "nug", settings_.nugget.get(), settings_.start_nugget,
              kLogNuggetSearchStart} {
  nugget_.floor = kFloor;
  if (ranges == Ranges::one) declare_range("d", settings_.range.get(), -1);
  if (ranges != Ranges::per_input) return;
  for (int column = 0; column < inputs(); ++column)
    declare_range("d", settings_.range.get(), column);
}

Parameter& Family::declare_range(const char* stem, const Prior* prior, int column) {
  return ranges_.emplace_back(Parameter{
      Parameter::Kind::range, length(ranges_), stem, prior, settings_.start_range, {}, column});
}

Parameter& Family::declare_further(const char* stem, const Prior* prior, double initial,
                                   double search_start) {
  return further_.emplace_back(
      Parameter{Parameter::Kind::further, length(further_), stem, prior, initial, search_start});
}

void Family::declare_further_nugget(const char* stem, const Prior* prior, double initial) {
  declare_further(stem, prior, initial, kLogNuggetSearchStart).floor = kFloor;
  ++further_nuggets_;
}

void Family::correlate(const Correlation&, Block a, Block b, bool lower, Block out) const {
  ops_.correlate(Profile::gaussian, a, b, lower, out);
}

double Family::correlate_pair(const Correlation&, const Vector&, const Vector&, Vector&) const {
  throw std::logic_error("a family needs either a profile or a correlation of pairs");
}

void Family::draw_wave(const Correlation&, SpectrumSampler& sampler, Wave& wave) const {
  const double rate = sampler.rate(profile().value());
  for (double& entry : wave.frequency) entry = sampler.gaussian(rate);
}

Vector Family::sharpness(const Correlation& params) const {
  Vector lengths(inputs());
  if (params.linear()) return lengths;
  PanelMatrix steps(inputs(), inputs()), embedded;
  for (int i = 0; i < inputs(); ++i) steps(i, i) = 1;
  embed(params, steps, embedded);
  for (int i = 0; i < inputs(); ++i) {
    for (int j = 0; j < embedded.columns(); ++j)
      lengths[i] = std::hypot(lengths[i], embedded(i, j));
  }
  return lengths;
}

Correlation Family::start(const LinearPrior& linear) const {
  Correlation params{
      nugget_.initial, {}, std::vector<char>(ranges_.size(), linear.never()), {}, further_nuggets_};
  for (const Parameter& which : ranges_) params.ranges.push_back(which.initial);
  for (const Parameter& which : further_) params.further.push_back(which.initial);
  return params;
}

double Family::log_prior(const Correlation& params, const LinearPrior& linear) const {
  const auto log_density = [&](const Parameter& which) {
    return which.prior->log_density(which.size(params));
  };
  double sum = settings_.fixed_nugget ? 0 : log_density(nugget_);
  if (linear.always()) return sum;
  for (const Parameter& which : ranges_) {
    sum += log_density(which);
    if (linear.sometimes())
      sum += linear.log_probability(which.size(params), params.active[which.index]);
  }
  if (settings_.quirks.lpost_is_partial()) return sum;
  for (const Parameter& which : further_) sum += log_density(which);
  return sum;
}

std::vector<Parameter> Family::parameters(bool gp) const {
  std::vector<Parameter> all;
  if (!settings_.fixed_nugget) all.push_back(nugget_);
  if (!gp) return all;
  all.insert(all.end(), ranges_.begin(), ranges_.end());
  all.insert(all.end(), further_.begin(), further_.end());
  return all;
}

void Family::update(Walker& walker, const LinearPrior& linear, Random& random) const {
  if (!linear.always()) update_ranges(walker, linear, random);
  if (!settings_.fixed_nugget) update_alone(nugget_, walker, random);
  if (linear.always()) return;
  for (const Parameter& which : further_) update_alone(which, walker, random);
}

void Family::update_alone(const Parameter& which, Walker& walker, Random& random) {
  if (!random.coin()) return;
  walker.decide(which.prior->propose(which.in(walker.propose()), which.floor, random));
}

void Family::update_ranges(Walker& walker, const LinearPrior& linear, Random& random) const {
  using quirks::RangeBlock;
  if (walker.current().linear() && quirks::linear_leaf_skips_range_update(random)) return;
  const bool separable = ranges_.size() > 1;
  const RangeBlock block = separable ? quirks::choose_range_block(random) : RangeBlock::all;
  const bool redraw_switches = !separable || random.coin();

  Correlation& proposal = walker.propose();
  double log_ratio = 0;
  bool moved = false;
  for (int i = 0; i < length(proposal.ranges); ++i) {
    const RangeBlock own = proposal.active[i] ? RangeBlock::active : RangeBlock::inactive;
    if (block != RangeBlock::all && block != own) continue;
    log_ratio += ranges_[i].prior->propose(proposal.ranges[i], 0, random);
    if (redraw_switches) proposal.active[i] = linear.draw_active(proposal.ranges[i], random);
    moved = true;
  }
  if (moved) walker.decide(log_ratio);
}

void Family::split(Correlation& left, Correlation& right, const LinearPrior& linear,
                   Random& random) const {
  const auto either = [&]() -> Correlation& { return random.coin() ? left : right; };
  if (!linear.always()) {
    Vector& ranges = either().ranges;
    for (const Parameter& which : ranges_) which.prior->draw(ranges[which.index], 0, random);
    for (const Parameter& which : ranges_) {
      if (which.is_signed && !random.coin()) ranges[which.index] *= -1;
    }
  }
  if (!settings_.fixed_nugget) nugget_.prior->draw(either().nugget, kFloor, random);
  draw_switches(left, linear, random);
  draw_switches(right, linear, random);
  for (const Parameter& which : further_)
    which.prior->draw(which.in(either()), which.floor, random);
}

Correlation Family::merge(const Correlation& left, const Correlation& right,
                          const LinearPrior& linear, Random& random) const {
  Correlation parent = random.coin() ? left : right;
  parent.nugget = (random.coin() ? left : right).nugget;
  // Seeded chains rely on at least two more coins here, even in a family that has no use for them.
  for (int i = 0; i < std::max(length(further_), 2); ++i) {
    const Correlation& child = random.coin() ? left : right;
    if (i < length(further_)) parent.further[i] = child.further[i];
  }
  draw_switches(parent, linear, random);
  return parent;
}

void Family::draw_switches(Correlation& params, const LinearPrior& linear, Random& random) const {
  for (int i = 0; i < length(params.ranges); ++i) {
    params.active[i] = linear.draw_active(params.ranges[i], random);
  }
}

void Family::scale_column(Block points, int from, double scale, Block out, int to) {
  for (int row = 0; row < points.rows; row += kPanelRows) {
    panel(out, row).col(to) = scale * panel(points, row).col(from);
  }
}

void Family::divide_by_ranges(const Correlation& params, Block points, double scale,
                              PanelMatrix& out) {
  out.resize(points.rows, points.columns);
  for (int i = 0; i < points.columns; ++i)
    scale_column(points, i, scale / params.ranges[i], out, i);
}

}  // namespace tgp
