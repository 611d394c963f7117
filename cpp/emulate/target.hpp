// The data of the default emulator: distinct sites, and one response with its replicates at each.
#pragma once

#include "emulate/leaf.hpp"

namespace tgp::emulate {

// The distinct rows of the inputs, which all outputs share. Their order must look random.
class Sites {
 public:
  // Throws std::invalid_argument unless the arguments fit together.
  Sites(TableView points, Rows site_of_row, const Ops& ops);

  TableView points() const { return points_; }
  const Ops& ops() const { return ops_; }
  int rows() const { return length(site_of_row_); }
  int site_of(int row) const { return site_of_row_[row]; }

  template <class Visit>
  void each_row(int site, Visit visit) const {
    for (int i = starts_[site]; i < starts_[site + 1]; ++i) visit(by_site_[i]);
  }

 private:
  Table points_;
  Rows site_of_row_, starts_, by_site_;
  const Ops& ops_;
};

// What the rows at one site say, on the latent scale.
struct Replicates {
  double mean = 0;
  // The variance of that mean is `share` times a row's learned noise, plus what is `known`.
  double share = 0, known = 0;
  int repeats = 0;     // How many rows beyond the first tell of the noise.
  double scatter = 0;  // Their sum of squares about the mean.
  double log_jacobian = 0;
  // Derivatives in the outcome's learned numbers.
  using By = std::array<double, Outcome::kMostLearned>;
  By mean_by{}, scatter_by{}, log_jacobian_by{};
};

// One response, with an entry for each row in all that is not empty.
struct Response {
  Vector values;
  Vector noise{};    // Variances that were stated.
  Rows set_aside{};  // The rows that are not fitted to.
  Range limits{-kInfinity, kInfinity};
  // A result that is not normal on any scale is fitted through a stand-in: the latent value that
  // would tell as much, if it were observed with the variance in `noise`.
  Vector stand_ins{};
};

class Target {
 public:
  Target(std::shared_ptr<const Sites> sites, Response response);

  const Sites& sites() const { return *sites_; }
  TableView points() const { return sites_->points(); }
  const Ops& ops() const { return sites_->ops(); }
  Setting setting() const { return {points().columns, low_, width_}; }
  // The sites that have a row.
  const Rows& observed() const { return observed_; }
  // The first is NaN for a row that is set aside.
  double value(int row) const { return values_[row]; }
  double recorded(int row) const { return recorded_[row]; }
  Range limits() const { return limits_; }
  // A row on the latent scale.
  Outcome::Linked linked(int row, const Outcome& outcome) const {
    return stand_ins_.empty() ? outcome.link(recorded_[row]) : Outcome::Linked{stand_ins_[row]};
  }

  // Without the row `omitted`. If no row is left, the mean is NaN.
  Replicates replicates(int site, const Outcome& outcome, int omitted = -1) const;
  // Whether replicates differ anywhere. If not, they are copies, and say nothing of the noise.
  bool has_replicates() const { return has_replicates_; }

  // Variances that are known fix the scale, so that σ² cannot be integrated out.
  bool has_known_variances() const { return !noise_.empty(); }
  // On the latent scale: that of a row, and the average over the rows of some sites.
  double stated_noise(int row) const { return noise_.empty() ? 0 : noise_[row]; }
  double average_stated_noise(const Rows& sites) const;

  // How many of these sites, from the first, have one and the same value in all their rows.
  int plateau_length(const Rows& sites) const;
  bool is_plateau(const Rows& sites) const { return plateau_length(sites) == length(sites); }
  // From the value at this site to the nearest other one, as a share of the span.
  double gap_beside(int site) const;

 private:
  double first_value(int site) const;

  std::shared_ptr<const Sites> sites_;
  Vector recorded_, values_, noise_, stand_ins_, distinct_;
  Range limits_;
  Rows observed_;
  double low_ = 0, width_ = 1;
  bool has_replicates_ = false;
};

// Of so many sites that have one value. A tie is probable, not infinitely so: its mass is spread
// over a part of the gap beside it. The more ties, the less can they be chance, and the smaller
// that part. Otherwise a process, whose density grows as it is pinned down, would explain them
// better.
double plateau_evidence(double sites, double gap);

}  // namespace tgp::emulate
