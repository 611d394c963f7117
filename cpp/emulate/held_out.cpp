#include "emulate/held_out.hpp"

namespace tgp::emulate {

std::vector<RowPrediction> held_out(const Target& target, const Member& member, const Rows& rows,
                                    const Rows& hidden_sites, Execution execution) {
  Rows shown, asked;
  std::set_difference(target.observed().begin(), target.observed().end(), hidden_sites.begin(),
                      hidden_sites.end(), std::back_inserter(shown));
  require(!shown.empty(), "some site must not be hidden");
  for (const int row : rows) asked.push_back(target.sites().site_of(row));
  const Table points(target.points(), asked);
  const std::vector<Rows> sites = rows_by_leaf(member.rules, target.points(), shown);
  const std::vector<Rows> inside = rows_by_leaf(member.rules, points);
  const auto result = member.result(target);

  std::vector<RowPrediction> found(rows.size());
  for (int k = 0; k < length(sites); ++k) {
    if (inside[k].empty()) continue;
    // A region that is hidden whole would not have been found, and has only the others to go by.
    const Leaf& leaf = member.leaves[k];
    const auto kriging =
        leaf.solver->make(target, leaf, sites[k].empty() ? shown : sites[k], execution);
    const Estimates estimates = kriging->predict(points, inside[k], execution);
    for (int i = 0; i < length(estimates); ++i) {
      const int place = inside[k][i];
      const Moments latent = member.latent(estimates[i], kriging->noise_of_row(rows[place]));
      found[place] = {result->moments(latent), latent};
    }
  }
  return found;
}

}  // namespace tgp::emulate
