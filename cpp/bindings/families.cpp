#include "bindings/convert.hpp"
#include "bindings/run.hpp"
#include "chain/joint_walk.hpp"
#include "chain/particles.hpp"
#include "linalg/dispatch.hpp"
#include "predict/emulator.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;

py::dict write_sample(const MultiSample& sample) {
  return py::dict("states"_a = write_packed(sample.states), "tried"_a = sample.moves.tried,
                  "accepted"_a = sample.moves.accepted,
                  "coefficients"_a = to_array(sample.coefficients));
}

py::list kernels() {
  using K = KernelEntry;
  py::list result;
  for (const K& entry : kernel_table()) {
    py::list models;
    if (entry.has(K::for_tgp)) models.append("tgp");
    if (entry.has(K::for_multi)) models.append("multi");
    if (entry.has(K::for_spacetime)) models.append("spacetime");
    result.append(py::dict("name"_a = entry.name, "corr"_a = entry.corr, "models"_a = models,
                           "is_product"_a = entry.has(K::product),
                           "has_linear_limit"_a = !entry.has(K::no_linear_limit),
                           "has_fidelity"_a = entry.has(K::fidelity),
                           "has_terms"_a = entry.has(K::terms), "setting"_a = entry.setting));
  }
  return result;
}

py::list kernel_parameters(py::handle kernel) {
  const auto family = make_family(read_family(kernel), *available_ops().front());
  py::list result;
  for (const Parameter& which : family->parameters(true)) {
    result.append(py::dict("stem"_a = which.stem, "column"_a = which.column, "term"_a = which.term,
                           "is_range"_a = which.is_range(), "start"_a = which.search_start));
  }
  return result;
}

Storage read_storage(py::handle from) {
  if (from.is_none()) return {};
  Storage storage{Table(view(item<Array>(from, "knots"))), item<int>(from, "blocks"), {}};
  for (const auto& [first, count, size] : item<std::vector<std::array<int, 3>>>(from, "axes")) {
    storage.grid.axes.push_back({{first, count}, size, {}});
  }
  storage.grid.rows = to_vector<int>(from["cells"]);
  return storage;
}

std::unique_ptr<MultiModel> make_multi(const Array& inputs, const Array& responses, py::handle from,
                                       py::handle storage, const std::string& instruction_set) {
  const auto [alpha, beta] = item(from, "tree", Pair{0, 0});
  const auto [degrees, scale] = item<Pair>(from, "s2_prior");
  const auto cross = item<std::string>(from, "cross");
  const MultiPriors priors{{alpha, beta},
                           item(from, "min_rows", 0),
                           item<int>(from, "coefficients"),
                           from_word<Cross>(cross, {"separable", "lmc", "independent"}),
                           degrees,
                           scale,
                           read_family(from["kernel"])};
  return std::make_unique<MultiModel>(view(inputs), view(responses), priors, read_storage(storage),
                                      ops_named(instruction_set));
}

py::dict trees(const MultiModel& model, py::handle record, std::uint64_t seed, py::handle runner) {
  const Schedule schedule = read_schedule(record);
  return write_sample(
      run(runner, [&](Execution e) { return sample_trees(model, schedule, seed, e); }));
}

py::dict jointly(const MultiModel& model, py::handle record, const Vector& centre,
                 const Array& array, std::uint64_t seed, py::handle runner) {
  const Schedule schedule = read_schedule(record);
  const TableView covariance = view(array);
  return write_sample(run(runner, [&](Execution e) {
    return sample_jointly(model, schedule, centre, covariance, seed, e);
  }));
}

py::array log_posterior(const MultiModel& model, const Array& array, py::handle runner) {
  const TableView thetas = view(array);
  return to_array(run(runner, [&](Execution execution) {
    JointPosterior posterior(model, execution);
    Vector result;
    for (int i = 0; i < thetas.rows; ++i) {
      execution.monitor.check();
      result.push_back(posterior.at(Eigen::VectorXd::Map(thetas[i], thetas.columns)).log_density);
    }
    return result;
  }));
}

std::unique_ptr<LatentModel> make_latent(const Array& inputs, const Array& responses,
                                         py::handle from, const std::string& instruction_set) {
  const auto normal = [&](const char* name) {
    const auto [mean, variance] = item<Pair>(from, name);
    return Normal{mean, std::sqrt(variance)};
  };
  const auto nugget = item<std::optional<double>>(from, "nugget");
  const auto [degrees, scale] = item<Pair>(from, "s2_prior");
  const LatentPriors priors{item<bool>(from, "latent"),
                            item<int>(from, "coefficients"),
                            normal("log_phi"),
                            normal("log_latent_phi"),
                            nugget ? std::nullopt : std::optional(normal("log_nugget")),
                            nugget.value_or(0),
                            degrees,
                            scale};
  return std::make_unique<LatentModel>(view(inputs), view(responses), priors,
                                       ops_named(instruction_set));
}

// The stem, the input column and the position in a saved row, for each log in a particle.
py::list latent_parameters(const LatentModel& model) {
  py::list result;
  int position = LatentModel::kCoordinates;
  const auto add = [&](const char* stem, int column) {
    result.append(py::make_tuple(stem, column, position++));
  };
  const int columns = model.inputs().columns;
  for (int column = 0; column < columns; ++column) add("phi", column);
  if (model.latent()) add("phi", -1);
  if (model.samples_nugget()) add("nug", -1);
  for (int column = 0; model.latent() && column < columns; ++column) add("latent_phi", column);
  return result;
}

std::vector<int> latent_columns(const LatentModel& model) {
  constexpr int kFirst = LatentModel::kCoordinates;
  return interval(kFirst + model.inner_end(), kFirst + model.end(model.rows()));
}

py::dict particles(const LatentModel& model, py::handle earlier, int seen, const Arcs::Angles& arcs,
                   int count, int sweeps, int earliest, std::uint64_t seed, py::handle runner) {
  const Population start{
      earlier.is_none() ? std::vector<PackedState>{} : read_packed(earlier), seen, {arcs}, {}};
  for (const PackedState& state : start.particles) {
    require(length(state.leaves) == LatentModel::kCoordinates + model.end(seen),
            "a saved particle lacks parameters");
  }
  const Population result = run(
      runner, [&](Execution e) { return learn(model, start, {count, sweeps, earliest, seed}, e); });
  std::vector<std::array<double, 4>> stages;
  for (const auto& [rows, ess, distinct, renewal] : result.stages)
    stages.push_back({rows, ess, distinct, renewal});
  return py::dict("states"_a = write_packed(result.particles), "arcs"_a = result.arcs.widths,
                  "stages"_a = stages, "drift"_a = result.drift);
}

py::dict slices(const LatentModel& model, py::handle record, std::uint64_t seed,
                py::handle runner) {
  const Schedule schedule = read_schedule(record);
  return write_sample(
      {run(runner, [&](Execution e) { return sample_by_slices(model, schedule, seed, e); }),
       {},
       {}});
}

}  // namespace

void bind_families(py::module_& module) {
  module.def("kernels", &kernels).def("kernel_parameters", &kernel_parameters);
  py::class_<MultiModel>(module, "MultiModel")
      .def(py::init(&make_multi))
      .def("sample_trees", &trees)
      .def("sample_jointly", &jointly)
      .def("log_posterior", &log_posterior)
      .def("loading_columns",
           [](const MultiModel& model) { return interval(model.first_loading(), model.width()); })
      .def(
          "emulator",
          [](py::handle model, py::handle states, py::handle readout) {
            return make_emulator(model.cast<const MultiModel&>(), read_packed(states),
                                 view(readout.cast<Array>()));
          },
          KeepsModel());
  py::class_<LatentModel>(module, "LatentModel")
      .def(py::init(&make_latent))
      .def("learn", &particles)
      .def("sample", &slices)
      .def("parameters", &latent_parameters)
      .def("sigma_column", [](const LatentModel&) { return LatentModel::kSigma; })
      .def("latent_columns", &latent_columns)
      .def(
          "emulator",
          [](py::handle model, py::handle states, py::handle of_latent) {
            return make_emulator(model.cast<const LatentModel&>(), read_packed(states),
                                 of_latent.cast<bool>());
          },
          KeepsModel());
}

}  // namespace tgp::bindings
