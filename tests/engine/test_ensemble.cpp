// The default emulator's steps from end to end, for the sanitizers; and that threads change no bit.
#include "check.hpp"
#include "core/flush_subnormals.hpp"
#include "emulate/boundaries.hpp"
#include "emulate/ensemble.hpp"
#include "emulate/growth.hpp"
#include "emulate/held_out.hpp"
#include "emulate/solvers.hpp"
#include "emulate/terms/bent.hpp"
#include "emulate/terms/category.hpp"
#include "emulate/terms/constant_trend.hpp"
#include "emulate/terms/plain_noise.hpp"
#include "emulate/terms/transformed.hpp"
#include "linalg/dispatch.hpp"
#include "predict/readings.hpp"

using namespace tgp;
using namespace tgp::emulate;

namespace {

// Two numbers and a category. There is a jump, and the last rows are replicates.
std::shared_ptr<KeptKrigings> example(int sites) {
  Random random(1, Purpose::design);
  Vector x, values;
  Rows site_of_row = all_rows(sites);
  for (int i = 0; i < sites; ++i)
    x.insert(x.end(), {random.uniform(), random.uniform(), 1. * random.coin()});
  site_of_row.insert(site_of_row.end(), {0, 0, 5});
  for (const int site : site_of_row) {
    values.push_back(3 * (x[3 * site] > 0.4) + std::sin(4 * x[3 * site + 1]) +
                     0.05 * random.normal());
  }
  auto shared =
      std::make_shared<Sites>(TableView{x.data(), sites, 3}, site_of_row, ops_named("baseline"));
  return std::make_shared<KeptKrigings>(Target(shared, {values, {}, {7}, {-2, 5}}), 1e6);
}

// With a term of every kind that learns something.
emulate::Leaf rich_leaf(bool product, Owned<Solver> solver) {
  Bent second;
  second.column = 1;
  Category third;
  third.column = 2;
  ConstantNoise noise;
  noise.log_nugget = -4;
  Transformed outcome;
  outcome.learns_pole = outcome.learns_power = true;
  const emulate::Kernel kernel{product, 2, {Bent(), second, third}};
  return {{kernel}, ConstantTrend(), noise, outcome, std::move(solver)};
}

Vector fit_and_read(int sites, bool product, const Owned<Solver>& solver, int threads) {
  const FlushSubnormals flush;
  Monitor monitor(0);
  const Execution execution{threads, monitor};
  const auto kept = example(sites);
  const Target& target = kept->target();
  Problem problem{target, kept->scratch(), {{{"log_nugget", {-6, 5}}}, 7}};
  for (const char* name :
       {"radial_log_rate", "product_log_rate", "logit_weight", "bend", "transform"})
    problem.priors.by_name[name] = {0, 2, 1};
  Member start{{Rule{}}, {rich_leaf(product, solver)}};
  start.leaves[0].prepare(target.setting());

  const Effort effort{4, 0.5};
  const Budget budget{64, 150};
  const Batches batches = member_batches(target, start, budget, 1);
  const Member root = fit_member(problem, batches, start, effort, {}, execution);
  const Growth growth{{0.5, 1}, {3, 6}, 1, 2, 8, -12, 0, budget, effort, {0}, 1};
  const Member tree = grow_trees(problem, batches, root.leaves[0], growth, execution).front();
  CHECK(tree.rules[0].column == 0);
  CHECK_NEAR(tree.rules[0].value, 0.4, 5. / sites);
  Vector all;
  const Rows rows{0, 1, 7, sites};
  for (const auto& found : {Boundaries(*kept, tree, execution).left_out(rows, true),
                            held_out(target, tree, rows, {0, 1, 7}, execution)}) {
    for (const auto& [own, latent] : found)
      all.insert(all.end(), {own.mean, own.surface, own.noise, latent.mean});
  }

  const double one = 1;
  const auto members = draw_members(problem, *kept, batches, tree, 2, 1, execution);
  const auto emulator = make_emulator({{kept, members}}, {&one, 1, 1}, View::moments);
  const TableView points{target.points().data, 30, 3};
  const auto add = [&](const Table& table) {
    all.insert(all.end(), table[0], table[table.rows()]);
  };
  add(components(*emulator, points, true, execution).variance);
  Table means;
  add(point_covariance(*emulator, {0.5, 0.5}, points, true, means, execution));
  add(left_out_moments(*emulator, {0.5, 0.5}, execution));
  Random random(1, Purpose::paths);
  for (const int draws : {0, 2}) {
    const Evaluation found(*emulator->function(0, {draws, &random}, execution), points, draws == 0);
    all.insert(all.end(), found.values.begin(), found.values.end());
    all.insert(all.end(), found.gradients.begin(), found.gradients.end());
  }
  for (const double number : all) CHECK(std::isfinite(number));
  return all;
}

}  // namespace

TEST(dense_members_of_the_ensemble) {
  CHECK(fit_and_read(61, true, Dense(100), 1) == fit_and_read(61, true, Dense(100), 3));
}

TEST(members_in_batches_with_neighbours_and_landmarks) {
  Local local;
  LowRank low_rank;
  local.neighbours = low_rank.neighbours = 17;
  low_rank.landmarks = 9;
  CHECK(fit_and_read(200, false, local, 1) == fit_and_read(200, false, local, 3));
  CHECK(fit_and_read(200, true, low_rank, 1) == fit_and_read(200, true, low_rank, 3));
}
