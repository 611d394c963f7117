// Runs every test, or those whose names contain the first argument.
#include <cstring>
#include <iostream>

#include "check.hpp"
#include "linalg/dispatch.hpp"

int main(int argc, char** argv) {
  int passed = 0, failed = 0;
  for (const check::Test& test : check::tests) {
    if (argc > 1 && !std::strstr(test.name, argv[1])) continue;
    try {
      test.body();
      ++passed;
    } catch (const std::exception& error) {
      ++failed;
      std::cout << "FAILED " << test.name << "\n  " << error.what() << "\n";
    }
  }
  std::cout << "engine: " << passed << " tests ok, " << failed << " not; instruction sets:";
  for (const tgp::Ops* ops : tgp::available_ops()) std::cout << " " << ops->name;
  std::cout << "\n";
  return failed > 0 || passed == 0;
}
