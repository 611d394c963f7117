// The laws that every kernel in the table obeys.
#include <set>

#include "check.hpp"
#include "kernels/kernel_table.hpp"
#include "linalg/dispatch.hpp"
#include "plain_solver.hpp"

using namespace tgp;

namespace {

constexpr int kRows = 29, kInputs = 3;

// Calls test(entry, family, points, random) for each kernel. Column 0 can serve as a fidelity.
template <class Test>
void each_kernel(Test test) {
  const auto prior = std::make_shared<GammaMixture>(std::array{2., 10., 2., 4.});
  FamilySettings settings;
  settings.inputs = kInputs;
  settings.start_nugget = 0.1;
  settings.start_range = 0.5;
  settings.nugget = settings.range = prior;
  settings.fine_nugget = settings.fine_range = settings.fine_scale = prior;
  settings.smoothness = 0.8;
  settings.index_step = {1, 0, 0, 0, 1, 0, 0, 0, 1};
  settings.power = 1;
  settings.terms = {{{0, 1}, {1, 1}}, {{1, 1}, {2, 1}}, {{2, 1}, {0, 1}}};
  Random random(1, Purpose::design);
  PanelMatrix points(kRows, kInputs);
  for (int i = 0; i < kRows; ++i) {
    for (int j = 0; j < kInputs; ++j) points(i, j) = j == 0 ? i % 2 : random.uniform();
  }
  for (const KernelEntry& entry : kernel_table()) {
    settings.name = entry.name;
    try {
      test(entry, *make_family(settings, *available_ops().front()), points, random);
    } catch (const std::logic_error& failure) {
      throw std::logic_error(settings.name + ": " + failure.what());
    }
  }
}

// Accepts every proposal.
struct FreeWalker final : Walker {
  Correlation params, proposal;

  const Correlation& current() const override { return params; }
  Correlation& propose() override { return proposal = params; }
  bool decide(double) override {
    params = proposal;
    return true;
  }
};

}  // namespace

TEST(every_kernel_is_symmetric_and_positive_definite) {
  each_kernel([](const KernelEntry&, const Family& family, Block points, Random& random) {
    for (int draw = 0; draw < 20; ++draw) {
      Correlation params = family.start({});
      for (const Parameter& which : family.parameters(true))
        which.prior->draw(which.in(params), which.floor, random);
      CHECK(std::isfinite(family.log_prior(params, {})));
      params.nugget = 1e-9;
      std::fill_n(params.further.begin(), params.further_nuggets, 1e-9);
      const Eigen::MatrixXd k = whole_matrix(family, params, points);
      CHECK_NEAR((k - k.transpose()).cwiseAbs().maxCoeff(), 0, 1e-14);
      CHECK(Root(k).exists());
    }
  });
}

TEST(every_kernel_has_the_parameters_that_it_declares) {
  each_kernel([](const KernelEntry& entry, const Family& family, Block points, Random& random) {
    CHECK(&kernel_named(entry.name) == &entry);
    const Correlation start = family.start({});
    const std::vector<Parameter> declared = family.parameters(true);
    CHECK(declared.size() == 1 + start.ranges.size() + start.further.size());
    FreeWalker walker;
    walker.params = start;
    for (int round = 0; round < 50; ++round) family.update(walker, {}, random);

    std::set<std::tuple<std::string, int, int>> names;
    for (const Parameter& which : declared) {
      CHECK(names.emplace(which.stem, which.column, which.term).second);
      CHECK(which.column >= -1 && which.column < kInputs);
      CHECK(which.is_range() != which.search_start.has_value());
      if (which.is_range() && entry.name == std::string("twovar")) continue;  // It has no effect.
      CHECK(which.in(walker.params) != which.in(start));

      Correlation changed = start;
      which.in(changed) /= 2;
      Eigen::MatrixXd change =
          whole_matrix(family, changed, points) - whole_matrix(family, start, points);
      CHECK(change.norm() > 0 && !changed.equivalent(start));
      change.diagonal().setZero();
      CHECK(changed.correlates_like(start) == (change.norm() == 0));
    }
  });
}

// The Kronecker solver takes an axis's factor to be the correlation with the other columns at 0.
TEST(a_kernel_listed_as_a_product_is_one) {
  each_kernel([](const KernelEntry& entry, const Family& family, Block points, Random&) {
    if (!entry.has(KernelEntry::product)) return;
    Correlation params = family.start({});
    params.nugget = 0;
    Eigen::ArrayXXd product = Eigen::ArrayXXd::Ones(kRows, kRows);
    for (int j = 0; j < kInputs; ++j) {
      PanelMatrix alone(kRows, kInputs);
      copy(column_range(points, j, 1), column_range(alone, j, 1));
      product *= whole_matrix(family, params, alone).array();
    }
    CHECK_NEAR((product - whole_matrix(family, params, points).array()).abs().maxCoeff(), 0, 1e-13);
  });
}
