// The little that the engine's tests need of a framework. Being part of the repository, it lets
// them build with nothing but the compiler, also for another processor.
#pragma once

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <vector>

namespace check {

struct Test {
  const char* name;
  void (*body)();
};

inline std::vector<Test> tests;

template <class... Parts>
void require(bool condition, const char* file, int line, const Parts&... parts) {
  if (condition) return;
  std::ostringstream message;
  message.precision(17);
  ((message << file << ":" << line << ": ") << ... << parts);
  throw std::logic_error(message.str());
}

template <class Error, class Work>
bool throws(Work work) {
  try {
    work();
  } catch (const Error&) {
    return true;
  }
  return false;
}

}  // namespace check

#define TEST(name)                                                              \
  static void name();                                                           \
  static const bool name##_listed = (check::tests.push_back({#name, name}), 1); \
  static void name()

#define CHECK(condition) check::require(condition, __FILE__, __LINE__, #condition)

#define CHECK_NEAR(actual, expected, tolerance)                                                   \
  do {                                                                                            \
    const double a_ = actual, e_ = expected, t_ = tolerance;                                      \
    check::require(std::abs(a_ - e_) <= t_, __FILE__, __LINE__, #actual " is ", a_, ", not ", e_, \
                   " within ", t_);                                                               \
  } while (false)
