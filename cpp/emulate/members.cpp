#include "emulate/members.hpp"

#include "emulate/boundaries.hpp"

namespace tgp::emulate {

Member fit_member(const Problem& problem, Member member, Effort effort, Execution execution) {
  const std::vector<Rows> sites = member.sites_by_leaf(problem.target);
  const bool has_tree = length(sites) > 1;
  for (int i = 0; i < length(sites); ++i) {
    Leaf& leaf = member.leaves[i];
    if (has_tree) leaf[Leaf::transformed] = 0;
    const double rest = has_tree ? member.log_evidence - leaf[Leaf::log_evidence] : 0;
    leaf = fit_leaf(problem, sites[i], leaf, effort, execution);
    member.log_evidence = rest + leaf[Leaf::log_evidence];
  }
  return member;
}

std::vector<Member> draw_members(const Problem& problem, const Member& mode, int count,
                                 std::uint64_t seed, Execution execution) {
  Random random(seed, Purpose::members);
  std::vector<Member> drawn(count, mode);
  const std::vector<Rows> sites = mode.sites_by_leaf(problem.target);
  for (int i = 0; i < length(sites); ++i) {
    const auto leaves = draw_leaves(problem, sites[i], mode.leaves[i], count, random, execution);
    for (int s = 0; s < count; ++s) drawn[s].leaves[i] = leaves[s];
  }
  if (length(sites) > 1) {
    const Boundaries boundaries(problem.target, mode, execution);
    for (Member& member : drawn) member.rules = boundaries.draw(random);
  }
  return drawn;
}

}  // namespace tgp::emulate
