// Saved states as flat arrays, and the names of their columns.
#include "bindings/convert.hpp"

namespace tgp::bindings {
namespace {

using namespace py::literals;

// A leaf's row is λ, σ², τ², the nugget, the first two further parameters, log|K|, β, the ranges,
// their switches, and any other further parameters. The two places hold 0 if the family has no use
// for them.
struct LeafRow {
  static constexpr int kNugget = 3, kFurther = 4, kReserved = 2, kLogDet = 6, kBeta = 7;
  const int ranges, switches, rest, width;  // The first three are where those parts start.

  explicit LeafRow(const Model& model)
      : ranges(kBeta + model.coefficients()),
        switches(ranges + length(model.family().ranges())),
        rest(switches + length(model.family().ranges())),
        width(rest + std::max(length(model.family().further()) - kReserved, 0)) {}

  int further(int i) const { return i < kReserved ? kFurther + i : rest + i - kReserved; }

  // Calls visit(number, its position) for each number of the leaf.
  template <class Params, class Visit>
  void each_number(Params& leaf, Visit visit) const {
    auto& c = leaf.correlation;
    int position = 0;
    for (auto* number : {&leaf.lambda, &leaf.s2, &leaf.tau2, &c.nugget}) visit(*number, position++);
    for (int i = 0; i < length(c.further); ++i) visit(c.further[i], further(i));
    visit(leaf.log_det, kLogDet);
    for (int i = 0; i < length(leaf.beta); ++i) visit(leaf.beta[i], kBeta + i);
    for (int i = 0; i < length(c.ranges); ++i) visit(c.ranges[i], ranges + i);
    for (int i = 0; i < length(c.active); ++i) visit(c.active[i], switches + i);
  }
};

// Calls visit on each number of a state's shared row, in order.
template <class Params, class Visit>
void each_shared_number(Params& shared, Visit visit) {
  for (auto* number : {&shared.s2.a, &shared.s2.q, &shared.tau2.a, &shared.tau2.q}) visit(*number);
  for (auto& number : shared.beta0) visit(number);
  for (int i = 0; i < shared.precision.size(); ++i) visit(shared.precision.data()[i]);
}

int shared_width(const Model& model) {
  return 4 + model.coefficients() * (model.coefficients() + 1);
}

std::vector<std::string> shared_columns(const Model& model) {
  const int m = model.coefficients();
  std::vector<std::string> names{"s2.a0", "s2.g0", "tau2.a0", "tau2.g0"};
  for (int i = 0; i < m; ++i) names.push_back("beta" + std::to_string(i));
  for (int i = 0; i < m * m; ++i)
    names.push_back("Ti" + std::to_string(i / m) + "." + std::to_string(i % m));
  return names;
}

// R's names for a leaf's numbers, in R's order.
py::dict leaf_columns(const Model& model) {
  const LeafRow layout(model);
  const Family& family = model.family();
  py::dict columns("lambda"_a = 0, "s2"_a = 1, "tau2"_a = 2);
  const auto add = [&](const std::string& stem, bool numbered, int number, int position) {
    columns[py::str(numbered ? stem + std::to_string(number) : stem)] = position;
  };
  for (int i = 0; i < model.coefficients(); ++i) add("beta", true, i, LeafRow::kBeta + i);
  columns[model.has_fidelity() ? "nugc" : "nug"] = LeafRow::kNugget;
  for (const Parameter& which : family.further())
    add(which.stem, which.column >= 0, which.column + 1, layout.further(which.index));
  for (const Parameter& which : family.ranges())
    add("d", which.column >= 0, which.index + 1, layout.ranges + which.index);
  for (const Parameter& which : family.ranges()) {
    // R shows no switch for a weight of the single index, or for a fine range.
    if (which.is_signed || which.stem != std::string("d")) continue;
    add("b", which.column >= 0, which.index + 1, layout.switches + which.index);
  }
  columns["ldetK"] = LeafRow::kLogDet;
  return columns;
}

constexpr const char* kDisagreement = "the sizes of the saved states do not agree";

void assign(double& number, double value) { number = value; }
void assign(char& flag, double value) { flag = value != 0; }

}  // namespace

std::vector<Rules> read_trees(py::handle from, int leaves) {
  const auto nodes = to_vector<std::int64_t>(from.attr("nodes"));
  const auto columns = to_vector<int>(from.attr("column"));
  const Vector values = to_vector(from.attr("value"));
  const auto plausible = [&](std::int64_t n) { return n > 0 && n % 2 == 1 && n <= length(values); };
  require(!nodes.empty() && std::all_of(nodes.begin(), nodes.end(), plausible) &&
              std::accumulate(nodes.begin(), nodes.end(), std::int64_t{0}) == length(values) &&
              columns.size() == values.size() && 2 * leaves == length(values) + length(nodes),
          kDisagreement);
  std::vector<Rules> trees(nodes.size());
  for (int s = 0, node = 0; s < length(nodes); ++s) {
    for (int i = 0; i < nodes[s]; ++i, ++node) trees[s].push_back({columns[node], values[node]});
  }
  return trees;
}

void TreeWriter::add(const Rules& rules) {
  nodes_.push_back(length(rules));
  for (const Rule& rule : rules) {
    columns_.push_back(rule.column);
    values_.push_back(rule.value);
  }
  if (!(rules == last_)) {
    const std::vector<int> depths = node_depths(last_ = rules);
    last_height_ = 1 + *std::max_element(depths.begin(), depths.end());
  }
  heights_.push_back(last_height_);
}

py::dict TreeWriter::finish() const {
  return py::dict("nodes"_a = to_array(nodes_), "column"_a = to_array(columns_),
                  "value"_a = to_array(values_), "height"_a = to_array(heights_));
}

std::vector<PackedState> read_packed(py::handle from) {
  const auto array = field<Array>(from, "leaves");
  const TableView leaves = view(array);
  const Vector lpost = to_vector(from.attr("lpost"));
  std::vector<PackedState> states;
  int leaf = 0;
  for (Rules& rules : read_trees(from, leaves.rows)) {
    const int first = std::exchange(leaf, leaf + (length(rules) + 1) / 2);
    states.push_back({std::move(rules), {leaves[first], leaves[leaf]}, lpost.at(states.size())});
  }
  return states;
}

py::dict write_packed(const std::vector<PackedState>& states) {
  TreeWriter trees;
  Vector leaves, lpost;
  py::ssize_t count = 0;
  for (const PackedState& state : states) {
    trees.add(state.rules);
    leaves.insert(leaves.end(), state.leaves.begin(), state.leaves.end());
    lpost.push_back(state.log_posterior);
    count += (length(state.rules) + 1) / 2;
  }
  return py::dict(**trees.finish(), "leaves"_a = to_array(leaves).reshape({count, py::ssize_t{-1}}),
                  "lpost"_a = to_array(lpost));
}

std::vector<State> read_states(const Model& model, py::handle from) {
  const Vector temperatures = to_vector(from.attr("temperature"));
  const auto leaf_array = field<Array>(from, "leaves"), shared_array = field<Array>(from, "shared");
  const TableView leaves = view(leaf_array), shared = view(shared_array);
  std::vector<Rules> trees = read_trees(from, leaves.rows);
  const LeafRow layout(model);
  const int count = length(trees), m = model.coefficients();
  require(length(temperatures) == count && shared.rows == count &&
              shared.columns == shared_width(model) && leaves.columns == layout.width,
          kDisagreement);

  const LeafParams blank{model.family().start({}), 1, 1, Eigen::VectorXd::Zero(m)};
  std::vector<State> states(count);
  for (int s = 0, leaf = 0; s < count; ++s) {
    State& state = states[s];
    state.rules = std::move(trees[s]);
    state.leaves.assign((state.rules.size() + 1) / 2, blank);
    for (LeafParams& params : state.leaves) {
      const double* row = leaves[leaf++];
      require(TableView{row + LeafRow::kFurther, 1, LeafRow::kReserved}.all_finite(),
              "a saved leaf's parameters are out of range");
      layout.each_number(params,
                         [&](auto& number, int position) { assign(number, row[position]); });
    }
    state.shared = model.priors().start;
    const double* next = shared[s];
    each_shared_number(state.shared, [&](double& number) { number = *next++; });
    state.temperature = temperatures[s];
    model.check(state);
  }
  return states;
}

void StateWriter::add(const State& state) {
  const LeafRow layout(model_);
  trees_.add(state.rules);
  for (const LeafParams& params : state.leaves) {
    double* row = &*leaves_.insert(leaves_.end(), layout.width, 0.);
    layout.each_number(params, [&](double number, int position) { row[position] = number; });
  }
  each_shared_number(state.shared, [&](double number) { shared_.push_back(number); });
  rungs_.push_back(state.rung);
  temperatures_.push_back(state.temperature);
  lpost_.push_back(state.log_posterior);
  tlpost_.push_back(state.tempered_log_posterior);
}

void StateWriter::reserve(int states) {
  shared_.reserve(std::size_t{1} * states * shared_width(model_));
  leaves_.reserve(std::size_t{4} * states * LeafRow(model_).width);
}

py::dict StateWriter::finish() {
  const auto table = [](Vector& numbers, py::ssize_t width) {
    const auto rows = static_cast<py::ssize_t>(numbers.size()) / width;
    return to_array(numbers).reshape({rows, width});
  };
  return py::dict(**trees_.finish(), "leaves"_a = table(leaves_, LeafRow(model_).width),
                  "shared"_a = table(shared_, shared_width(model_)), "rung"_a = to_array(rungs_),
                  "temperature"_a = to_array(temperatures_), "lpost"_a = to_array(lpost_),
                  "tlpost"_a = to_array(tlpost_));
}

py::dict write_states(const Model& model, const std::vector<State>& states) {
  StateWriter writer(model);
  for (const State& state : states) writer.add(state);
  return writer.finish();
}

void bind_model(py::module_& module) {
  py::class_<Model>(module, "Model")
      .def(py::init(&make_model))
      .def("leaf_columns", &leaf_columns)
      .def("leaf_width", [](const Model& model) { return LeafRow(model).width; })
      .def(
          "switch_columns",
          [](const Model& model) { return interval(LeafRow(model).switches, LeafRow(model).rest); })
      .def("shared_columns", &shared_columns);
}

}  // namespace tgp::bindings
