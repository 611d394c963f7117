#include "model/model.hpp"

#include "core/require.hpp"

namespace tgp {
namespace {

bool fits(const Shared& shared, int m) {
  return shared.beta0.size() == m && shared.precision.rows() == m && shared.precision.cols() == m;
}

// Whether the response has several values, and each of them could fill a leaf.
bool only_plateaus(Vector z, int min_rows) {
  std::sort(z.begin(), z.end());
  for (auto first = z.begin(), last = first; first != z.end(); first = last) {
    last = std::upper_bound(first, z.end(), *first);
    if (last - first <= min_rows) return false;
  }
  return z.front() != z.back();
}

}  // namespace

CoefficientPrior CoefficientPrior::named(const std::string& name, quirks::Switch quirks) {
  CoefficientPrior prior;
  prior.flat = name == "bflat";
  prior.own_fit = name == "bmle";
  prior.hierarchical = prior.own_fit || name == "b0";
  prior.tau2_is_sampled = prior.hierarchical || name == "bmzt";
  prior.tau2_is_random =
      prior.tau2_is_sampled || (name == "bmznot" && quirks.fixed_tau2_is_drawn());
  require(prior.flat || prior.tau2_is_sampled || name == "b0not" || name == "bmznot",
          "unknown coefficient prior");
  return prior;
}

Model::Model(TableView inputs, Vector responses, TableView candidates, Priors priors,
             const Ops& ops)
    : inputs_(inputs), responses_(std::move(responses)), priors_(std::move(priors)), ops_(ops) {
  require(inputs.rows > 0 && inputs.rows == length(responses_), "every row needs one response");
  require(leaf_inputs() > 0 && leaf_inputs() <= inputs.columns, "basemax must name a column");
  require(candidates.columns == inputs.columns, "split candidates need every column");
  require(inputs.all_finite() && candidates.all_finite() &&
              TableView{responses_.data(), 1, inputs.rows}.all_finite(),
          "the data must be finite");
  require(fits(priors_.start, coefficients()), "the prior must have every coefficient");
  family_ = make_family(priors_.family, ops);
  has_fidelity_ = kernel_named(priors_.family.name).has(KernelEntry::fidelity);

  tree_space_ = TreeSpace::over(inputs_, candidates, priors_.tree, priors_.first_split_column);
  if (!priors_.tree.grows()) return;
  require(priors_.min_rows >= 0, "minpart must not be negative");
  plateaus_ = only_plateaus(responses_, priors_.min_rows);
}

bool Model::admissible(const Rows& rows, const LinearPrior& linear) const {
  if (length(rows) <= priors_.min_rows) return false;
  if (!priors_.linear_mean && (!linear.never() || has_fidelity_)) return true;

  const auto varies = [&](auto value) {
    return std::any_of(rows.begin(), rows.end(), [&](int i) { return value(i) != value(rows[0]); });
  };
  for (int j = 0; j < leaf_inputs(); ++j) {
    if (!varies([&](int i) { return inputs_[i][j]; })) return false;
  }
  return (plateaus_ || varies([&](int i) { return responses_[i]; })) &&
         has_distinct_rows(rows, inputs_.columns() + 1);
}

bool Model::has_distinct_rows(const Rows& rows, int count) const {
  // Usually the first rows already differ in the first column.
  bool plainly = length(rows) >= count;
  for (int i = 1; plainly && i < count; ++i) {
    for (int j = 0; j < i; ++j) plainly &= inputs_[rows[i]][0] != inputs_[rows[j]][0];
  }
  if (plainly) return true;

  std::vector<const double*> seen;
  seen.reserve(count);
  for (const int row : rows) {
    const double* x = inputs_[row];
    const auto same = [&](const double* y) { return std::equal(x, x + leaf_inputs(), y); };
    if (std::none_of(seen.begin(), seen.end(), same)) seen.push_back(x);
    if (length(seen) == count) return true;
  }
  return false;
}

void Model::check(const State& state) const {
  check_tree(state.rules, inputs_.columns());
  require(2 * state.leaves.size() == state.rules.size() + 1,
          "a saved tree does not have parameters for every leaf");
  const Shared& shared = state.shared;
  require(fits(shared, coefficients()) && shared.beta0.allFinite() &&
              shared.precision.allFinite() && positive(shared.s2.a) && positive(shared.s2.q) &&
              positive(shared.tau2.a) && positive(shared.tau2.q) && state.temperature >= 0 &&
              state.temperature < kInfinity,
          "a saved state's shared parameters are out of range");
  for (const LeafParams& leaf : state.leaves) {
    const Correlation& c = leaf.correlation;
    const bool sized =
        c.ranges.size() == family_->ranges().size() && c.active.size() == c.ranges.size() &&
        c.further.size() == family_->further().size() && leaf.beta.size() == coefficients();
    const auto usable = [](double x) { return positive(1 + x); };
    require(sized && leaf.beta.allFinite() && positive(leaf.s2) && positive(leaf.tau2) &&
                usable(c.nugget) && std::all_of(c.further.begin(), c.further.end(), usable) &&
                TableView{c.ranges.data(), 1, length(c.ranges)}.all_finite(),
            "a saved leaf's parameters are out of range");
  }
}

}  // namespace tgp
