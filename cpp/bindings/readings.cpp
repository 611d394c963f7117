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
  Components parts =
      run(runner, [&](Execution e) { return components(emulator, points, noise, e); });
  const py::object own_noise =
      parts.noise.rows() ? to_array(std::move(parts.noise)) : py::object(py::none());
  return py::make_tuple(to_array(std::move(parts.mean)), to_array(std::move(parts.variance)),
                        own_noise);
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

// One state's latent values become results. The outputs vary fastest.
py::array results(const Emulator& emulator, int state, const Array& surface, const Array& noise,
                  const Array& normal) {
  const std::vector<const Law*> laws = emulator.laws();
  const int q = emulator.shape.outputs;
  require(state >= 0 && state < length(laws) / q, "there is no such state with a law");
  require(noise.size() == surface.size() && normal.size() == surface.size(),
          "each latent value needs a noise and a normal number");
  Vector found(surface.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    const Moments latent{surface.data()[i], 0, noise.data()[i]};
    const Law& law = *laws[state * q + i % q];
    found[i] = law.support().clip(law.quantile(normal.data()[i], latent));
  }
  return to_array(found);
}

// Holds the arrays of a Python `Components` for as long as they are read.
struct HeldMixtures {
  explicit HeldMixtures(py::handle from)
      : mean(field<Array>(from, "mean")),
        variance(field<Array>(from, "variance")),
        all{view(mean), view(variance), read_weights(from.attr("weights"), view(mean).rows)} {
    require_shape(all.variance);
    if (from.attr("noise").is_none()) return;
    noise = field<Array>(from, "noise");
    require_shape(all.noise = view(noise));
    const auto& emulator = from.attr("emulator").cast<const Emulator&>();
    require(emulator.shape.states == all.mean.rows, "a mixture needs a law for every state");
    all.laws = emulator.laws();
  }

  void require_shape(TableView table) const {
    require(table.rows == all.mean.rows && table.columns == all.mean.columns,
            "a mixture needs a variance for every mean");
  }
  Vector one_each(const Array& values) const {
    require(values.size() == all.mean.columns, "there must be a value for each mixture");
    return to_vector(values);
  }

  Array mean, variance, noise;
  Mixtures all;
};

py::array mixture_moments(py::handle components, py::handle runner) {
  const HeldMixtures held(components);
  return to_array(run(runner, [&](Execution) { return held.all.moments(); }));
}

py::array mixture_quantiles(py::handle components, const Vector& levels, py::handle runner) {
  const HeldMixtures held(components);
  return to_array(run(runner, [&](Execution e) { return held.all.quantiles(levels, e); }));
}

py::array mixture_log_density(py::handle components, const Array& array, py::handle runner) {
  const HeldMixtures held(components);
  const Vector values = held.one_each(array);
  return to_array(run(runner, [&](Execution e) { return held.all.log_density(values, e); }));
}

py::array mixture_scores(py::handle components, const Array& array, py::handle runner) {
  const HeldMixtures held(components);
  const Vector values = held.one_each(array);
  return to_array(run(runner, [&](Execution e) { return held.all.scores(values, e); }));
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
      .def("patches", &patches)
      .def("results", &results);
  module.def("mixture_moments", &mixture_moments)
      .def("mixture_scores", &mixture_scores)
      .def("mixture_quantiles", &mixture_quantiles)
      .def("mixture_log_density", &mixture_log_density);
}

}  // namespace tgp::bindings
