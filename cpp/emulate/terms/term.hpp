// What all the terms of a leaf have in common: a kind, and named fields.
//
// A term lists its fields once, in describe(). Saving, loading, the checks of ranges and the
// coordinates of a search all follow from that list. docs/development.md has the recipe for a new
// term.
#pragma once

#include <memory>
#include <string>

#include "core/require.hpp"
#include "core/table.hpp"

namespace tgp::emulate {

struct Range {
  double least, most;
};

// Hears of each field of a term, and may change it. A number with a `prior` is learned, and that is
// the name of its prior in the policy.
class Fields {
 public:
  virtual void flag(const char* /*name*/, bool& /*value*/) {}
  virtual void whole(const char* /*name*/, int& /*value*/, Range) {}
  virtual void wholes(const char* /*name*/, std::vector<int>& /*values*/, Range) {}
  virtual void number(const char* name, double& value, Range, const char* prior = nullptr) = 0;
  virtual void numbers(const char* name, Vector& values, Range, const char* prior = nullptr) = 0;

 protected:
  ~Fields() = default;
};

inline constexpr Range kAnyCount{0, 1e9};

// What a term may know of the data.
struct Setting {
  int columns;        // Of a point.
  double low, width;  // The span of the response.

  void require_column(int column) const { require(column < columns, "a term names no column"); }
};

class Term {
 public:
  virtual ~Term() = default;

  virtual void describe(Fields&) {}
  // It is called after any field has changed. Throws std::invalid_argument for unsound fields.
  virtual void prepare(const Setting&) {}
};

// Holds a term of any kind that derives from `Role`, and copies it as a value.
template <class Role>
class Owned {
 public:
  template <class Kind, class = decltype(Kind::kKind)>
  Owned(Kind term)  // Not explicit, so that a term can be assigned.
      : term_(std::make_unique<Kind>(std::move(term))),
        kind_(Kind::kKind),
        copy_([](const Role& from) -> std::unique_ptr<Role> {
          return std::make_unique<Kind>(static_cast<const Kind&>(from));
        }) {}
  Owned(const Owned& other) : term_(other.copy_(*other)), kind_(other.kind_), copy_(other.copy_) {}
  Owned(Owned&&) noexcept = default;
  Owned& operator=(Owned other) noexcept {
    term_ = std::move(other.term_);
    kind_ = other.kind_;
    copy_ = other.copy_;
    return *this;
  }

  const char* kind() const { return kind_; }
  const Role& operator*() const { return *term_; }
  Role& operator*() { return *term_; }
  const Role* operator->() const { return term_.get(); }
  Role* operator->() { return term_.get(); }

 private:
  std::unique_ptr<Role> term_;
  const char* kind_;
  std::unique_ptr<Role> (*copy_)(const Role&);
};

// One term of each kind in this role. They are listed in table.cpp.
template <class Role>
const std::vector<Owned<Role>>& kinds();

// Throws std::invalid_argument if there is none.
template <class Role>
Owned<Role> term_of_kind(const std::string& kind) {
  for (const Owned<Role>& term : kinds<Role>()) {
    if (kind == term.kind()) return term;
  }
  throw std::invalid_argument("there is no term of the kind '" + kind + "'");
}

}  // namespace tgp::emulate
