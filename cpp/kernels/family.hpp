// A correlation family: a formula, its parameters, and how the chain proposes them.
//
// A family declares its parameters in its constructor. Every sampler, solver and saved state then
// follows from that. Factorisation and likelihoods belong to the leaves, and no family knows of
// them.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <string>

#include "core/table.hpp"
#include "kernels/priors.hpp"
#include "kernels/spectrum.hpp"
#include "linalg/panel_matrix.hpp"
#include "quirks.hpp"

namespace tgp {

// The correlation parameters of one leaf.
struct Correlation {
  double nugget = 0;
  Vector ranges;
  std::vector<char> active;  // One switch per range; an input that is off enters only the mean.
  Vector further{};          // Any other parameters that the family declares.
  int further_nuggets = 0;   // How many of those, from the first, change only the diagonal of K.

  // With every switch off, K = (1 + nugget) I: the limiting linear model.
  bool linear() const { return std::find(active.begin(), active.end(), 1) == active.end(); }
  // Whether both give the same K off its diagonal.
  bool correlates_like(const Correlation& other) const;
  // Whether both give the same K.
  bool equivalent(const Correlation& other) const {
    return nugget == other.nugget && further == other.further && correlates_like(other);
  }
};

// One sampled number of a Correlation, as its family declares it.
struct Parameter {
  enum class Kind { nugget, range, further };

  Kind kind;
  int index;         // Among those of its kind.
  const char* stem;  // Of its name.
  const Prior* prior;
  double initial;  // Where a chain starts.
  // Where a search for the mode starts, as a log or a logit. A range has none, and tries several.
  std::optional<double> search_start{};
  int column = -1, term = -1;  // The input or the Gneiting term that it belongs to, if any.
  double floor = 0;
  bool is_signed = false;
  bool is_share = false;  // Whether it lies between 0 and 1.

  bool is_range() const { return kind == Kind::range; }
  // Its value in a Correlation, which may be const.
  template <class Params>
  auto& in(Params& params) const {
    if (kind == Kind::nugget) return params.nugget;
    return is_range() ? params.ranges[index] : params.further[index];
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
  std::shared_ptr<const Prior> nugget, range, fine_nugget, fine_range, fine_scale;
  double smoothness = 0;  // Matérn's ν.
  Vector index_step;      // "sim": a square root of the proposal's covariance, row by row.
  double power = 0;       // Of the distance, for "powexp" and Gneiting's families.
  // For Gneiting's families, the inner and the outer columns of each term.
  std::vector<std::pair<Columns, Columns>> terms{};
  bool nested_terms = false;  // Whether the second term's ψ also stretches the first one's v.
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
  enum class Ranges { one, per_input, none };

  // Declares the nugget "nug", and these ranges "d".
  Family(FamilySettings settings, const Ops& ops, Ranges ranges);
  Family(const Family&) = delete;
  virtual ~Family() = default;

  const Ops& ops() const { return ops_; }
  int inputs() const { return settings_.inputs; }

  // ---- The formula. `points` holds unit-scale inputs, one point per row. ----

  // Maps the points linearly, so that correlate() needs only distances between them.
  virtual void embed(const Correlation& params, Block points, PanelMatrix& out) const = 0;
  // out(i, j) = c(a_i, b_j) for embedded points, without nugget; with `lower`, for j <= i only.
  virtual void correlate(const Correlation& params, Block a, Block b, bool lower, Block out) const;
  // Any profile of the distance between embedded points that this is.
  virtual std::optional<Profile> profile() const { return Profile::gaussian; }
  // A family that has none needs these two. The first is c(a, b) for two embedded points, and sets
  // its derivatives in a. The second fills in a random frequency, which starts as zeros.
  virtual double correlate_pair(const Correlation& params, const Vector& a, const Vector& b,
                                Vector& slopes) const;
  virtual void draw_wave(const Correlation& params, SpectrumSampler& sampler, Wave& wave) const;
  // c(x, x) and the nugget, for row `row` of `points`.
  virtual double variance(const Correlation&, Block /*points*/, int /*row*/) const { return 1; }
  virtual double nugget(const Correlation& params, Block, int) const { return params.nugget; }
  // The nugget of a future observation, which cannot depend on the other points asked for.
  virtual double future_nugget(const Correlation& params, Block points, int row) const {
    return nugget(params, points, row);
  }
  // Whether K is (1 + nugget) I, so that a leaf needs no matrix.
  virtual bool scaled_identity(const Correlation& params) const { return params.linear(); }
  // Whether K is exp(-u²) of the distance u between embedded points, plus one nugget for all.
  virtual bool is_plain_gaussian() const { return false; }
  // For such a family: how far a unit step in each input moves an embedded point.
  Vector sharpness(const Correlation& params) const;
  virtual double log_det(const Correlation&, int /*rows*/, double exact) const { return exact; }

  // ---- The parameters ----

  const std::vector<Parameter>& ranges() const { return ranges_; }
  const std::vector<Parameter>& further() const { return further_; }
  Correlation start(const LinearPrior& linear) const;
  // Makes every correlation weaker.
  virtual void shorten(Correlation& params) const {
    for (double& range : params.ranges) range /= 4;
  }
  double log_prior(const Correlation& params, const LinearPrior& linear) const;
  // The nugget if it is sampled, the ranges, and the further parameters. With `gp` false, for a
  // leaf that is always linear, only the first.
  std::vector<Parameter> parameters(bool gp) const;

  // ---- The proposals of R's sampler ----

  // One round's Metropolis steps.
  virtual void update(Walker& walker, const LinearPrior& linear, Random& random) const;
  // For grow. Both start as copies of the parent; one keeps each group of parameters and the other
  // draws it from the prior, so that the densities cancel in the ratio.
  void split(Correlation& left, Correlation& right, const LinearPrior& linear,
             Random& random) const;
  // For prune: the reverse. Each group comes from one child or the other.
  Correlation merge(const Correlation& left, const Correlation& right, const LinearPrior& linear,
                    Random& random) const;

 protected:
  // The priors must live as long as the family. A result is valid until the next declaration.
  Parameter& declare_range(const char* stem, const Prior* prior, int column);
  Parameter& declare_further(const char* stem, const Prior* prior, double initial,
                             double search_start);
  // For one that changes only the diagonal of K. These come before the other further parameters.
  void declare_further_nugget(const char* stem, const Prior* prior, double initial);

  // Half the time, a random-walk step of one parameter.
  static void update_alone(const Parameter& which, Walker& walker, Random& random);
  void draw_switches(Correlation& params, const LinearPrior& linear, Random& random) const;
  virtual void update_ranges(Walker& walker, const LinearPrior& linear, Random& random) const;

  // out(:, to) = scale · points(:, from).
  static void scale_column(Block points, int from, double scale, Block out, int to);
  // out(:, i) = scale · points(:, i) / ranges[i].
  static void divide_by_ranges(const Correlation& params, Block points, double scale,
                               PanelMatrix& out);

  const FamilySettings settings_;
  const Ops& ops_;
  Parameter nugget_;
  std::vector<Parameter> ranges_, further_;
  int further_nuggets_ = 0;
};

}  // namespace tgp
