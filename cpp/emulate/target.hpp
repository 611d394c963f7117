// The data of the default emulator: distinct sites, and one response with its replicates at each.
#pragma once

#include <memory>

#include "core/bend.hpp"
#include "emulate/leaf.hpp"

namespace tgp::emulate {

// One of the user's inputs. A category has an indicator column for each level, or for all but one.
struct Input {
  Columns columns;
  bool category;
  bool can_bend;

  // On the unit scale, or the number of a category's level.
  double of(const double* point) const {
    if (!category) return point[columns.first];
    double level = 0;
    for (int j = 0; j < columns.count; ++j) level += (j + 1) * (point[columns.first + j] > 0.5);
    return level;
  }
};

// The distinct rows of the inputs, which all outputs share. Their order must look random.
class Sites {
 public:
  // Throws std::invalid_argument unless the arguments fit together.
  Sites(TableView points, Rows site_of_row, std::vector<Input> inputs, const Ops& ops);

  TableView points() const { return points_; }
  const std::vector<Input>& inputs() const { return inputs_; }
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
  std::vector<Input> inputs_;
  const Ops& ops_;
};

// What the rows at one site say, on the transformed scale.
struct Replicates {
  double mean = 0;
  double spread = 0;   // The variance of that mean, in units of the nugget.
  int repeats = 0;     // How many rows beyond the first tell of the noise.
  double scatter = 0;  // Their sum of squares about the mean.
  double log_jacobian = 0;
  // Derivatives in the transform's a and b.
  double mean_by[2] = {}, scatter_by[2] = {}, log_jacobian_by[2] = {};
};

class Target {
 public:
  // `noise` is empty, or states each row's noise variance. The rows `set_aside` are not fitted to.
  Target(std::shared_ptr<const Sites> sites, Vector values, Vector noise, const Rows& set_aside);

  const Sites& sites() const { return *sites_; }
  // The sites that have a row.
  const Rows& observed() const { return observed_; }
  // The first is NaN for a row that is set aside.
  double value(int row) const { return values_[row]; }
  double recorded(int row) const { return recorded_[row]; }
  double low() const { return low_; }
  double width() const { return width_; }

  Transform transform(const Leaf& leaf) const {
    return {leaf[Leaf::transform_a], leaf[Leaf::transform_b], low_, width_};
  }
  Replicates replicates(int site, const Transform& transform, bool derivatives = false) const;
  // Whether replicates differ anywhere. If not, they are copies, and say nothing of the noise.
  bool has_replicates() const { return has_replicates_; }

  // On the transformed scale.
  bool is_noise_stated() const { return !noise_.empty(); }
  double stated_noise(int row) const { return noise_[row]; }
  // The noise variance of a further observation in a leaf over these sites.
  double future_noise(const Leaf& leaf, const Rows& sites) const;

  // How many of these sites, from the first, have one and the same value in all their rows.
  int plateau_length(const Rows& sites) const;
  // The log density that a plateau gives each of its rows. A value that is tied is probable, not
  // infinitely so: its mass is spread over a share of the gap to the nearest other value.
  double log_plateau_height(int site) const;

 private:
  double first_value(int site) const;

  std::shared_ptr<const Sites> sites_;
  Vector recorded_, values_, noise_, distinct_;
  Rows observed_;
  double low_ = 0, width_ = 1;
  bool has_replicates_ = false;
};

}  // namespace tgp::emulate
