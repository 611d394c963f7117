// The means and the draws of saved states, as functions that Python can evaluate.
#include "bindings/convert.hpp"
#include "bindings/run.hpp"
#include "predict/emulator.hpp"

namespace tgp::bindings {
namespace {

struct BoundFunction {
  py::object emulator;  // It must outlive the function.
  SharedFunction function;
  int columns;
};

// One state's mean, or as many draws of it as `draws` says.
std::vector<BoundFunction> make_functions(const py::object& owner, const Rows& states,
                                          const Rows& draws, std::uint64_t seed,
                                          py::handle runner) {
  const auto& emulator = owner.cast<const Emulator&>();
  require(states.size() == draws.size(), "each state needs a number of draws");
  for (int i = 0; i < length(states); ++i) {
    require(states[i] >= 0 && states[i] < emulator.shape.states, "there is no such state");
    require(draws[i] >= 0, "a number of draws must not be negative");
    cell_count(draws[i], emulator.shape.outputs);
  }
  std::vector<SharedFunction> made(states.size());
  run(runner, [&](Execution execution) {
    for_ranges(length(states), 1, execution, [&](int i, int) {
      Random random(seed, Purpose::paths, i);
      const Execution within = length(states) == 1 ? execution : execution.alone();
      made[i] = emulator.function(states[i], {draws[i], &random}, within);
    });
  });
  std::vector<BoundFunction> bound;
  for (SharedFunction& each : made)
    bound.push_back({owner, std::move(each), emulator.shape.columns});
  return bound;
}

// Their weighted sum, or without weights all their values one after another.
BoundFunction join_functions(const std::vector<BoundFunction>& all,
                             const std::optional<Vector>& weights) {
  require(!all.empty() && (!weights || weights->size() == all.size()), "each part needs a weight");
  std::vector<SharedFunction> parts;
  py::list owners;
  for (const auto& [emulator, function, columns] : all) {
    require(columns == all[0].columns && (!weights || function->width == all[0].function->width),
            "the parts must be alike");
    parts.push_back(function);
    owners.append(emulator);
  }
  return {owners, weights ? weighted_sum(parts, *weights) : side_by_side(parts), all[0].columns};
}

// A row for each point: of the values, or of each value's derivatives in each column.
py::array evaluate_function(const BoundFunction& bound, const Array& array, bool gradients,
                            py::handle runner) {
  // An optimiser's calls are over before a thread could start.
  constexpr int kQuickValues = 16;
  constexpr int kPointsPerTask = 8 * kTileRows;
  const Function& function = *bound.function;
  const TableView points = read_points(bound.columns, array);
  Table values = Table::zeros(points.rows, function.width);
  Table slopes = Table::zeros(gradients * points.rows, cell_count(function.width, points.columns));
  const auto add = [&](int first, int last) {
    function.add({points[first], last - first, points.columns}, values[first],
                 gradients ? slopes[first] : nullptr);
  };
  if (1. * points.rows * function.width <= kQuickValues) {
    const FlushSubnormals flush;
    add(0, points.rows);
  } else {
    run(runner, [&](Execution e) { for_ranges(points.rows, kPointsPerTask, e, add); });
  }
  return to_array(std::move(gradients ? slopes : values));
}

}  // namespace

void bind_functions(py::module_& module) {
  py::class_<BoundFunction>(module, "Function").def("evaluate", &evaluate_function);
  module.def("functions", &make_functions).def("join_functions", &join_functions);
}

}  // namespace tgp::bindings
