#include "bindings/convert.hpp"

#include "linalg/dispatch.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;

VariancePrior variance_prior(py::handle priors, const char* name) {
  const auto [a, q] = item<Pair>(priors, name);
  return {a, q};
}

std::optional<Hyperprior> hyperprior(py::handle priors, const char* name) {
  const auto rates = item<std::optional<Pair>>(priors, name);
  return rates ? std::optional(Hyperprior{(*rates)[0], (*rates)[1]}) : std::nullopt;
}

Priors read_priors(py::handle from) {
  Priors priors;
  priors.tree = {item<double>(from, "tree_alpha"), item<double>(from, "tree_beta")};
  priors.min_rows = item<int>(from, "min_rows");
  priors.first_split_column = item<int>(from, "first_split_column");
  priors.linear_mean = item<bool>(from, "linear_mean");
  priors.family = read_family(from["kernel"]);
  priors.coefficients =
      CoefficientPrior::named(item<std::string>(from, "coefficients"), priors.family.quirks);
  priors.s2_hyperprior = hyperprior(from, "s2_hyperprior");
  priors.tau2_hyperprior = hyperprior(from, "tau2_hyperprior");
  const auto [slope, least, rise] = item<std::array<double, 3>>(from, "linear");
  priors.linear = {slope, least, rise};
  const Vector beta = to_vector(from["beta"]);
  const auto precision = item<Array>(from, "precision");
  const TableView matrix = view(precision);
  priors.start = {variance_prior(from, "s2_prior"), variance_prior(from, "tau2_prior"),
                  Eigen::VectorXd::Map(beta.data(), length(beta)),
                  Eigen::MatrixXd::Map(matrix.data, matrix.columns, matrix.rows)};
  priors.start_s2 = item<double>(from, "start_s2");
  priors.start_tau2 = item<double>(from, "start_tau2");
  priors.log_posterior_offset = item<double>(from, "log_posterior_offset");
  return priors;
}

py::dict write_prediction(Prediction& prediction) {
  const Prediction::Sums& sums = prediction.sums;
  return py::dict("mean"_a = to_array(sums.draws.mean()), "s2"_a = to_array(sums.draws.variance()),
                  "km"_a = to_array(sums.means.mean()), "ks2"_a = to_array(sums.variances.mean()),
                  "km_variance"_a = to_array(sums.means.variance()),
                  "vark"_a = to_array(sums.surface_draws.variance()),
                  "quantiles"_a = to_array(std::move(prediction.quantiles)),
                  "draws"_a = to_array(std::move(prediction.draws)),
                  "means"_a = to_array(std::move(prediction.means)),
                  "variances"_a = to_array(std::move(prediction.variances)),
                  "surface_variances"_a = to_array(std::move(prediction.surface_variances)));
}

}  // namespace

FamilySettings read_family(py::handle from) {
  FamilySettings family;
  family.quirks.on = !item(from, "exact", true);
  family.name = item<std::string>(from, "name");
  family.inputs = item<int>(from, "inputs");
  require(family.inputs > 0 && family.inputs <= 1e6, "a kernel must have from 1 to 1e6 inputs");
  family.start_nugget = item<double>(from, "start_nugget");
  family.start_range = item<double>(from, "start_range");
  family.fixed_nugget = item<bool>(from, "fixed_nugget");
  using Four = std::array<double, 4>;
  constexpr Four kUnit{1, 1, 1, 1};
  if (const auto deviation = item(from, "nugget_deviation", std::optional<Four>{})) {
    family.nugget = std::make_shared<SquaredGammaMixture>(*deviation);
  } else {
    family.nugget = std::make_shared<GammaMixture>(item<Four>(from, "nugget"));
  }
  family.range = std::make_shared<GammaMixture>(item<Four>(from, "range"));
  family.fine_nugget = std::make_shared<GammaMixture>(item(from, "fine_nugget", kUnit));
  family.fine_range = std::make_shared<GammaMixture>(item(from, "fine_range", kUnit));
  family.fine_scale = std::make_shared<GammaMixture>(item(from, "fine_scale", kUnit));
  family.smoothness = item(from, "smoothness", 0.);
  if (from.contains("index_step")) family.index_step = to_vector(from["index_step"]);
  family.power = item(from, "power", 0.);
  for (const auto& [a, b, c, d] : item(from, "terms", std::vector<std::array<int, 4>>{})) {
    family.terms.push_back({{a, b}, {c, d}});
  }
  family.nested_terms = item(from, "nested_terms", false);
  return family;
}

std::unique_ptr<Model> make_model(const Array& inputs, const Array& responses,
                                  const Array& candidates, py::handle priors,
                                  const std::string& instruction_set) {
  const TableView x = view(inputs), splits = view(candidates);
  Vector z = to_vector(responses);
  Priors read = read_priors(priors);
  const py::gil_scoped_release release;
  return std::make_unique<Model>(x, std::move(z), splits, std::move(read),
                                 ops_named(instruction_set));
}

TableView read_points(int columns, const Array& points) {
  const TableView result = view(points);
  if (result.columns != columns) {
    throw py::value_error("points must have the columns of the inputs");
  }
  return result;
}

Vector read_weights(py::handle weights, int count) {
  if (weights.is_none()) return {};
  const Vector result = to_vector(weights);
  const auto usable = [](double w) { return w >= 0 && w < kInfinity; };
  if (length(result) != count || !std::all_of(result.begin(), result.end(), usable) ||
      std::accumulate(result.begin(), result.end(), 0.) == 0) {
    throw py::value_error("weights must be one for each state, none negative and one positive");
  }
  return result;
}

quirks::Variance read_variance(const std::string& word) {
  return from_word<quirks::Variance>(word, {"fit", "map", "full"});
}

Request read_request(const Model& model, py::handle from, const Array& points) {
  Request request;
  request.points = read_points(model.inputs().columns, points);
  request.variance = read_variance(item<std::string>(from, "variance"));
  request.at_data = item<bool>(from, "at_data");
  request.krige = item<bool>(from, "krige");
  request.alc = item<bool>(from, "alc");
  request.improvement = from_word<Improvement>(item<std::string>(from, "improvement"),
                                               {"none", "sampled", "expected"});
  request.keep_states = item<bool>(from, "keep_states");
  request.seed = item<std::uint64_t>(from, "seed");
  request.part = item<std::uint64_t>(from, "part");
  return request;
}

SensitivityRequest read_sensitivity(py::handle from) {
  SensitivityRequest request;
  for (const py::handle input : from["inputs"]) {
    request.inputs.push_back({to_vector(input["quantiles"]), item<bool>(input, "binary"),
                              item<double>(input, "probability")});
  }
  request.design_size = item<int>(from, "design_size");
  request.grid_size = item<int>(from, "grid_size");
  request.neighbours = item<int>(from, "neighbours");
  request.output = item<int>(from, "output");
  request.keep_states = item<bool>(from, "keep_states");
  request.seed = item<std::uint64_t>(from, "seed");
  return request;
}

Schedule read_schedule(py::handle from) {
  return {field<int>(from, "burn_in"), field<int>(from, "total"), field<int>(from, "thin"),
          field<int>(from, "repeats"), field<bool>(from, "linear_burn_in")};
}

LadderSettings read_ladder(py::handle from) {
  const Vector c0n0 = to_vector(from.attr("c0n0"));
  return {to_vector(from.attr("k")), to_vector(from.attr("pk")),
          to_vector<std::int64_t>(from.attr("counts")), c0n0.at(0), c0n0.at(1)};
}

py::dict write_summaries(Summaries summaries) {
  return py::dict("at_data"_a = write_prediction(summaries.at_data),
                  "at_points"_a = write_prediction(summaries.at_points),
                  "alc"_a = to_array(summaries.alc),
                  "improvement"_a = to_array(summaries.improvement),
                  "alc_by_state"_a = to_array(std::move(summaries.alc_by_state)),
                  "improvement_by_state"_a = to_array(std::move(summaries.improvement_by_state)));
}

}  // namespace tgp::bindings
