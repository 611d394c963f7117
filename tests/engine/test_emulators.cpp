// The newer models from end to end, for the sanitizers; and that threads change none of their bits.
#include "chain/joint_walk.hpp"
#include "chain/multi_chain.hpp"
#include "chain/particles.hpp"
#include "check.hpp"
#include "core/flush_subnormals.hpp"
#include "linalg/dispatch.hpp"
#include "plain_solver.hpp"
#include "predict/moments.hpp"
#include "predict/readings.hpp"
#include "predict/sensitivity.hpp"

using namespace tgp;

namespace {

// A grid of 7 x 5 in two inputs. The third column is a block, by the first input.
constexpr int kRows = 35, kPoints = 26;

struct Example {
  Vector x, y;

  Example() {
    Random random(1, Purpose::design);
    for (int i = 0; i < kRows + kPoints; ++i) {
      const double a = i < kRows ? i % 7 / 6. : random.uniform();
      const double b = i < kRows ? i / 7 / 4. : i % 2 / 3.;
      x.insert(x.end(), {a, b, std::floor(2.9 * a)});
      y.insert(y.end(), {3. * (a > 0.4) + 0.1 * random.normal(), b + 0.1 * random.normal()});
    }
  }

  TableView inputs() const { return {x.data(), kRows, 3}; }
  TableView points() const { return {x.data() + 3 * kRows, kPoints, 3}; }

  MultiPriors priors(const char* family, Cross cross) const {
    MultiPriors result;
    result.cross = cross;
    result.scale = 1e-6;
    result.family.quirks.on = false;
    result.family.name = family;
    result.family.inputs = 2;
    result.family.start_nugget = 0.01;
    result.family.start_range = 0.3;
    result.family.nugget = result.family.range =
        std::make_shared<GammaMixture>(std::array{2., 10., 2., 4.});
    result.family.power = family == std::string("powexp") ? 1.5 : 1;
    result.family.terms = {{{0, 1}, {1, 1}}};
    return result;
  }

  Vector read(const Emulator& emulator, Execution execution) const {
    Vector all;
    const auto add = [&](const Table& table) {
      all.insert(all.end(), table[0], table[table.rows()]);
    };
    const Vector weights(emulator.shape.states, 1. / emulator.shape.states);
    add(components(emulator, points(), true, execution).variance);
    add(output_covariance(emulator, weights, points(), true, execution));
    Table means;
    add(point_covariance(emulator, weights, points(), true, means, execution));
    add(moments(emulator, weights, points(), true, execution));
    add(variance_reduction(emulator, weights, points(), execution));
    add(left_out_moments(emulator, weights, execution));
    add(group_averages(emulator, points(), 13, execution).average.variance);
    all.push_back(whole_patches(emulator, 0, points(), execution).front().mean(0, 0));
    add(sensitivity(emulator, execution).total);
    return all;
  }

  static Sensitivity sensitivity(const Emulator& emulator, Execution execution) {
    const InputDistribution uniform{{0, 1}}, skewed{{0, 0.3, 1}}, block{{0, 1}, true, 0.5};
    const SensitivityRequest request{{uniform, skewed, block},   6,   5, 3,
                                     emulator.shape.outputs - 1, true};
    return analyse_sensitivity(emulator, request, execution);
  }
};

template <class Run>
void check_any_threads(Run run) {
  const FlushSubnormals flush;
  Monitor monitor(4);
  const Vector alone = run(Execution{1, monitor});
  for (const double value : alone) CHECK(std::isfinite(value));
  CHECK(alone == run(Execution{3, monitor}));
}

const Vector kReadout = {1, 0, 0, 1, 1, -1};

}  // namespace

TEST(trees_over_several_outputs) {
  const Example example;
  for (const Cross cross : {Cross::separable, Cross::lmc, Cross::independent}) {
    MultiPriors priors = example.priors("powexp", cross);
    priors.tree = {0.95, 1};
    priors.min_rows = 5;
    priors.coefficients = cross == Cross::independent ? 3 : 1;
    const MultiModel model(example.inputs(), {example.y.data(), kRows, 2}, priors, {},
                           *available_ops().front());
    check_any_threads([&](Execution execution) {
      const MultiSample sample = sample_trees(model, {40, 60, 5}, 1, execution);
      return example.read(*make_emulator(model, sample.states, {kReadout.data(), 3, 2}), execution);
    });
  }
}

TEST(interpolated_moments_are_those_of_the_components) {
  const Example example;
  Vector x, many;
  for (int i = 0; i < kRows; ++i) x.insert(x.end(), {example.x[3 * i], example.x[3 * i + 1]});
  for (int i = 0; i < 2500; ++i) many.insert(many.end(), {i % 50 / 49., i / 50 / 49.});
  MultiPriors priors = example.priors("expsep", Cross::separable);
  priors.min_rows = 5;
  const MultiModel model({x.data(), kRows, 2}, {example.y.data(), kRows, 2}, priors, {},
                         *available_ops().front());
  const PackedState state{{Rule{}}, {0.01, 2, 3, 1, 0.5, 2}};
  const auto emulator = make_emulator(model, std::vector(5, state), {kReadout.data(), 3, 2});
  CHECK(interpolates(*emulator));
  const TableView points{many.data(), 2500, 2}, few{many.data(), 60, 2};
  check_any_threads([&](Execution execution) {
    const Table found = moments(*emulator, Vector(5, 0.2), points, true, execution);
    const Components plain = components(*emulator, few, true, execution);
    for (int i = 0; i < plain.mean.columns(); ++i) {
      CHECK_NEAR(found[0][i], plain.mean[0][i], 1e-10);
      CHECK_NEAR(found[1][i], plain.variance[0][i], 1e-10);
    }
    return Vector(found[0], found[3]);
  });
}

TEST(leaves_of_several_outputs_score_alike_under_any_solver) {
  const Example example;
  for (const Cross cross : {Cross::separable, Cross::lmc, Cross::independent}) {
    MultiPriors priors = example.priors("powexp", cross);
    priors.min_rows = 5;
    const MultiModel model(example.inputs(), {example.y.data(), kRows, 2}, priors, {},
                           *available_ops().front());
    const MultiParams params{std::vector(model.groups(), model.family().start({})), {}};
    const auto scores_under = [&](std::unique_ptr<LeafSolver> solver) {
      Random random(1, Purpose::chain);
      MultiLeaves leaves(model, random, std::move(solver));
      std::vector<Scan<MultiParams>> scans{{all_rows(kRows), &params}};
      leaves.scan(scans);
      Vector scores = scans[0].scores;
      scores.erase(scores.begin(), scores.begin() + 6);  // Too few rows for a leaf.
      const MultiLeaves::Ptr leaf = leaves.make(all_rows(kRows), params);
      for (int step = 0; step < 30; ++step) {
        leaves.update(*leaf, false);
        scores.push_back(leaves.log_marginal(*leaf));
      }
      return scores;
    };
    Monitor monitor;
    const Vector dense = scores_under(model.leaf_solver({1, monitor}));
    const Vector plain = scores_under(std::make_unique<PlainSolver>(model.family()));
    for (int i = 0; i < length(dense); ++i) CHECK_NEAR(dense[i], plain[i], 1e-8);
  }
}

TEST(stepping_several_outputs_by_hand_gives_the_states_of_the_runner) {
  const Example example;
  MultiPriors priors = example.priors("powexp", Cross::lmc);
  priors.tree = {0.95, 1};
  priors.min_rows = 5;
  const MultiModel model(example.inputs(), {example.y.data(), kRows, 2}, priors, {},
                         *available_ops().front());
  Monitor monitor;
  const Schedule schedule{20, 40, 2};
  const MultiSample sample = sample_trees(model, schedule, 1, {1, monitor});
  MultiChain chain(model, 1, {1, monitor});
  chain.plan(schedule);
  for (int number = 1; number <= 20; ++number) chain.round(number, Phase::burn_in);
  for (int number = 1; number <= 20; ++number) {
    chain.round(number, Phase::sampling);
    if (number % 2 == 0) continue;
    const PackedState state = chain.save();
    CHECK(state.rules == sample.states[number / 2].rules);
    CHECK(state.leaves == sample.states[number / 2].leaves);
  }
}

TEST(every_solver) {
  const Example example;
  const Vector knots = {0.1, 0, 0.5, 0, 0.8, 0},
               guess = {0.1, 0, 0, 0, 0, 0.1, 0, 0, 0, 0, 0.1, 0, 0, 0, 0, 0.1};
  for (int kind = 0; kind < 4; ++kind) {
    // The fourth block is empty.
    Storage storage{Table({knots.data(), 3, 2}), kind % 2 * 4, {}};
    if (kind >= 2) storage.grid = {{{{1, 1}, 5, {}}, {{0, 1}, 7, {}}}, all_rows(kRows)};
    const MultiModel model(example.inputs(), {example.y.data(), kRows, 2},
                           example.priors("separable", Cross::separable), std::move(storage),
                           *available_ops().back());
    check_any_threads([&](Execution execution) {
      const MultiSample sample =
          sample_jointly(model, {4, 5 + kind}, Vector(4, -1), {guess.data(), 4, 4}, 1, execution);
      return example.read(*make_emulator(model, sample.states, {kReadout.data(), 3, 2}), execution);
    });
  }
}

TEST(particles_and_their_updates) {
  const Example example;
  const LatentPriors priors{true, 1, {0.5, 0.5}, {0.5, 0.5}, Normal{-1, 1}, 0, 4, 2};
  Vector y;
  for (int i = 0; i < kRows; ++i) y.push_back(example.y[2 * i + 1]);
  const Ops& ops = *available_ops().front();
  const LatentModel earlier({example.x.data(), 9, 3}, {y.data(), 9, 1}, priors, ops);
  const LatentModel later({example.x.data(), 12, 3}, {y.data(), 12, 1}, priors, ops);
  check_any_threads([&](Execution execution) {
    Population population = learn(earlier, {}, {34, 1, 2, 1}, execution);
    population = learn(later, population, {34, 1, 2, 2}, execution);
    CHECK(population.stages.front().rows > 9);
    population.particles.resize(2);
    return example.read(*make_emulator(later, population.particles, false), execution);
  });
  LatentPriors plain = priors;
  plain.latent = false;
  const LatentModel stationary({example.x.data(), 12, 3}, {y.data(), 12, 1}, plain, ops);
  check_any_threads([&](Execution execution) {
    return example.read(
        *make_emulator(stationary, sample_by_slices(stationary, {5, 6}, 1, execution), false),
        execution);
  });
}

TEST(the_latent_gradient_matches_differences) {
  const Example example;
  const LatentPriors priors{true, 3, {1.5, 0.5}, {2, 0.5}, Normal{-3, 1}, 0, 4, 2};
  Monitor monitor;
  Random random(1, Purpose::design);
  for (const Ops* ops : available_ops()) {
    const LatentModel model(example.inputs(), {example.y.data(), kRows, 1}, priors, *ops);
    // The last case has all its rows at the power.
    for (const auto& [rows, power, earliest] : {std::tuple{35, 1., 9}, {27, 0.3, 9}, {9, 0.3, 9}}) {
      LatentLikelihood likelihood(model, rows, power, earliest, {1, monitor});
      Vector particle(model.end(rows)), gradient(particle.size());
      random.fill_normal(particle.data(), length(particle));
      CHECK(likelihood.factor_latent(particle.data()));
      likelihood.value(particle.data());
      likelihood.gradient(gradient.data());
      for (int i = 0; i < length(particle); ++i) {
        const auto moved = [&](double by) {
          Vector other = particle;
          other[i] += by;
          return likelihood.value(other.data());
        };
        CHECK_NEAR(gradient[i], (moved(1e-5) - moved(-1e-5)) / 2e-5,
                   1e-6 * (1 + std::abs(gradient[i])));
      }
    }
  }
}
