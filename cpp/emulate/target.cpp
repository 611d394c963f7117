#include "emulate/target.hpp"

namespace tgp::emulate {

Sites::Sites(TableView points, Rows site_of_row, const Ops& ops)
    : points_(points),
      site_of_row_(std::move(site_of_row)),
      starts_(points.rows + 1),
      by_site_(site_of_row_.size()),
      ops_(ops) {
  require(points.all_finite(), "the sites must be finite");
  for (const int site : site_of_row_) {
    require(site >= 0 && site < points.rows, "a row has no site");
    ++starts_[site + 1];
  }
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  Rows next = starts_;
  for (int row = 0; row < rows(); ++row) by_site_[next[site_of_row_[row]]++] = row;
}

Target::Target(std::shared_ptr<const Sites> sites, Response response)
    : sites_(std::move(sites)),
      recorded_(response.values),
      values_(std::move(response.values)),
      noise_(std::move(response.noise)),
      stand_ins_(std::move(response.stand_ins)),
      limits_(response.limits) {
  require(limits_.least < limits_.most, "the limits must be in order");
  require(stand_ins_.empty() || stand_ins_.size() == noise_.size(), "a stand-in needs a variance");
  require(TableView{stand_ins_.data(), length(stand_ins_), 1}.all_finite(),
          "a stand-in must be finite");
  require(length(values_) == sites_->rows(), "there must be a value for each row");
  require(noise_.empty() || noise_.size() == values_.size(), "there must be a noise for each row");
  require(TableView{values_.data(), length(values_), 1}.all_finite(), "the values must be finite");
  for (const int row : response.set_aside) {
    require(row >= 0 && row < length(values_), "there is no such row to set aside");
    values_[row] = NAN;
  }
  for (int site = 0; site < sites_->points().rows; ++site) {
    const double first = first_value(site);
    if (std::isnan(first)) continue;
    observed_.push_back(site);
    sites_->each_row(site, [&](int row) {
      if (std::isnan(values_[row])) return;
      has_replicates_ |= values_[row] != first;
      distinct_.push_back(values_[row]);
    });
  }
  require(!observed_.empty(), "there must be a row that is not set aside");
  std::sort(distinct_.begin(), distinct_.end());
  distinct_.erase(std::unique(distinct_.begin(), distinct_.end()), distinct_.end());
  low_ = distinct_.front();
  if (length(distinct_) > 1) width_ = distinct_.back() - low_;
  for (double& variance : noise_) {
    require(variance >= 0 && variance < kInfinity, "a stated noise must not be negative");
    variance = std::clamp(stand_ins_.empty() ? variance / square(width_) : variance, 1e-30, 1e30);
  }
}

double Target::first_value(int site) const {
  double first = NAN;
  sites_->each_row(site, [&](int row) { first = std::isnan(first) ? values_[row] : first; });
  return first;
}

// Welford's update, with a weight for each row.
Replicates Target::replicates(int site, const Outcome& outcome, int omitted) const {
  const bool is_stated = !noise_.empty(), every_row = has_replicates_ || is_stated;
  Replicates found;
  double total = 0;
  sites_->each_row(site, [&](int row) {
    if (std::isnan(values_[row]) || row == omitted || (total > 0 && !every_row)) return;
    const Outcome::Linked t = linked(row, outcome);
    const double weight = is_stated ? 1 / noise_[row] : 1;
    total += weight;
    const double share = weight / total, offset = t.value - found.mean;
    found.mean += share * offset;
    found.scatter += (1 - share) * square(offset);
    found.log_jacobian += t.log_slope;
    for (int k = 0; k < Outcome::kMostLearned; ++k) {
      const double offset_by = t.value_by[k] - found.mean_by[k];
      found.mean_by[k] += share * offset_by;
      found.scatter_by[k] += 2 * (1 - share) * offset * offset_by;
      found.log_jacobian_by[k] += t.log_slope_by[k];
    }
  });
  if (total == 0) return {NAN};
  if (is_stated) {
    found.known = 1 / total;
    found.scatter = 0;  // No parameter changes its probability.
  } else {
    found.share = 1 / total;
    found.repeats = static_cast<int>(total) - 1;
  }
  return found;
}

double Target::average_stated_noise(const Rows& sites) const {
  if (noise_.empty()) return 0;
  double sum = 0, count = 0;
  for (const int site : sites) {
    sites_->each_row(site, [&](int row) {
      sum += noise_[row];
      ++count;
    });
  }
  return sum / count;
}

int Target::plateau_length(const Rows& sites) const {
  if (has_known_variances() || sites.empty()) return 0;
  const double level = first_value(sites.front());
  for (int i = 0; i < length(sites); ++i) {
    bool differs = false;
    sites_->each_row(sites[i],
                     [&](int row) { differs |= values_[row] < level || values_[row] > level; });
    if (differs) return i;
  }
  return length(sites);
}

double Target::gap_beside(int site) const {
  const auto own = std::lower_bound(distinct_.begin(), distinct_.end(), first_value(site));
  double gap = width_;
  if (own != distinct_.begin()) gap = std::min(gap, own[0] - own[-1]);
  if (own + 1 != distinct_.end()) gap = std::min(gap, own[1] - own[0]);
  return gap / width_;
}

double plateau_evidence(double sites, double gap) {
  constexpr double kLeastParts = 8, kNarrowest = 1e-7;
  return -sites * std::log(std::max(gap / std::max(sites, kLeastParts), kNarrowest));
}

}  // namespace tgp::emulate
