// The extension module pytgp._engine. Each function converts, runs the engine and converts back.
// _engine.pyi documents them. This file has those of tgp's own models.
#include "bindings/convert.hpp"
#include "bindings/run.hpp"
#include "design/d_optimal.hpp"
#include "linalg/dispatch.hpp"
#include "predict/emulator.hpp"
#include "predict/improvement.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;

py::dict run_chain(const Model& model, py::handle schedule_record, py::handle ladder_record,
                   py::handle start_record, std::uint64_t seed, py::handle request_record,
                   const Array& points, py::handle runner) {
  const Schedule schedule = read_schedule(schedule_record);
  LadderSettings ladder = read_ladder(ladder_record);
  const auto start =
      start_record.is_none() ? std::vector<State>{} : read_states(model, start_record);
  std::optional<Request> request;
  if (!request_record.is_none()) request = read_request(model, request_record, points);

  StateWriter states(model), last(model);
  states.reserve(schedule.saved());
  std::optional<Summaries> summaries;
  MoveCounts moves;
  const std::int64_t rejections = run(runner, [&](Execution execution) {
    Chain chain(model, ladder, seed, execution);
    if (!start.empty()) chain.load(start.front());
    std::optional<Summariser> summariser;
    if (request) summariser.emplace(model, *request, schedule.saved(), Vector{}, execution);
    chain.run(schedule, [&](const State& state) {
      states.add(state);
      if (summariser) summariser->add(state);
    });
    if (summariser) summaries = summariser->finish();
    last.add(chain.save());
    ladder = chain.ladder().settings();
    moves = chain.move_counts();
    return chain.longest_rejection_run();
  });
  return py::dict(
      "states"_a = states.finish(), "last"_a = last.finish(), "tried"_a = moves.tried,
      "accepted"_a = moves.accepted, "pk"_a = to_array(ladder.pseudo_prior),
      "counts"_a = to_array(ladder.visits), "longest_rejection_run"_a = rejections,
      "summaries"_a = summaries ? py::object(write_summaries(std::move(*summaries))) : py::none());
}

py::dict summarise(const Model& model, py::handle state_records, int copies,
                   py::handle weight_array, py::handle request_record, const Array& points,
                   py::handle runner) {
  const std::vector<State> states = read_states(model, state_records);
  const int count = Schedule{0, length(states), 1, copies}.saved();
  const Vector weights = read_weights(weight_array, count);
  const Request request = read_request(model, request_record, points);
  return write_summaries(run(runner, [&](Execution execution) {
    Summariser summariser(model, request, count, weights, execution);
    for (int i = 0; i < count; ++i) summariser.add(states[i / copies]);
    return summariser.finish();
  }));
}

py::dict evaluate(const Model& model, py::handle state_records, py::handle runner) {
  std::vector<State> states = read_states(model, state_records);
  Vector means, covariances;
  run(runner, [&](Execution execution) {
    for (State& state : states) {
      Chain chain(model, {{state.temperature}}, 0, execution);
      chain.load(state);
      state = chain.save();
      chain.tree().each_leaf([&](const Leaf& leaf) {
        Eigen::VectorXd mean;
        leaf.coefficients.shift(mean);
        mean += leaf.data.fit;
        means.insert(means.end(), mean.begin(), mean.end());
        const Eigen::MatrixXd v = leaf.coefficients.covariance();
        covariances.insert(covariances.end(), v.data(), v.data() + v.size());
      });
    }
  });
  return py::dict("states"_a = write_states(model, states), "means"_a = to_array(means),
                  "covariances"_a = to_array(covariances));
}

std::unique_ptr<Emulator> treed_emulator(py::handle owner, py::handle states, py::handle variance) {
  const auto& model = owner.cast<const Model&>();
  return make_emulator(model, read_states(model, states),
                       read_variance(variance.cast<std::string>()));
}

py::array heights(const Model& model, py::handle states) {
  return write_states(model, read_states(model, states))["height"];
}

py::dict sensitivity(const Emulator& emulator, py::handle request_record, py::handle runner) {
  const SensitivityRequest request = read_sensitivity(request_record);
  Sensitivity result = run(runner, [&](Execution execution) {
    return analyse_sensitivity(emulator, request, execution);
  });
  return py::dict("first_order"_a = to_array(std::move(result.first_order)),
                  "total"_a = to_array(std::move(result.total)),
                  "main_effects"_a = to_array(std::move(result.main_effects)),
                  "draws"_a = to_array(std::move(result.draws)),
                  "means"_a = to_array(std::move(result.means)),
                  "variances"_a = to_array(std::move(result.variances)));
}

std::vector<int> rank(const Array& table, py::handle weight_array, int power, int count,
                      py::handle runner) {
  const TableView improvement = view(table);
  const Vector weights = read_weights(weight_array, improvement.rows);
  return run(runner, [&](Execution execution) {
    return rank_by_improvement(improvement, weights, power, count, execution.monitor);
  });
}

std::vector<int> exchange(const Array& fixed_array, const Array& candidate_array, int size,
                          int rounds, int report_every, std::uint64_t seed, py::handle runner) {
  const TableView fixed = view(fixed_array), candidates = view(candidate_array);
  return run(runner, [&](Execution execution) {
    return d_optimal(fixed, candidates, {size, rounds, report_every, seed}, execution.monitor);
  });
}

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Ops* ops : available_ops()) names.emplace_back(ops->name);
  return names;
}

}  // namespace

PYBIND11_MODULE(_engine, module) {
  bind_model(module);
  module.def("instruction_sets", &instruction_sets)
      .def("run_chain", &run_chain)
      .def("summarise", &summarise)
      .def("evaluate", &evaluate)
      .def("heights", &heights)
      .def("sensitivity", &sensitivity)
      .def("rank_by_improvement", &rank)
      .def("d_optimal", &exchange);
  bind_readings(module);
  bind_families(module);
  bind_functions(module);
  bind_emulate(module);
  module.def("treed_emulator", &treed_emulator, "model"_a, "states"_a, "variance"_a = "full",
             KeepsModel());
}

}  // namespace tgp::bindings
