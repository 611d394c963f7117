// The default emulator. Python searches over its members; each step of that search is here.
#include "bindings/convert.hpp"
#include "bindings/members.hpp"
#include "bindings/run.hpp"
#include "emulate/boundaries.hpp"
#include "emulate/ensemble.hpp"
#include "emulate/growth.hpp"
#include "emulate/held_out.hpp"
#include "linalg/dispatch.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;
using emulate::Batches, emulate::KeptKrigings, emulate::Member, emulate::Problem;

std::shared_ptr<emulate::Sites> make_sites(const Array& points, py::handle site_of_row,
                                           const std::string& instruction_set) {
  return std::make_shared<emulate::Sites>(view(points), to_vector<int>(site_of_row),
                                          ops_named(instruction_set));
}

std::shared_ptr<KeptKrigings> make_target(std::shared_ptr<emulate::Sites> sites,
                                          const Array& values, const Array& noise,
                                          py::handle set_aside, Pair limits, const Array& stand_ins,
                                          double budget) {
  require(sites != nullptr, "a target needs sites");
  const auto [low, high] = limits;
  emulate::Response response{to_vector(values),
                             to_vector(noise),
                             to_vector<int>(set_aside),
                             {low, high},
                             to_vector(stand_ins)};
  return std::make_shared<KeptKrigings>(emulate::Target(std::move(sites), std::move(response)),
                                        budget);
}

Problem read_problem(const KeptKrigings& kept, py::handle policy) {
  Problem problem{kept.target(), kept.scratch(), {{}, field<double>(policy, "largest_log_s2")}};
  using ByName = std::map<std::string, std::array<double, 3>>;
  for (const auto& [name, numbers] : field<ByName>(policy, "priors")) {
    const auto [mean, sd, shared_sd] = numbers;
    require(std::isfinite(mean + shared_sd) && positive(sd), "a prior is out of range");
    problem.priors.by_name[name] = {mean, sd, shared_sd};
  }
  return problem;
}

emulate::Effort read_effort(py::handle effort) {
  return {field<int>(effort, "steps"), field<double>(effort, "tolerance"),
          field<double>(effort, "deficit_share")};
}

emulate::Budget read_budget(py::handle budget) {
  const emulate::Budget found{field<int>(budget, "batch_size"), field<int>(budget, "most_sites")};
  require(found.batch_size > 1, "a batch must have room for two sites");
  return found;
}

py::list write_members(std::vector<Member> members) {
  py::list documents;
  for (Member& member : members) documents.append(write_member(std::move(member)));
  return documents;
}

py::list batches(const KeptKrigings& kept, py::handle document, py::handle budget_record,
                 std::uint64_t seed, py::handle runner) {
  const Member member = read_member(kept.target(), document);
  const emulate::Budget budget = read_budget(budget_record);
  return write_batches(
      run(runner, [&](Execution) { return member_batches(kept.target(), member, budget, seed); }));
}

py::dict fit(const KeptKrigings& kept, py::handle document, py::handle batch_list,
             py::handle policy, py::handle effort_record, const Vector& rivals, py::handle runner) {
  const Problem problem = read_problem(kept, policy);
  const Member start = read_member(kept.target(), document);
  const Batches all = read_batches(kept.target(), batch_list);
  const emulate::Effort effort = read_effort(effort_record);
  return write_member(
      run(runner, [&](Execution e) { return fit_member(problem, all, start, effort, rivals, e); }));
}

py::list grow(const KeptKrigings& kept, py::handle document, py::handle batch_list,
              py::handle policy, py::handle budget, py::handle effort, const Vector& disorders,
              std::uint64_t seed, py::handle runner) {
  const Problem problem = read_problem(kept, policy);
  const emulate::Leaf root = read_member(kept.target(), document).leaves.front();
  const Batches all = read_batches(kept.target(), batch_list);
  const auto whole = [&](const char* name) { return field<int>(policy, name); };
  const auto number = [&](const char* name) { return field<double>(policy, name); };
  const auto [alpha, beta] = field<Pair>(policy, "tree_prior");
  const emulate::Growth growth{{alpha, beta},
                               {whole("least_plateau_sites"), whole("least_leaf_sites")},
                               whole("deepest_tree"),
                               whole("scanned_columns"),
                               number("split_patience"),
                               number("hopeless_cut"),
                               number("split_toll_per_site"),
                               read_budget(budget),
                               read_effort(effort),
                               disorders,
                               seed};
  return write_members(
      run(runner, [&](Execution e) { return grow_trees(problem, all, root, growth, e); }));
}

py::list draw(KeptKrigings& kept, py::handle document, py::handle batch_list, py::handle policy,
              int count, std::uint64_t seed, py::handle runner) {
  const Problem problem = read_problem(kept, policy);
  const Member mode = read_member(kept.target(), document);
  const Batches all = read_batches(kept.target(), batch_list);
  require(count > 0 && count <= 10000, "there must be from 1 to 10,000 draws");
  return write_members(run(
      runner, [&](Execution e) { return draw_members(problem, kept, all, mode, count, seed, e); }));
}

Rows read_rows(const emulate::Target& target, py::handle array) {
  Rows rows = to_vector<int>(array);
  for (const int row : rows)
    require(row >= 0 && row < target.sites().rows(), "there is no such row");
  return rows;
}

// A column for each row: its moments as a result and on the latent scale, and its latent value.
py::array write_predictions(const emulate::Target& target, const Member& member, const Rows& rows,
                            const std::vector<emulate::RowPrediction>& found) {
  Table table(7, length(rows));
  for (int i = 0; i < length(rows); ++i) {
    const auto& [result, latent] = found[i];
    const double value = target.linked(rows[i], *member.leaves.front().outcome).value;
    int k = 0;
    for (const double number : {result.mean, result.surface, result.noise, latent.mean,
                                latent.surface, latent.noise, value})
      table[k++][i] = number;
  }
  return to_array(std::move(table));
}

py::array left_out_rows(KeptKrigings& kept, py::handle document, py::handle row_array,
                        bool replicates, py::handle runner) {
  const Member member = read_member(kept.target(), document);
  const Rows rows = read_rows(kept.target(), row_array);
  return write_predictions(kept.target(), member, rows, run(runner, [&](Execution e) {
                             return emulate::Boundaries(kept, member, e).left_out(rows, replicates);
                           }));
}

py::array held_out_rows(const KeptKrigings& kept, py::handle document, py::handle row_array,
                        py::handle site_array, py::handle runner) {
  const Member member = read_member(kept.target(), document);
  const Rows rows = read_rows(kept.target(), row_array), hidden = to_vector<int>(site_array);
  require(std::is_sorted(hidden.begin(), hidden.end()), "the hidden sites must be in order");
  return write_predictions(kept.target(), member, rows, run(runner, [&](Execution e) {
                             return emulate::held_out(kept.target(), member, rows, hidden, e);
                           }));
}

py::array log_likelihoods(const KeptKrigings& kept, py::handle documents, py::handle batch_list,
                          py::handle policy, py::handle runner) {
  const Problem problem = read_problem(kept, policy);
  const Batches all = read_batches(kept.target(), batch_list);
  std::vector<Member> members;
  for (const py::handle each : documents) members.push_back(read_member(kept.target(), each));
  Vector found(members.size(), -kInfinity);
  run(runner, [&](Execution execution) {
    for_ranges(length(members), 1, execution, [&](int i, int) {
      emulate::Objective objective(problem, all, members[i].leaves.front(), execution.alone());
      if (objective.value(objective.point()) > -kInfinity) found[i] = objective.log_likelihood();
    });
  });
  return to_array(found);
}

py::tuple score(const KeptKrigings& kept, py::handle document, py::handle batch_list,
                py::handle policy, py::handle runner) {
  const Problem problem = read_problem(kept, policy);
  const Batches all = read_batches(kept.target(), batch_list);
  const emulate::Leaf leaf = read_member(kept.target(), document).leaves.front();
  std::vector<std::string> names;
  const emulate::Objective::Derivatives found = run(runner, [&](Execution execution) {
    emulate::Objective objective(problem, all, leaf, execution);
    for (const auto& coordinate : objective.coordinates().all) names.push_back(coordinate.name);
    if (objective.value(objective.point()) > -kInfinity)
      return objective.differentiate_likelihood();
    return emulate::Objective::Derivatives{Eigen::VectorXd::Zero(length(names)),
                                           Eigen::MatrixXd::Zero(length(names), length(names))};
  });
  const py::ssize_t count = length(names);
  return py::make_tuple(names, Array(count, found.gradient.data()),
                        Array({count, count}, found.information.data()));
}

Rows read_sites(const emulate::Target& target, py::handle array) {
  Rows sites = to_vector<int>(array);
  for (const int site : sites) {
    require(std::binary_search(target.observed().begin(), target.observed().end(), site),
            "a site must have a row");
  }
  return sites;
}

py::array observations(const KeptKrigings& kept, py::handle document, py::handle site_array) {
  const emulate::Leaf leaf = read_member(kept.target(), document).leaves.front();
  const Rows sites = read_sites(kept.target(), site_array);
  Table table(2, length(sites));
  for (int i = 0; i < length(sites); ++i) {
    const emulate::Observation own(kept.target(), leaf, leaf.s2(), sites[i]);
    table[0][i] = own.mean;
    table[1][i] = own.noise + emulate::kJitter;
  }
  return to_array(std::move(table));
}

py::array correlations(const KeptKrigings& kept, py::handle document, py::handle site_array) {
  const emulate::Leaf leaf = read_member(kept.target(), document).leaves.front();
  const Rows sites = read_sites(kept.target(), site_array);
  const int n = length(sites);
  const emulate::KernelSum kernel(kept.target().ops(), leaf.kernels);
  PanelMatrix positions, matrix(n, n);
  kernel.embed(kept.target().points(), sites, positions);
  kernel.correlate(positions, positions, false, matrix);
  Table table(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) table[i][j] = matrix(i, j);
  }
  return to_array(std::move(table));
}

std::unique_ptr<Emulator> ensemble(const std::vector<std::shared_ptr<KeptKrigings>>& targets,
                                   const py::list& members, const Array& readout,
                                   const std::string& word) {
  require(targets.size() == members.size(), "there must be members for each target");
  std::vector<emulate::Output> outputs;
  for (std::size_t k = 0; k < targets.size(); ++k) {
    require(targets[k] != nullptr, "a target is missing");
    emulate::Output& output = outputs.emplace_back(emulate::Output{targets[k], {}});
    for (const py::handle each : members[k])
      output.members.push_back(read_member(targets[k]->target(), each));
  }
  const auto chosen =
      from_word<emulate::View>(word, {"moments", "latent result", "latent surface"});
  return make_emulator(std::move(outputs), view(readout), chosen);
}

Pair span(const KeptKrigings& kept) {
  const emulate::Setting setting = kept.target().setting();
  return {setting.low, setting.width};
}

}  // namespace

void bind_emulate(py::module_& module) {
  py::class_<emulate::Sites, std::shared_ptr<emulate::Sites>>(module, "Sites")
      .def(py::init(&make_sites));
  py::class_<KeptKrigings, std::shared_ptr<KeptKrigings>>(module, "Target")
      .def(py::init(&make_target))
      .def("span", &span)
      .def("has_replicates", [](const KeptKrigings& k) { return k.target().has_replicates(); })
      .def("mark_stale", &KeptKrigings::mark_stale)
      .def("batches", &batches)
      .def("fit", &fit)
      .def("grow", &grow)
      .def("draw", &draw)
      .def("left_out", &left_out_rows)
      .def("held_out", &held_out_rows)
      .def("observations", &observations)
      .def("correlations", &correlations)
      .def("log_likelihoods", &log_likelihoods)
      .def("score", &score);
  module.def("ensemble_emulator", &ensemble).def("term_kinds", &write_kinds);
}

}  // namespace tgp::bindings
