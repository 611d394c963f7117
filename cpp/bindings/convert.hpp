// Conversions between the dicts and objects of _engine.pyi, and the engine's types.
#pragma once

#include "bindings/arrays.hpp"
#include "chain/chain.hpp"
#include "model/multi_model.hpp"
#include "predict/sensitivity.hpp"
#include "predict/summariser.hpp"

namespace tgp::bindings {

// Makes a function's result keep its first argument alive. Such a function must take only handles
// and convert them itself: with this policy, pybind11 crashes on an argument of the wrong type.
using KeepsModel = py::keep_alive<0, 1>;

FamilySettings read_family(py::handle kernel);
std::unique_ptr<Model> make_model(const Array& inputs, const Array& responses,
                                  const Array& candidates, py::handle priors,
                                  const std::string& instruction_set);

quirks::Variance read_variance(const std::string& word);
// The points must outlive the request.
Request read_request(const Model& model, py::handle request, const Array& points);
SensitivityRequest read_sensitivity(py::handle request);
Schedule read_schedule(py::handle schedule);
LadderSettings read_ladder(py::handle ladder);
TableView read_points(int columns, const Array& points);
// Empty for None. Otherwise there must be `count`, none negative and one positive.
Vector read_weights(py::handle weights, int count);

// The trees of some states, whose `leaves` must have this many rows in all.
std::vector<Rules> read_trees(py::handle states, int leaves);

// The writers collect flat arrays. Only finish() needs the GIL.
class TreeWriter {
 public:
  void add(const Rules& rules);
  // `nodes`, `column`, `value` and `height`.
  py::dict finish() const;

 private:
  std::vector<std::int64_t> nodes_, columns_, heights_;
  Vector values_;
  Rules last_;
  int last_height_ = 0;
};

class StateWriter {
 public:
  explicit StateWriter(const Model& model) : model_(model) {}

  void reserve(int states);
  void add(const State& state);
  py::dict finish();

 private:
  const Model& model_;
  TreeWriter trees_;
  std::vector<std::int64_t> rungs_;
  Vector leaves_, shared_, temperatures_, lpost_, tlpost_;
};

// The states of the models beyond tgp's.
std::vector<PackedState> read_packed(py::handle states);
py::dict write_packed(const std::vector<PackedState>& states);

// Throws unless every state passes Model::check.
std::vector<State> read_states(const Model& model, py::handle states);
py::dict write_states(const Model& model, const std::vector<State>& states);
py::dict write_summaries(Summaries summaries);

// The parts of the extension module that have files of their own.
void bind_model(py::module_& module);      // tgp's, with the layout of its states.
void bind_readings(py::module_& module);   // Emulators, and what is read from them.
void bind_families(py::module_& module);   // The kernels, and the models beyond tgp's.
void bind_functions(py::module_& module);  // Means and draws of states, as functions.
void bind_emulate(py::module_& module);    // The default emulator.

}  // namespace tgp::bindings
