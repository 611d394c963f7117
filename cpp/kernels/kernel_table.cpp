#include "kernels/kernel_table.hpp"

#include "kernels/gaussian.hpp"
#include "kernels/gneiting.hpp"
#include "kernels/length_scales.hpp"
#include "kernels/matern.hpp"
#include "kernels/multi_resolution.hpp"
#include "kernels/single_index.hpp"
#include "kernels/two_variance.hpp"

namespace tgp {

template <class Kernel>
static std::unique_ptr<Family> make(const FamilySettings& settings, const Ops& ops) {
  return std::make_unique<Kernel>(settings, ops);
}

const std::vector<KernelEntry>& kernel_table() {
  using K = KernelEntry;
  constexpr int kEmulators = K::for_multi | K::for_spacetime;
  constexpr int kGneiting = K::for_spacetime | K::terms;
  static const std::vector<KernelEntry> table = {
      {"exp", "exp", make<IsotropicGaussian>, K::for_tgp | kEmulators | K::product},
      {"expsep", "expsep", make<SeparableGaussian>, K::for_tgp | kEmulators | K::product},
      {"matern", "matern", make<Matern>, K::for_tgp, "nu"},
      {"mrexpsep", "mrexpsep", make<MultiResolution>,
       K::for_tgp | K::for_spacetime | K::no_linear_limit | K::fidelity},
      {"sim", "sim", make<SingleIndex>, K::for_tgp | K::for_spacetime | K::no_linear_limit},
      {"twovar", "twovar", make<TwoVariance>, K::for_tgp},
      {"sqexp", "sqexp", make<SquaredExponential>, kEmulators | K::product},
      {"powexp", "powexp", make<PowerExponential>, kEmulators | K::product, "power"},
      {"maternsep", "matern", make<SeparableMatern>, kEmulators, "nu"},
      {"separable", "separable", make<Gneiting<false>>, kGneiting | K::product, "power"},
      {"nonseparable", "nonseparable", make<Gneiting<true>>, kGneiting, "power"},
  };
  return table;
}

const KernelEntry& kernel_named(const std::string& name) {
  for (const KernelEntry& entry : kernel_table()) {
    if (name == entry.name) return entry;
  }
  throw std::invalid_argument("unknown correlation family '" + name + "'");
}

}  // namespace tgp
