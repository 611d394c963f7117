// The table of kernels, from which every model learns what it can offer.
#pragma once

#include "kernels/family.hpp"

namespace tgp {

struct KernelEntry {
  enum Trait {
    // The models that offer it.
    for_tgp = 1 << 0,
    for_multi = 1 << 1,
    for_spacetime = 1 << 2,
    product = 1 << 3,          // Over groups of columns, so the Kronecker solver may be used.
    no_linear_limit = 1 << 4,  // tgp's models may not switch its inputs off.
    fidelity = 1 << 5,         // Column 0 is a fidelity.
    terms = 1 << 6,            // It needs FamilySettings::terms.
  };

  const char* name;  // Unique.
  const char* corr;  // The word that users pass.
  std::unique_ptr<Family> (*make)(const FamilySettings&, const Ops&);
  int traits;
  const char* setting = "";  // The fixed shape setting that it takes: "power", "nu" or none.

  bool has(Trait trait) const { return traits & trait; }
};

const std::vector<KernelEntry>& kernel_table();

// These throw std::invalid_argument for an unknown name, or settings that the family cannot take.
const KernelEntry& kernel_named(const std::string& name);
inline std::unique_ptr<Family> make_family(const FamilySettings& settings, const Ops& ops) {
  return kernel_named(settings.name).make(settings, ops);
}

}  // namespace tgp
