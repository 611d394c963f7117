// The 5%, 50% and 95% points of each column of a table of draws.
#pragma once

#include "core/table.hpp"
#include "core/workers.hpp"

namespace tgp {

inline constexpr double kLevels[] = {0.05, 0.5, 0.95};

// One row for each level. Without weights, level q is order statistic floor(q S) + 1 of the S
// draws. With them, it is the first sorted draw at which the cumulative weight reaches q.
Table column_quantiles(TableView draws, const Vector& weights, Workers& workers,
                       const Monitor& monitor);

}  // namespace tgp
