#include "linalg/dispatch.hpp"

#include <stdexcept>

namespace tgp {

namespace variants {
extern const Ops baseline, avx2, avx512;
}

std::vector<const Ops*> available_ops() {
  std::vector<const Ops*> found;
#ifdef TGP_X86_VARIANTS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
      found.push_back(&variants::avx512);
    found.push_back(&variants::avx2);
  }
#endif
  found.push_back(&variants::baseline);
  return found;
}

const Ops& ops_named(const std::string& name) {
  for (const Ops* ops : available_ops()) {
    if (name == ops->name) return *ops;
  }
  throw std::invalid_argument("this processor cannot run the instruction set '" + name + "'");
}

}  // namespace tgp
