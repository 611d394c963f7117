// Conversions between NumPy arrays and the engine's containers.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <climits>

#include "core/table.hpp"

namespace tgp::bindings {

namespace py = pybind11;

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<double>;
using Pair = std::array<double, 2>;

// An attribute of an object.
template <class T>
T field(py::handle record, const char* name) {
  return record.attr(name).cast<T>();
}

// An entry of a dict of settings, with or without a default.
template <class T>
T item(py::handle settings, const char* key) {
  return settings[key].cast<T>();
}
template <class T>
T item(py::handle settings, const char* key, T otherwise) {
  return settings.contains(key) ? item<T>(settings, key) : otherwise;
}

// The value of an enumeration, given the words for all its values in order.
template <class Enum>
Enum from_word(const std::string& word, const std::vector<std::string>& words) {
  const auto found = std::find(words.begin(), words.end(), word);
  if (found == words.end()) throw py::value_error("unknown setting '" + word + "'");
  return static_cast<Enum>(found - words.begin());
}

// The array must outlive the view.
inline TableView view(const Array& array) {
  if (array.ndim() != 2 || array.shape(0) >= INT_MAX / 2 || array.shape(1) >= INT_MAX / 2) {
    throw py::value_error("expected a matrix with fewer than 2^30 rows and columns");
  }
  return {array.data(), static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1))};
}

template <class T = double>
std::vector<T> to_vector(py::handle values) {
  const auto array = values.cast<ArrayOf<T>>();
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::array to_array(const std::vector<T>& values) {
  return ArrayOf<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// The array takes over the table's memory.
inline py::array to_array(Table&& table) {
  auto owned = std::make_unique<Table>(std::move(table));
  const TableView data = *owned;
  const py::capsule owner(owned.get(), [](void* held) { delete static_cast<Table*>(held); });
  static_cast<void>(owned.release());
  return Array({data.rows, data.columns}, data.data, owner);
}

}  // namespace tgp::bindings
