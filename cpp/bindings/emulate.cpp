// The default emulator. Python searches over its members; each step of that search is here.
#include "bindings/convert.hpp"
#include "bindings/run.hpp"
#include "emulate/boundaries.hpp"
#include "emulate/ensemble.hpp"
#include "emulate/growth.hpp"
#include "emulate/members.hpp"
#include "linalg/dispatch.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;
using emulate::Boundaries, emulate::CachedTarget, emulate::Member, emulate::Problem,
    emulate::Target;

std::shared_ptr<emulate::Sites> make_sites(
    const Array& points, py::handle site_of_row,
    const std::vector<std::tuple<int, int, bool, bool>>& described,
    const std::string& instruction_set) {
  std::vector<emulate::Input> inputs;
  for (const auto& [first, count, category, can_bend] : described) {
    inputs.push_back({{first, count}, category, can_bend});
  }
  return std::make_shared<emulate::Sites>(view(points), to_vector<int>(site_of_row),
                                          std::move(inputs), ops_named(instruction_set));
}

std::shared_ptr<CachedTarget> make_target(std::shared_ptr<emulate::Sites> sites,
                                          const Array& values, const Array& noise,
                                          py::handle set_aside, double budget) {
  require(sites != nullptr, "a target needs sites");
  return std::make_shared<CachedTarget>(
      Target(std::move(sites), to_vector(values), to_vector(noise), to_vector<int>(set_aside)),
      budget);
}

Problem read_problem(const Target& target, py::handle from) {
  const auto normal = [&](const char* key) {
    const auto [mean, sd, shared_sd] = item<std::array<double, 3>>(from, key);
    require(std::isfinite(mean + shared_sd) && positive(sd), "a prior is out of range");
    return emulate::Priors::Normal{mean, sd, shared_sd};
  };
  return {target,
          {normal("radial_log_rate"), normal("product_log_rate"), normal("logit_weight"),
           normal("bend"), normal("log_nugget"), normal("transform"),
           item<double>(from, "largest_log_s2")}};
}

std::vector<Member> read_members(const Target& target, py::handle states) {
  const int inputs = length(target.sites().inputs()), width = emulate::Leaf::width(inputs);
  std::vector<Member> members;
  for (const PackedState& state : read_packed(states)) {
    check_tree(state.rules, target.sites().points().columns);
    require(length(state.leaves) == (length(state.rules) + 1) / 2 * width,
            "a saved leaf has the wrong size");
    Member& member = members.emplace_back(Member{state.rules, {}, state.log_posterior});
    for (int i = 0; i < length(state.leaves); i += width)
      member.leaves.emplace_back(&state.leaves[i], inputs);
    for (const Rows& sites : member.sites_by_leaf(target))
      require(!sites.empty(), "a saved leaf has no rows");
  }
  return members;
}

py::dict write_members(const std::vector<Member>& members) {
  std::vector<PackedState> states;
  for (const Member& member : members) {
    PackedState& state = states.emplace_back(PackedState{member.rules, {}, member.log_evidence});
    for (const emulate::Leaf& leaf : member.leaves) {
      state.leaves.insert(state.leaves.end(), leaf.row.begin(), leaf.row.end());
    }
  }
  return write_packed(states);
}

py::dict fit(const CachedTarget& target, py::handle state, py::handle priors, int steps,
             double tolerance, py::handle runner) {
  const Problem problem = read_problem(target, priors);
  const Member start = read_members(target, state).front();
  return write_members({run(
      runner, [&](Execution e) { return fit_member(problem, start, {steps, tolerance}, e); })});
}

py::dict grow(const CachedTarget& target, py::handle state, py::handle priors, int steps,
              double tolerance, double disorder, std::uint64_t seed, py::handle runner) {
  const Problem problem = read_problem(target, priors);
  const emulate::Leaf root = read_members(target, state).front().leaves.front();
  const auto [alpha, beta] = item<Pair>(priors, "tree");
  const emulate::Growth growth{{alpha, beta}, {steps, tolerance}, disorder, seed};
  return write_members(
      {run(runner, [&](Execution e) { return grow_tree(problem, root, growth, e); })});
}

py::dict draw(const CachedTarget& target, py::handle state, py::handle priors, int count,
              std::uint64_t seed, py::handle runner) {
  const Problem problem = read_problem(target, priors);
  const Member mode = read_members(target, state).front();
  require(count > 0 && count <= 10000, "there must be from 1 to 10,000 draws");
  return write_members(
      run(runner, [&](Execution e) { return draw_members(problem, mode, count, seed, e); }));
}

py::array left_out_rows(const CachedTarget& target, py::handle state, py::handle row_array,
                        py::handle runner) {
  const Member member = read_members(target, state).front();
  const Rows rows = to_vector<int>(row_array);
  for (const int row : rows) {
    require(row >= 0 && row < target.sites().rows() && !std::isnan(target.value(row)),
            "there is no such row");
  }
  const auto found =
      run(runner, [&](Execution e) { return Boundaries(target, member, e).left_out(rows); });
  Table table(2, length(rows));
  for (int i = 0; i < length(rows); ++i)
    table[0][i] = found[i].mean, table[1][i] = found[i].variance;
  return to_array(std::move(table));
}

py::array log_likelihoods(const CachedTarget& target, py::handle states, py::handle priors,
                          py::handle runner) {
  const Problem problem = read_problem(target, priors);
  const std::vector<Member> members = read_members(target, states);
  Vector found(members.size(), -kInfinity);
  run(runner, [&](Execution execution) {
    for_ranges(length(members), 1, execution, [&](int i, int) {
      emulate::Objective objective(target, problem.priors, target.observed(),
                                   members[i].leaves.front(), execution.alone());
      if (objective.value(objective.coordinates()) > -kInfinity)
        found[i] = objective.log_likelihood();
    });
  });
  return to_array(found);
}

py::array score(const CachedTarget& target, py::handle state, py::handle priors,
                py::handle runner) {
  const Problem problem = read_problem(target, priors);
  const emulate::Leaf leaf = read_members(target, state).front().leaves.front();
  Table table = Table::zeros(2, length(leaf.row));
  run(runner, [&](Execution execution) {
    emulate::Objective objective(target, problem.priors, target.observed(), leaf, execution);
    if (objective.value(objective.coordinates()) == -kInfinity) return;
    objective.gradient();
    objective.information();
    for (int i = 0; i < length(objective.free()); ++i) {
      table[0][objective.free()[i]] = objective.score()[i];
      table[1][objective.free()[i]] = objective.score_variance()(i, i);
    }
  });
  return to_array(std::move(table));
}

std::unique_ptr<Emulator> ensemble(const std::vector<std::shared_ptr<CachedTarget>>& targets,
                                   const py::list& states, const Array& readout,
                                   const std::string& word) {
  require(targets.size() == states.size(), "there must be states for each target");
  std::vector<emulate::Output> outputs;
  for (std::size_t k = 0; k < targets.size(); ++k) {
    require(targets[k] != nullptr, "a target is missing");
    outputs.push_back({targets[k], read_members(*targets[k], states[k])});
  }
  const auto chosen =
      from_word<emulate::View>(word, {"moments", "transformed response", "transformed surface"});
  return make_emulator(std::move(outputs), view(readout), chosen);
}

template <class Named>
std::vector<std::string> names(const Named& all) {
  std::vector<std::string> found;
  for (const auto& each : all) found.emplace_back(each.name);
  return found;
}

}  // namespace

void bind_emulate(py::module_& module) {
  py::class_<emulate::Sites, std::shared_ptr<emulate::Sites>>(module, "Sites")
      .def(py::init(&make_sites));
  py::class_<CachedTarget, std::shared_ptr<CachedTarget>>(module, "Target")
      .def(py::init(&make_target))
      .def("span", [](const CachedTarget& target) { return Pair{target.low(), target.width()}; })
      .def("has_replicates", [](const CachedTarget& target) { return target.has_replicates(); })
      .def("fit", &fit)
      .def("grow", &grow)
      .def("draw", &draw)
      .def("left_out", &left_out_rows)
      .def("log_likelihoods", &log_likelihoods)
      .def("score", &score);
  module.def("ensemble_emulator", &ensemble).def("ensemble_layout", [] {
    return py::make_tuple(names(emulate::Leaf::kColumns), names(emulate::Leaf::kOwnColumns),
                          names(emulate::kSmoothnesses));
  });
}

}  // namespace tgp::bindings
