#include "predict/readings.hpp"

#include "bindings/convert.hpp"
#include "bindings/run.hpp"
#include "predict/mixtures.hpp"
#include "predict/moments.hpp"

namespace tgp::bindings {
namespace {

py::tuple write(Components parts) {
  return py::make_tuple(to_array(std::move(parts.mean)), to_array(std::move(parts.variance)));
}

py::tuple read_components(const Emulator& emulator, const Array& array, bool noise,
                          py::handle runner) {
  const TableView points = read_points(emulator.shape.columns, array);
  return write(run(runner, [&](Execution e) { return components(emulator, points, noise, e); }));
}

// Binds a reading that sums over the states.
template <class... Options, class Reading>
auto summing(Reading reading) {
  return [reading](const Emulator& emulator, const Array& weight_array, const Array& array,
                   Options... options, py::handle runner) {
    const Vector weights = read_weights(weight_array, emulator.shape.states);
    const TableView points = read_points(emulator.shape.columns, array);
    return to_array(run(
        runner, [&](Execution e) { return reading(emulator, weights, points, options..., e); }));
  };
}

py::tuple covariance(const Emulator& emulator, const Array& weight_array, const Array& array,
                     bool by_process, py::handle runner) {
  const Vector weights = read_weights(weight_array, emulator.shape.states);
  const TableView points = read_points(emulator.shape.columns, array);
  Table means;
  Table within = run(runner, [&](Execution e) {
    return point_covariance(emulator, weights, points, by_process, means, e);
  });
  return py::make_tuple(to_array(std::move(within)), to_array(std::move(means)));
}

py::array left_out(const Emulator& emulator, const Array& weight_array, py::handle runner) {
  const Vector weights = read_weights(weight_array, emulator.shape.states);
  return to_array(run(runner, [&](Execution e) { return left_out_moments(emulator, weights, e); }));
}

py::tuple averages(const Emulator& emulator, const Array& array, int size, py::handle runner) {
  const TableView points = read_points(emulator.shape.columns, array);
  Averages result =
      run(runner, [&](Execution e) { return group_averages(emulator, points, size, e); });
  return py::make_tuple(write(std::move(result.average)), to_array(std::move(result.spread)));
}

py::list patches(const Emulator& emulator, int state, const Array& array, py::handle runner) {
  const TableView points = read_points(emulator.shape.columns, array);
  const auto transposed = [](const Eigen::MatrixXd& m) {
    return Array({m.cols(), m.rows()}, m.data());
  };
  py::list result;
  for (const Patch& patch :
       run(runner, [&](Execution e) { return whole_patches(emulator, state, points, e); })) {
    const py::ssize_t count = length(patch.points);
    py::list processes;
    for (const Process& process : patch.processes) {
      processes.append(py::make_tuple(transposed(process.loadings),
                                      Array({count, count}, process.surface.data()),
                                      to_array(process.noise)));
    }
    result.append(py::make_tuple(to_array(patch.points), transposed(patch.mean), processes));
  }
  return result;
}

// None, or an array whose last axis is (a, b, low, width).
std::vector<Transform> read_transforms(py::handle from) {
  if (from.is_none()) return {};
  const Vector numbers = to_vector(from);
  require(numbers.size() % 4 == 0, "a transform has four numbers");
  std::vector<Transform> transforms;
  for (std::size_t i = 0; i < numbers.size(); i += 4) {
    transforms.emplace_back(numbers[i], numbers[i + 1], numbers[i + 2], numbers[i + 3]);
  }
  return transforms;
}

py::array untransform(const Array& values, py::handle transform_array) {
  const std::vector<Transform> transforms = read_transforms(transform_array);
  require(!transforms.empty(), "there must be a transform for each output");
  Vector result = to_vector(values);
  for (std::size_t i = 0; i < result.size(); ++i)
    result[i] = transforms[i % transforms.size()].inverse(result[i]);
  return to_array(result);
}

Mixtures read_mixtures(const Array& mean, const Array& variance, const Array& weights,
                       py::handle transforms = py::none()) {
  const Mixtures result{view(mean), view(variance), read_weights(weights, view(mean).rows),
                        read_transforms(transforms)};
  if (result.mean.rows != result.variance.rows || result.mean.columns != result.variance.columns) {
    throw py::value_error("a mixture needs a variance for every mean");
  }
  return result;
}

py::array mixture_moments(const Array& mean, const Array& variance, const Array& weights,
                          py::handle runner) {
  const Mixtures mixtures = read_mixtures(mean, variance, weights);
  return to_array(run(runner, [&](Execution) { return mixtures.moments(); }));
}

py::array mixture_quantiles(const Array& mean, const Array& variance, const Array& weights,
                            py::handle transforms, const Vector& levels, py::handle runner) {
  const Mixtures mixtures = read_mixtures(mean, variance, weights, transforms);
  return to_array(run(runner, [&](Execution e) { return mixtures.quantiles(levels, e); }));
}

py::array mixture_log_density(const Array& mean, const Array& variance, const Array& weights,
                              py::handle transforms, const Array& value_array, py::handle runner) {
  const Mixtures mixtures = read_mixtures(mean, variance, weights, transforms);
  const Vector values = to_vector(value_array);
  if (length(values) != mixtures.mean.columns) throw py::value_error("need a value per mixture");
  return to_array(run(runner, [&](Execution e) { return mixtures.log_density(values, e); }));
}

}  // namespace

void bind_readings(py::module_& module) {
  py::class_<Emulator>(module, "Emulator")
      .def("components", &read_components)
      .def("keep_factors", [](const Emulator& emulator) { emulator.kept.start(); })
      .def("interpolates", &interpolates)
      .def("moments", summing<bool>(&moments))
      .def("output_covariance", summing<bool>(&output_covariance))
      .def("point_covariance", &covariance)
      .def("variance_reduction", summing<>(&variance_reduction))
      .def("left_out_moments", &left_out)
      .def("group_averages", &averages)
      .def("patches", &patches);
  module.def("mixture_moments", &mixture_moments)
      .def("untransform", &untransform)
      .def("mixture_quantiles", &mixture_quantiles)
      .def("mixture_log_density", &mixture_log_density);
}

}  // namespace tgp::bindings
