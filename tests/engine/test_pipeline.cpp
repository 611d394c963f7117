// Whole runs with consumers beside the chain. These give the sanitizers every path to look at.
#include <future>

#include "chain/chain.hpp"
#include "check.hpp"
#include "core/flush_subnormals.hpp"
#include "design/d_optimal.hpp"
#include "leaves/prefix_scan.hpp"
#include "linalg/dispatch.hpp"
#include "plain_solver.hpp"
#include "predict/improvement.hpp"
#include "predict/mixtures.hpp"
#include "predict/readings.hpp"
#include "predict/sensitivity.hpp"
#include "predict/summariser.hpp"

using namespace tgp;

namespace {

constexpr int kRows = 47, kPoints = 53, kInputs = 2;

struct Example {
  Vector x, z;
  std::unique_ptr<Model> model;

  TableView points() const { return {x.data() + kRows * kInputs, kPoints, kInputs}; }

  Example(const std::string& family, const std::string& coefficients, double slope, const Ops& ops,
          quirks::Switch quirks = {}) {
    Random random(1, Purpose::design);
    const bool multi = family == "mrexpsep";
    for (int i = 0; i < kRows + kPoints; ++i) {
      x.push_back(multi ? i % 2 : random.uniform());
      x.push_back(random.uniform());
      if (i < kRows) z.push_back((x.back() > 0.5) + 0.05 * random.normal());
    }
    Priors priors;
    priors.tree = {0.95, 1};
    priors.min_rows = 6;
    priors.first_split_column = multi;
    priors.coefficients = CoefficientPrior::named(coefficients, quirks);
    priors.s2_hyperprior = priors.tau2_hyperprior = Hyperprior{0.2, 10};
    priors.linear = {slope, 0.2, 0.7};
    const auto unit = std::make_shared<GammaMixture>(std::array{1., 1., 1., 1.});
    const auto range = std::make_shared<GammaMixture>(std::array{1., 20., 10., 10.});
    priors.family = {quirks, family, kInputs, 0.1,  0.5, false,           unit,
                     range,  unit,   range,   unit, 0.8, {0.4, 0, 0, 0.4}};
    priors.start = {{5, 1}, {5, 10}, Eigen::VectorXd::Zero(3), Eigen::MatrixXd::Identity(3, 3)};
    model = std::make_unique<Model>(TableView{x.data(), kRows, kInputs}, z,
                                    TableView{x.data(), kRows + kPoints, kInputs}, priors, ops);
  }

  // Everything that the engine can compute from one chain, as one vector.
  Vector run(int threads, const LadderSettings& ladder, Schedule schedule, Monitor& monitor) const {
    const FlushSubnormals flush;
    const Execution execution{threads, monitor};
    std::vector<State> states;
    const Request request{
        points(), model->quirks().on ? quirks::Variance::fit : quirks::Variance::full,
        true,     true,
        true,     Improvement::sampled,
        true,     7};
    Summariser summariser(*model, request, schedule.saved(), {}, execution);
    Chain chain(*model, ladder, 7, execution);
    chain.run(schedule, [&](const State& state) { summariser.add(states.emplace_back(state)); });
    const Summaries summaries = summariser.finish();

    Vector all = summaries.alc;
    const auto add = [&](const Table& table) {
      all.insert(all.end(), table[0], table[table.rows()]);
    };
    for (const Prediction* at : {&summaries.at_data, &summaries.at_points}) {
      add(at->quantiles);
      for (const double variance : at->sums.surface_draws.variance()) all.push_back(variance);
    }
    for (const int row : rank_by_improvement(summaries.improvement_by_state, {}, 2, 5, monitor)) {
      all.push_back(row);
    }
    states.resize(8);
    for (const State& state : states) model->check(state);
    const Vector weights(8, 0.125);
    const auto emulator = make_emulator(*model, states);
    const Components parts = components(*emulator, points(), false, execution);
    add(Mixtures{parts.mean, parts.variance, weights}.quantiles({0.1, 0.9}, execution));
    emulator->kept.start();
    for (int call = 0; call < 2; ++call) {
      const Components again = components(*emulator, points(), false, execution);
      CHECK(std::equal(parts.variance[0], parts.variance[8], again.variance[0]));
    }
    Table means;
    add(point_covariance(*emulator, weights, points(), false, means, execution));
    add(left_out_moments(*emulator, weights, execution));
    const SensitivityRequest sobol{{{{0, 1}, true, 0.5}, {{0, 0.3, 1}}}, 20, 5, 6};
    add(analyse_sensitivity(*emulator, sobol, execution).main_effects);
    return all;
  }
};

}  // namespace

TEST(results_are_finite_and_the_same_for_any_threads) {
  const char* families[] = {"expsep", "exp", "matern", "sim", "mrexpsep", "twovar"};
  const char* priors[] = {"b0", "bflat", "bmle", "b0not", "bmzt", "bmznot"};
  const std::vector<const Ops*> variants = available_ops();
  for (int run = 0; run < 12; ++run) {
    const int i = run % 6;
    const Example example(families[i], priors[i], i < 3 ? 10 : 0, *variants[i % variants.size()],
                          {run < 6});
    const LadderSettings ladder =
        i == 0 ? LadderSettings{{1, 0.8, 0.6}, {1, 1, 1}, {0, 0, 0}, 100, 1000} : LadderSettings{};
    const Schedule schedule{40, run < 6 ? 200 : 80, 2, 2, i == 1};
    Monitor monitor(4);
    const Vector alone = example.run(1, ladder, schedule, monitor);
    for (const double value : alone) CHECK(std::isfinite(value));
    CHECK(alone == example.run(4, ladder, schedule, monitor));
    CHECK(!monitor.take_notes().empty());
  }
}

// The slow twin of the scan makes a leaf of each leading part.
TEST(a_scan_scores_every_leading_part) {
  for (const char* prior : {"bflat", "b0"}) {
    for (const bool gp : {false, true}) {
      const Example example("expsep", prior, 10, *available_ops().front(), {false});
      const Model& model = *example.model;
      Conditions conditions(model.priors().start, 1, model.priors().linear);
      conditions.shared.beta0 << 0.3, -1, 2;
      Random random(1, Purpose::chain);
      Monitor monitor;
      Leaves leaves(model, conditions, random, model.leaf_solver({1, monitor}));
      const LeafParams params{{0.05, {0.1, 0.4}, {gp, gp}}, 1, 2.5, Eigen::VectorXd::Zero(3)};
      // More scans than a vector has lanes, and of several lengths.
      std::vector<Scan<LeafParams>> scans;
      for (int first = 0; first < 11; ++first)
        scans.push_back({interval(3 * first, kRows), &params});
      PrefixScan(model, conditions, model.leaf_solver({1, monitor}))(scans);
      for (const auto& [order, _, scores] : scans) {
        CHECK(scores[6] == -kInfinity);
        for (int k = 7; k <= length(order); ++k) {
          const Rows rows(order.begin(), order.begin() + k);
          CHECK_NEAR(scores[k], leaves.log_marginal(*leaves.make(rows, params)), 1e-9);
        }
      }
    }
  }
}

// The Metropolis steps would also show a kept matrix that had gone stale.
TEST(leaves_score_alike_under_any_solver) {
  for (const char* family : {"expsep", "mrexpsep"}) {
    const Example example(family, "b0", family[0] == 'e' ? 10 : 0, *available_ops().front());
    const Model& model = *example.model;
    const Conditions conditions(model.priors().start, 1, model.priors().linear);
    const LeafParams params{model.family().start({}), 1, 2.5, Eigen::VectorXd::Zero(3)};
    const auto scores_under = [&](auto make_solver) {
      std::vector<Scan<LeafParams>> scans{{all_rows(kRows), &params}};
      PrefixScan(model, conditions, make_solver())(scans);
      Vector scores = scans[0].scores;
      scores.erase(scores.begin(), scores.begin() + 7);  // Too few rows for a leaf.
      Random random(1, Purpose::chain);
      Leaves leaves(model, conditions, random, make_solver());
      const Leaves::Ptr pair[] = {leaves.make(all_rows(kRows), params),
                                  leaves.make(all_rows(20), params)};
      for (int step = 0; step < 200; ++step) {
        leaves.update_correlation(*pair[step % 2]);
        scores.push_back(leaves.log_marginal(*pair[step % 2]));
      }
      return scores;
    };
    Monitor monitor;
    const Vector dense = scores_under([&] { return model.leaf_solver({1, monitor}); });
    const Vector plain =
        scores_under([&] { return std::make_unique<PlainSolver>(model.family()); });
    for (int i = 0; i < length(dense); ++i) CHECK_NEAR(dense[i], plain[i], 1e-8);
  }
}

TEST(stepping_by_hand_gives_the_states_of_the_runner) {
  for (const bool quirks : {true, false}) {
    const Example example("expsep", "b0", 10, *available_ops().front(), {quirks});
    Monitor monitor;
    std::vector<State> states;
    Chain(*example.model, {}, 7, {1, monitor}).run({30, 70, 1}, [&](const State& state) {
      states.push_back(state);
    });
    Chain chain(*example.model, {}, 7, {1, monitor});
    chain.restart();
    for (int number = 1; number <= 30; ++number) chain.round(number, Phase::burn_in);
    for (int number = 1; number <= 40; ++number) {
      chain.round(number, Phase::sampling);
      CHECK(chain.save().rules == states[number - 1].rules);
      CHECK(chain.save().log_posterior == states[number - 1].log_posterior);
    }
  }
}

TEST(setting_a_temperature_is_like_starting_at_it) {
  const Example example("expsep", "b0", 10, *available_ops().front(), {false});
  Monitor monitor;
  Chain started(*example.model, {{0.4}}, 7, {1, monitor}), set(*example.model, {}, 7, {1, monitor});
  started.restart();
  set.restart();
  set.set_temperature(0.4);
  for (int number = 1; number <= 40; ++number) {
    started.round(number, Phase::sampling);
    set.round(number, Phase::sampling);
  }
  const State state = set.save();
  CHECK(state.tempered_log_posterior == started.save().tempered_log_posterior);
  CHECK_NEAR(state.log_posterior - state.tempered_log_posterior, 0.6 * set.log_likelihood(), 1e-9);
}

TEST(a_stop_request_ends_the_chain_and_its_consumers) {
  const Example example("expsep", "bflat", 0, *available_ops().front());
  Monitor monitor;
  auto running = std::async(std::launch::async,
                            [&] { return example.run(3, {}, {0, 2000000, 100}, monitor); });
  while (monitor.steps() < 4000) std::this_thread::yield();
  monitor.request_stop();
  CHECK(check::throws<Interrupted>([&] { running.get(); }));
}

TEST(a_failed_task_reaches_the_caller) {
  Monitor monitor;
  CHECK(check::throws<std::domain_error>([&] {
    for_ranges(100, 1, {3, monitor}, [](int first, int) {
      if (first == 40) throw std::domain_error("failed");
    });
  }));
}

TEST(a_crew_serves_loop_after_loop_and_loops_within_them) {
  Monitor monitor;
  Crew crew(3);
  const Execution execution{3, monitor, &crew};
  std::vector<int> counts(12);
  for (int loop = 0; loop < 50; ++loop) {
    for_ranges(4, 1, execution, [&](int outer, int) {
      for_ranges(3, 1, execution, [&](int inner, int) { ++counts[3 * outer + inner]; });
    });
  }
  CHECK(counts == std::vector<int>(12, 50));
}

TEST(the_floating_point_mode_is_restored) {
  volatile double tiny = 1e-308;
  {
    const FlushSubnormals flush;
    volatile double flushed = tiny / 1000;
    CHECK(flushed == 0);
  }
  CHECK(tiny / 1000 > 0);
}

TEST(exchanges_leave_a_cluster) {
  const Vector x = {0, 0.001, 0.002, 0.003, 0.5, 1}, fixed = {0.001};
  Monitor monitor;
  std::vector<int> rows =
      d_optimal({fixed.data(), 1, 1}, {x.data(), 6, 1}, {2, 200, 50, 1}, monitor);
  std::sort(rows.begin(), rows.end());
  CHECK(rows == std::vector<int>({4, 5}));
}
