// The routines of ops.hpp for one instruction set, exported as the table named by TGP_VARIANT.
// All else has internal linkage and uses no library, so that variants cannot share a symbol.
#include "linalg/simd_correlate.hpp"
#include "linalg/simd_draw.hpp"
#include "linalg/simd_expand.hpp"
#include "linalg/simd_factor.hpp"
#include "linalg/simd_formula.hpp"
#include "linalg/simd_sums.hpp"

namespace tgp {

#define TGP_QUOTE(name) #name
#define TGP_NAME(name) TGP_QUOTE(name)

namespace variants {
extern const Ops TGP_VARIANT;
const Ops TGP_VARIANT = {TGP_NAME(TGP_VARIANT),
                         factor_rows,
                         eliminate,
                         back_substitute,
                         multiply,
                         add_product,
                         multiply_below,
                         row_norms,
                         correlate,
                         correlate_power,
                         correlate_groups,
                         correlate_formula,
                         radial_slopes,
                         differentiate,
                         expand,
                         cosines,
                         gaussian_powers,
                         column_products,
                         running_regressions,
                         draw_normal,
                         add_moments};
}  // namespace variants

}  // namespace tgp
