// The solver that factors the whole matrix of a leaf's leading sites.
#include "emulate/kriging.hpp"
#include "emulate/solvers.hpp"

namespace tgp::emulate {
namespace {

class DenseKriging final : public Kriging {
 public:
  DenseKriging(const Target& target, const Leaf& leaf, const Rows& sites, int most,
               Execution execution)
      : Kriging(target, leaf, sites),
        used_(sites.begin(), sites.begin() + std::min(most, length(sites))),
        system_(target) {
    system_.factor_anyhow(leaf, *kernel_, used_, execution);
  }

  Estimates predict(TableView points, const Rows& which, Execution execution) const override {
    constexpr int kPointsPerTask = 8 * kTileRows;
    const int at_once = rows_at_once(system_.size(), 4 * kTileRows);
    Estimates found(which.size());
    for_ranges(length(which), kPointsPerTask, execution, [&](int from, int to) {
      PanelMatrix rows;
      for (int first = from; first < to; first += at_once) {
        const Rows some(which.begin() + first, which.begin() + std::min(first + at_once, to));
        krige(system_, points, some, rows, &found[first]);
      }
    });
    return found;
  }

  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override {
    krige_jointly(system_, points, which, out, execution);
  }

  // A site beyond those that are used is simply predicted.
  Estimates left_out(const Rows& sites, Execution execution) const override {
    Rows beyond;
    std::copy_if(sites.begin(), sites.end(), std::back_inserter(beyond),
                 [&](int site) { return site > used_.back(); });
    const Estimates predicted = predict(target_.points(), beyond, execution);
    const Estimates own = left_out_of_system(sites, execution);
    Estimates found;
    auto next = predicted.begin();
    for (const int site : sites) found.push_back(site > used_.back() ? *next++ : own[place(site)]);
    return found;
  }

  double size() const override {
    return square(system_.width()) / 2 + 30. * system_.size() + length(sites_);
  }

 private:
  Rows used() const override { return used_; }
  SharedFunction smooth(const Eigen::MatrixXd& values, const Eigen::MatrixXd& pulls,
                        Execution) const override {
    return Kriging::smooth(system_, used_, values, pulls);
  }

  // For each site of the system, or at least for these. The residual is α_i / P_ii, and its
  // variance is 1 / P_ii.
  Estimates left_out_of_system(const Rows& sites, Execution execution) const {
    const int n = system_.size(), p = system_.regressors();
    const int at_once = rows_at_once(n, kTileRows);
    std::vector<bool> is_needed(n / at_once + 1);
    for (const int site : sites) {
      if (place(site) < n) is_needed[place(site) / at_once] = true;
    }
    Estimates found(n);
    for_ranges(n, at_once, for_matrix(n, execution), [&](int first, int last) {
      if (!is_needed[first / at_once]) return;
      PanelMatrix rows(last - first, system_.width()), border;
      system_.inverse_rows(first, rows, border);
      Vector diagonal(at_once), taken(at_once);
      target_.ops().row_norms(column_range(rows, first, n - first), diagonal.data());
      target_.ops().row_norms(column_range(border, 0, p), taken.data());
      for (int i = first; i < last; ++i) {
        const double own = system_.observation(i).mean;
        const double precision = diagonal[i - first] - taken[i - first];
        const double surface = std::max(1 / precision - system_.diagonal_excess(i), 0.);
        found[i] = {own - border(i - first, p) / precision, s2_ * surface};
        // Nothing else tells of this site, so it may lie anywhere in the range of the data.
        if (n == 1 || !(precision > 0)) found[i] = {own, 1};
      }
    });
    return found;
  }

  const Rows used_;
  System system_;
};

}  // namespace

std::shared_ptr<const Kriging> Dense::make(const Target& target, const Leaf& leaf, const Rows& all,
                                           Execution execution) const {
  return std::make_shared<DenseKriging>(target, leaf, all, sites, execution);
}

}  // namespace tgp::emulate
