// The default emulator's steps from end to end, for the sanitizers; and that threads change no bit.
#include "check.hpp"
#include "core/flush_subnormals.hpp"
#include "emulate/boundaries.hpp"
#include "emulate/ensemble.hpp"
#include "emulate/growth.hpp"
#include "emulate/members.hpp"
#include "linalg/dispatch.hpp"
#include "predict/readings.hpp"

using namespace tgp;
using namespace tgp::emulate;

namespace {

// Two numbers and a category. There is a jump, and the last rows are replicates.
std::shared_ptr<CachedTarget> example(int sites) {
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
  const std::vector<Input> inputs{
      {{0, 1}, false, true}, {{1, 1}, false, true}, {{2, 1}, true, false}};
  auto shared = std::make_shared<Sites>(TableView{x.data(), sites, 3}, site_of_row, inputs,
                                        ops_named("baseline"));
  return std::make_shared<CachedTarget>(Target(shared, values, {}, {7}), 1e6);
}

Vector fit_and_read(int sites, bool product, int neighbours, int threads) {
  const FlushSubnormals flush;
  Monitor monitor(0);
  const Execution execution{threads, monitor};
  const auto target = example(sites);
  const Priors::Normal wide{0, 2, 1};
  const Problem problem{*target, {wide, wide, wide, wide, {-6, 5}, wide, 7}};
  Leaf leaf;
  leaf.row.assign(Leaf::width(3), 0);
  leaf[Leaf::s2] = leaf[Leaf::noisy] = leaf[Leaf::bent] = 1;
  leaf[Leaf::smoothness] = leaf[Leaf::transformed] = 2;
  leaf[Leaf::product] = product;
  leaf[Leaf::neighbours] = neighbours;
  leaf[Leaf::subset] = neighbours > 0 ? 60 : 0;
  leaf[Leaf::log_nugget] = -4;
  for (int k = 0; k < 3; ++k) leaf(k, Leaf::on) = 1;

  const Effort effort{4, 0.5};
  const Member root = fit_member(problem, {{Rule{}}, {leaf}}, effort, execution);
  // Growing regions takes minutes under the sanitizers, so with neighbours the cut is given.
  const Member given{{Rule{0, 0.4}, Rule{}, Rule{}}, {root.leaves[0], root.leaves[0]}};
  const Member tree = neighbours > 0
                          ? fit_member(problem, given, effort, execution)
                          : grow_tree(problem, root.leaves[0], {{0.5, 1}, effort, 0, 1}, execution);
  CHECK(tree.rules[0].column == 0);
  CHECK_NEAR(tree.rules[0].value, 0.4, 5. / sites);
  Vector all;
  for (const auto& moments : Boundaries(*target, tree, execution).left_out({0, 1, 2, sites})) {
    all.insert(all.end(), {moments.mean, moments.variance});
  }

  const double one = 1;
  const auto emulator = make_emulator({{target, draw_members(problem, tree, 2, 1, execution)}},
                                      {&one, 1, 1}, View::moments);
  const TableView points{target->sites().points().data, 30, 3};
  const auto add = [&](const Table& table) {
    all.insert(all.end(), table[0], table[table.rows()]);
  };
  add(components(*emulator, points, true, execution).variance);
  Table means;
  add(point_covariance(*emulator, {0.5, 0.5}, points, true, means, execution));
  add(left_out_moments(*emulator, {0.5, 0.5}, execution));
  for (const double number : all) CHECK(std::isfinite(number));
  return all;
}

}  // namespace

TEST(dense_members_of_the_ensemble) {
  CHECK(fit_and_read(61, true, 0, 1) == fit_and_read(61, true, 0, 3));
}

TEST(members_with_neighbours) {
  CHECK(fit_and_read(530, false, 17, 1) == fit_and_read(530, false, 17, 3));
}
