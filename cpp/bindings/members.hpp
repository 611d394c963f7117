// The default emulator's members and batches, to and from the dicts that docs/files.md describes.
#pragma once

#include "bindings/arrays.hpp"
#include "emulate/member.hpp"

namespace tgp::bindings {

// These throw std::invalid_argument unless the engine can safely use the result.
emulate::Member read_member(const emulate::Target& target, py::handle document);
emulate::Batches read_batches(const emulate::Target& target, py::handle batches);

py::dict write_member(emulate::Member member);
py::list write_batches(const emulate::Batches& batches);

// For each role, a term of each kind.
py::dict write_kinds();

}  // namespace tgp::bindings
