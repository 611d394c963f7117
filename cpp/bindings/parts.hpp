// The parts of the extension module that have files of their own.
#pragma once

#include "bindings/arrays.hpp"

namespace tgp::bindings {

// Emulators, and what is read from them.
void bind_readings(py::module_& module);
// The models beyond tgp's.
void bind_families(py::module_& module);

}  // namespace tgp::bindings
