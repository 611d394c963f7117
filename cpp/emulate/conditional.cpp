#include "emulate/conditional.hpp"

namespace tgp::emulate {
namespace {

// The vector routines read whole panels, so what is not strictly below the diagonal must be zero.
void keep_strictly_lower(Block matrix) {
  const int n = matrix.rows;
  for (int j = 0; j < n; ++j) {
    for (int i = j / kPanelRows * kPanelRows; i <= j; ++i) at(matrix, i, j) = 0;
    for (int i = n; i < padded(n); ++i) at(matrix, i, j) = 0;
  }
}

}  // namespace

bool Conditional::factor(const Leaf& leaf, const Kernel& kernel, const Term& term,
                         Execution execution) {
  leaf_ = &leaf;
  kernel_ = &kernel;
  term_ = &term;
  return system_.factor(leaf, kernel, term.sites, execution);
}

Sums Conditional::sums() const {
  Sums result = system_.prefix(system_.size()).sums;
  result.add(system_.prefix(term_->given).sums, -1);
  return result;
}

// K^-1 = L^-T L^-1. The columns of L^-T before `given` make up the inverse for the given sites, so
// the difference has only the others. Each estimate of the mean then takes away one more square.
void Conditional::invert(Execution execution) {
  const int n = system_.size(), given = term_->given;
  const Ops& ops = target_.sites().ops();
  PanelMatrix added(n, 2), taken(n, 2);
  for (const int k : {0, 1}) {
    const int count = k == 0 ? n : given;
    if (count == 0) continue;
    const Vector v = system_.unwhiten(count, [&](int i) { return system_.whitened_one(i); });
    const double scale = (k == 0 ? -1 : 1) / system_.prefix(count).precision;
    for (int i = 0; i < n; ++i) taken(i, k) = scale * (added(i, k) = v[i]);
  }
  inverse_.resize(n, n + 2);
  precision_.resize(n, n);
  const Execution team = for_matrix(n, execution);
  if (given == n - 1) {
    const Vector last = system_.unwhiten(n, [&](int i) { return i == given; });
    for (int i = 0; i < n; ++i) inverse_(i, given) = last[i];
  } else {
    for_ranges(n, kTileRows, team, [&](int first, int last) {
      system_.inverse_rows(first, row_range(inverse_, first, last - first));
    });
  }
  for_ranges(n, kTileRows, team, [&](int first, int last) {
    const int count = last - first, from = std::max(first, given);
    const Block out = column_range(row_range(precision_, first, count), 0, last);
    const Block columns = column_range(inverse_, from, n - from);
    set_zero(out);
    ops.add_product(out, 1, row_range(columns, first, count), row_range(columns, 0, last));
    ops.add_product(out, 1, row_range(taken, first, count), row_range(added, 0, last));
  });
}

// ∂ log_det = tr(P ∂K). With α = P t for all the sites and for those given, the squares change by
// -α'∂K α for each, and a difference of two squares is (sum)' ∂K (difference).
Slopes Conditional::differentiate(const Rows& free, Execution execution) {
  const int n = system_.size(), given = term_->given, count = length(free);
  const auto residual = [&](int sites) {
    return system_.unwhiten(sites, [&](int i) {
      return system_.whitened_value(i) - system_.prefix(sites).mean * system_.whitened_one(i);
    });
  };
  Vector both = residual(n);
  weights_ = both;
  if (given > 0) {
    const Vector earlier = residual(given);
    for (int i = 0; i < given; ++i) both[i] += earlier[i], weights_[i] -= earlier[i];
  }
  invert(execution);

  Slopes slopes = scatter(free).slopes;
  directions_.assign(count * padded(n), 0);
  Rows slot_of(leaf_->row.size(), -1);
  for (int slot = 0; slot < count; ++slot) slot_of[free[slot]] = slot;
  const double nugget = leaf_->nugget();
  if (const int slot = slot_of[Leaf::log_nugget]; slot >= 0) {
    for (int i = 0; i < n; ++i) {
      const Replicates& own = system_.replicates(i);
      direction(slot)[i] = nugget * own.spread * weights_[i];
      slopes.log_det[slot] += nugget * own.spread * precision_(i, i);
    }
  }
  differentiate_inputs(slot_of, slopes, execution);
  for (int slot = 0; slot < count; ++slot) {
    slopes.squares[slot] -= std::inner_product(both.begin(), both.end(), direction(slot), 0.);
  }
  for (const int k : {0, 1}) {
    const int slot = slot_of[Leaf::transform_a + k];
    for (int i = 0; slot >= 0 && i < n; ++i) {
      const Replicates& own = system_.replicates(i);
      direction(slot)[i] = -2 * own.mean_by[k];  // As if K had changed, and t had not.
      slopes.squares[slot] += 2 * weights_[i] * own.mean_by[k];
      if (i >= given) slopes.log_jacobian[slot] += own.log_jacobian_by[k];
    }
  }
  return slopes;
}

Part Conditional::scatter(const Rows& free) const {
  const double nugget = leaf_->nugget(), noise = kJitter + nugget;
  Part part = Part::zero(length(free));
  for (int i = term_->given; i < system_.size(); ++i) {
    const Replicates& own = system_.replicates(i);
    if (own.repeats == 0) continue;
    part.sums.add(scatter_sums(own, noise));
    for (int slot = 0; slot < length(free); ++slot) {
      const int k = free[slot] - Leaf::transform_a;
      if (k == 0 || k == 1) part.slopes.squares[slot] += own.scatter_by[k] / noise;
      if (free[slot] != Leaf::log_nugget) continue;
      part.slopes.log_det[slot] += own.repeats * nugget / noise;
      part.slopes.squares[slot] -= own.scatter * nugget / square(noise);
    }
  }
  return part;
}

void Conditional::differentiate_inputs(const Rows& slot_of, Slopes& slopes, Execution execution) {
  const int n = system_.size();
  const Ops& ops = target_.sites().ops();
  const Formula formula = kernel_->formula();
  if (!formula.product) ops.radial_slopes(formula, system_.positions(), system_.matrix());
  keep_strictly_lower(system_.matrix());
  keep_strictly_lower(precision_);

  for_ranges(length(kernel_->axes()), 1, for_matrix(n, execution), [&](int column, int) {
    const Kernel::Axis& axis = kernel_->axes()[column];
    const auto slot = [&](Leaf::Own own) { return slot_of[Leaf::position(axis.index, own)]; };
    const bool bends = slot(Leaf::bend) >= 0;
    Vector scratch(3 * padded(n));
    double *position = scratch.data(), *motion = position + padded(n), *unused = motion + padded(n);
    for (int i = 0; i < n; ++i) {
      position[i] = at(system_.positions(), i, column);
      if (!bends) continue;
      const double x = axis.input.of(target_.sites().points()[term_->sites[i]]);
      motion[i] = axis.rate * axis.bend.sensitivity(x, position[i] / axis.rate);
    }
    // In the order of Derivatives::products.
    const int slots[] = {slot(Leaf::log_rate),
                         slot(formula.product ? Leaf::logit_weight : Leaf::bend),
                         formula.product ? slot(Leaf::bend) : -1};
    Derivatives job{system_.matrix(), precision_, position, bends ? motion : nullptr,
                    weights_.data(),  {},         {}};
    for (int k = 0; k < 3; ++k) job.products[k] = slots[k] >= 0 ? direction(slots[k]) : unused;
    ops.differentiate(formula, column, job);
    for (int k = 0; k < 3; ++k) {
      if (slots[k] >= 0) slopes.log_det[slots[k]] = job.traces[k];
    }
  });
}

// (∂K α)' P (∂K α) / 2σ², less what σ² itself accounts for. The scatter of the replicates is one
// more coordinate of the whitened residual.
Eigen::MatrixXd Conditional::information(const Rows& free, double s2) {
  const int n = system_.size(), count = length(free);
  const Prefix& whole = system_.prefix(n);
  PanelMatrix& rows = inverse_;
  rows.resize(count, n + 2);
  for (int slot = 0; slot < count; ++slot) {
    for (int i = 0; i < n; ++i) rows(slot, i) = direction(slot)[i];
    rows(slot, n) = rows(slot, n + 1) = 0;
  }
  system_.cholesky().eliminate(rows, rows);

  Eigen::MatrixXd whitened = Eigen::MatrixXd::Zero(n + 1, count);
  Eigen::VectorXd one = Eigen::VectorXd::Zero(n + 1), residual = one;
  double scatter = 0, scatter_by[2] = {};
  for (int i = 0; i < n; ++i) {
    for (int slot = 0; slot < count; ++slot) whitened(i, slot) = rows(slot, i);
    one[i] = system_.whitened_one(i);
    residual[i] = system_.whitened_value(i) - whole.mean * one[i];
    scatter += system_.replicates(i).scatter;
    for (const int k : {0, 1}) scatter_by[k] += system_.replicates(i).scatter_by[k];
  }
  const double nugget = leaf_->nugget(), noise = kJitter + nugget;
  residual[n] = std::sqrt(scatter / noise);
  for (int slot = 0; scatter > 0 && slot < count; ++slot) {
    const int k = free[slot] - Leaf::transform_a;
    if (k == 0 || k == 1) whitened(n, slot) = -residual[n] * scatter_by[k] / scatter;
    if (free[slot] == Leaf::log_nugget) whitened(n, slot) = residual[n] * nugget / noise;
  }
  const auto project_out = [&](const Eigen::VectorXd& v) {
    const Eigen::RowVectorXd along = v.transpose() * whitened / (v.squaredNorm() + 1e-300);
    whitened.noalias() -= v * along;
  };
  project_out(one);
  if (!target_.is_noise_stated()) {
    project_out(residual);
  } else {  // Raising this coordinate also lowers σ².
    whitened.col(std::find(free.begin(), free.end(), Leaf::log_nugget) - free.begin()) -= residual;
  }
  rows.resize(count, n + 1);
  for (int slot = 0; slot < count; ++slot) {
    for (int i = 0; i <= n; ++i) rows(slot, i) = whitened(i, slot);
  }
  PanelMatrix products(count, count);
  target_.sites().ops().add_product(products, 0.5 / s2, rows, rows);
  return Eigen::MatrixXd::NullaryExpr(count, count, [&](int i, int j) { return products(i, j); });
}

}  // namespace tgp::emulate
