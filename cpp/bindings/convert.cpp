#include "bindings/convert.hpp"

#include "linalg/dispatch.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;

std::shared_ptr<const Prior> mixture(py::handle priors, const char* name) {
  return std::make_shared<GammaMixture>(field<std::array<double, 4>>(priors, name));
}

VariancePrior variance_prior(py::handle priors, const char* name) {
  const auto [a, q] = field<Pair>(priors, name);
  return {a, q};
}

std::optional<Hyperprior> hyperprior(py::handle priors, const char* name) {
  const auto rates = field<std::optional<Pair>>(priors, name);
  return rates ? std::optional(Hyperprior{(*rates)[0], (*rates)[1]}) : std::nullopt;
}

Priors read_priors(py::handle from) {
  Priors priors;
  priors.tree = {field<double>(from, "tree_alpha"), field<double>(from, "tree_beta")};
  priors.min_rows = field<int>(from, "min_rows");
  priors.first_split_column = field<int>(from, "first_split_column");
  priors.linear_mean = field<bool>(from, "linear_mean");
  priors.family = read_family(from.attr("kernel"));
  priors.coefficients =
      CoefficientPrior::named(field<std::string>(from, "coefficients"), priors.family.quirks);
  priors.s2_hyperprior = hyperprior(from, "s2_hyperprior");
  priors.tau2_hyperprior = hyperprior(from, "tau2_hyperprior");
  const auto [slope, least, rise] = field<std::array<double, 3>>(from, "linear");
  priors.linear = {slope, least, rise};
  const Vector beta = to_vector(from.attr("beta"));
  const auto precision = field<Array>(from, "precision");
  const TableView matrix = view(precision);
  priors.start = {variance_prior(from, "s2_prior"), variance_prior(from, "tau2_prior"),
                  Eigen::VectorXd::Map(beta.data(), length(beta)),
                  Eigen::MatrixXd::Map(matrix.data, matrix.columns, matrix.rows)};
  priors.start_s2 = field<double>(from, "start_s2");
  priors.start_tau2 = field<double>(from, "start_tau2");
  priors.log_posterior_offset = field<double>(from, "log_posterior_offset");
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
  family.quirks.on = !field<bool>(from, "exact");
  family.name = field<std::string>(from, "name");
  family.inputs = field<int>(from, "inputs");
  family.start_nugget = field<double>(from, "start_nugget");
  family.start_range = field<double>(from, "start_range");
  family.fixed_nugget = field<bool>(from, "fixed_nugget");
  family.nugget = mixture(from, "nugget");
  family.range = mixture(from, "range");
  family.fine_nugget = mixture(from, "fine_nugget");
  family.fine_range = mixture(from, "fine_range");
  family.fine_scale = mixture(from, "fine_scale");
  family.smoothness = field<double>(from, "smoothness");
  family.index_step = to_vector(from.attr("index_step"));
  family.power = field<double>(from, "power");
  for (const auto& [a, b, c, d] : field<std::vector<std::array<int, 4>>>(from, "terms")) {
    family.terms.push_back({{a, b}, {c, d}});
  }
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

Request read_request(const Model& model, py::handle from, const Array& points) {
  Request request;
  request.points = read_points(model.inputs().columns, points);
  request.variance = field<quirks::Variance>(from, "variance");
  request.at_data = field<bool>(from, "at_data");
  request.krige = field<bool>(from, "krige");
  request.alc = field<bool>(from, "alc");
  request.improvement = field<Improvement>(from, "improvement");
  request.keep_states = field<bool>(from, "keep_states");
  request.seed = field<std::uint64_t>(from, "seed");
  request.part = field<std::uint64_t>(from, "part");
  return request;
}

SensitivityRequest read_sensitivity(py::handle from) {
  SensitivityRequest request;
  for (const py::handle input : from.attr("inputs")) {
    request.inputs.push_back({to_vector(input.attr("quantiles")), field<bool>(input, "binary"),
                              field<double>(input, "probability")});
  }
  request.design_size = field<int>(from, "design_size");
  request.grid_size = field<int>(from, "grid_size");
  request.neighbours = field<int>(from, "neighbours");
  request.output = field<int>(from, "output");
  request.keep_states = field<bool>(from, "keep_states");
  request.seed = field<std::uint64_t>(from, "seed");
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
