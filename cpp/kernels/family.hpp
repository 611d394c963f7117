// A correlation family: a formula, its parameters, and how the chain proposes them.
//
// The defaults here describe a family with positive ranges, a switch for each and one nugget.
// Factorisation and likelihoods belong to the leaves, and no family knows of them.
#pragma once

#include <algorithm>
#include <memory>
#include <string>

#include "core/table.hpp"
#include "kernels/priors.hpp"
#include "linalg/panel_matrix.hpp"
#include "quirks.hpp"

namespace tgp {

// The correlation parameters of one leaf.
struct Correlation {
  double nugget = 0;
  Vector ranges;
  std::vector<char> active;  // One switch per range; an input that is off enters only the mean.
  double fine_nugget = 0;    // These two belong to the multi-resolution family.
  double fine_scale = 0;

  // With every switch off, K = (1 + nugget) I: the limiting linear model.
  bool linear() const { return std::find(active.begin(), active.end(), 1) == active.end(); }
  // Whether both give the same K off its diagonal.
  bool correlates_like(const Correlation& other) const;
  // Whether both give the same K.
  bool equivalent(const Correlation& other) const {
    return nugget == other.nugget && fine_nugget == other.fine_nugget && correlates_like(other);
  }
};

// One sampled number of a Correlation, with its prior.
struct Parameter {
  const GammaMixture* prior;
  double floor;
  double Correlation::* member;  // Null for a range.
  int range = -1;
  bool is_signed = false;
  bool is_share = false;  // Whether it lies between 0 and 1.

  bool is_range() const { return !member; }
  double& in(Correlation& params) const { return member ? params.*member : params.ranges[range]; }
  double in(const Correlation& params) const {
    return member ? params.*member : params.ranges[range];
  }
  // What the prior is the distribution of.
  double size(const Correlation& params) const { return std::abs(in(params) - floor); }
};

struct FamilySettings {
  quirks::Switch quirks;
  std::string name;
  int inputs = 0;
  double start_nugget = 0, start_range = 0;
  bool fixed_nugget = false;
  GammaMixture nugget, range, fine_nugget, fine_range, fine_scale;
  double smoothness = 0;  // Matérn's ν.
  Vector index_step;      // "sim": a square root of the proposal's covariance, row by row.
  double power = 0;       // Of the distance, for "powexp" and "gneiting".
  // "gneiting": the inner and the outer columns of each term, and whether β may leave 0.
  std::vector<std::pair<Columns, Columns>> terms{};
  bool interacts = false;
};

// One leaf's side of a Metropolis step.
class Walker {
 public:
  virtual const Correlation& current() const = 0;
  // A copy of the current parameters, for the family to alter.
  virtual Correlation& propose() = 0;
  // Adds the likelihood ratio to the rest of the log ratio, and accepts or rejects.
  virtual bool decide(double log_ratio) = 0;

 protected:
  ~Walker() = default;
};

class Family {
 public:
  Family(FamilySettings settings, const Ops& ops) : settings_(std::move(settings)), ops_(ops) {}
  virtual ~Family() = default;

  const Ops& ops() const { return ops_; }
  int inputs() const { return settings_.inputs; }

  // ---- The formula. `points` holds unit-scale inputs, one point per row. ----

  virtual int ranges() const = 0;
  // Transforms the points so that correlate() needs only distances between them.
  virtual void embed(const Correlation& params, Block points, PanelMatrix& out) const = 0;
  // out(i, j) = c(a_i, b_j) for embedded points, without nugget; with `lower`, for j <= i only.
  virtual void correlate(const Correlation& params, Block a, Block b, bool lower, Block out) const;
  // c(x, x) and the nugget, for row `row` of `points`.
  virtual double variance(const Correlation&, Block /*points*/, int /*row*/) const { return 1; }
  virtual double nugget(const Correlation& params, Block, int) const { return params.nugget; }
  // The nugget of a future observation, which cannot depend on the other points asked for.
  virtual double future_nugget(const Correlation& params, Block points, int row) const {
    return nugget(params, points, row);
  }
  // Whether K is (1 + nugget) I, so that a leaf needs no matrix.
  virtual bool scaled_identity(const Correlation& params) const { return params.linear(); }
  virtual double log_det(const Correlation&, int /*rows*/, double exact) const { return exact; }

  // ---- The parameters ----

  virtual Correlation start(const LinearPrior& linear) const;
  // Makes every correlation weaker.
  virtual void shorten(Correlation& params) const {
    for (double& range : params.ranges) range /= 4;
  }
  double log_prior(const Correlation& params, const LinearPrior& linear) const;
  // Those of a Gaussian process, or with `gp` false those of a leaf that is always linear.
  virtual std::vector<Parameter> parameters(bool gp) const;

  // ---- The proposals of R's sampler ----

  // One round's Metropolis steps.
  virtual void update(Walker& walker, const LinearPrior& linear, Random& random) const;
  // For grow. Both start as copies of the parent; one keeps each group of parameters and the other
  // draws it from the prior, so that the densities cancel in the ratio.
  virtual void split(Correlation& left, Correlation& right, const LinearPrior& linear,
                     Random& random) const;
  // For prune: the reverse. Each group comes from one child or the other.
  Correlation merge(const Correlation& left, const Correlation& right, const LinearPrior& linear,
                    Random& random) const;

 protected:
  virtual const GammaMixture& range_prior(int /*index*/) const { return settings_.range; }
  virtual double nugget_floor() const { return kFloor; }
  virtual void draw_ranges(Vector& ranges, Random& random) const;
  virtual void draw_switches(Correlation& params, const LinearPrior& linear, Random& random) const;
  virtual void update_ranges(Walker& walker, const LinearPrior& linear, Random& random) const;

  // out(:, to) = scale · points(:, from).
  static void scale_column(Block points, int from, double scale, Block out, int to);
  // out(:, i) = scale · points(:, i) / ranges[i].
  static void divide_by_ranges(const Correlation& params, Block points, double scale,
                               PanelMatrix& out);

  const FamilySettings settings_;
  const Ops& ops_;
};

// Throws std::invalid_argument for an unknown name or settings that the family cannot take.
std::unique_ptr<Family> make_family(const FamilySettings& settings, const Ops& ops);

}  // namespace tgp
