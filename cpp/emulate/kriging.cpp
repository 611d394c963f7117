#include "emulate/kriging.hpp"

namespace tgp::emulate {
namespace {

constexpr int kPointsPerTask = 2 * kTileRows;

// Eliminating the row [k', 1, 0] against the bordered factor leaves v = L^-1 k, then what the
// weights lack of a sum of 1, then minus the weighted sum of the responses.
class DenseKriging final : public Kriging {
 public:
  DenseKriging(const Target& target, const Leaf& leaf, const Rows& sites, Execution execution)
      : Kriging(target, leaf, sites), system_(target) {
    system_.factor_anyhow(leaf_, kernel_, sites_, execution);
    system_.shed();
  }

  Estimates predict(TableView points, const Rows& which, Execution execution) const override {
    const int n = system_.size();
    const Prefix& whole = system_.prefix(n);
    Estimates found(which.size());
    for_ranges(length(which), 8 * kPointsPerTask, execution, [&](int from, int to) {
      PanelMatrix positions, rows;
      double explained[kPointsPerTask];
      for (int first = from; first < to; first += kPointsPerTask) {
        execution.monitor.check();
        const int count = std::min(kPointsPerTask, to - first);
        kernel_.embed(points, {&which[first], &which[first] + count}, positions);
        eliminate(positions, rows);
        target_.sites().ops().row_norms(column_range(rows, 0, n), explained);
        for (int i = 0; i < count; ++i) {
          const double lack = rows(i, n),
                       variance = 1 - explained[i] + square(lack) / whole.precision;
          found[first + i] = {system_.offset() + lack * whole.mean - rows(i, n + 1),
                              leaf_[Leaf::s2] * std::max(variance, 0.)};
        }
      }
    });
    return found;
  }

  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override {
    const int n = system_.size(), count = length(which);
    const Ops& ops = target_.sites().ops();
    PanelMatrix positions, rows;
    kernel_.embed(points, which, positions);
    eliminate(positions, rows);
    out.resize(count, count);
    const Block v = column_range(rows, 0, n), lack = column_range(rows, n, 1);
    for_ranges(count, kPointsPerTask, execution, [&](int first, int last) {
      const int size = last - first;
      const Block band = row_range(out, first, size);
      kernel_.correlate(row_range(positions, first, size), positions, false, band);
      ops.add_product(band, -1, row_range(v, first, size), v);
      ops.add_product(band, 1 / system_.prefix(n).precision, row_range(lack, first, size), lack);
      for (int j = 0; j < count; ++j) {
        for (int i = 0; i < size; ++i) at(band, i, j) *= leaf_[Leaf::s2];
      }
    });
  }

  // With P the matrix that takes t to α = K^-1 (t - mean), the residual is α_i / P_ii and its
  // variance is 1 / P_ii.
  Estimates left_out(const Rows& sites, Execution execution) const override {
    const int n = system_.size();
    const Prefix& whole = system_.prefix(n);
    const Vector ones = system_.unwhiten(n, [&](int i) { return system_.whitened_one(i); });
    const Vector alpha = system_.unwhiten(
        n, [&](int i) { return system_.whitened_value(i) - whole.mean * system_.whitened_one(i); });
    Vector diagonal(padded(n));
    for_ranges(n, kTileRows, for_matrix(n, execution), [&](int first, int last) {
      PanelMatrix rows(last - first, n + 2);
      system_.inverse_rows(first, rows);
      target_.sites().ops().row_norms(column_range(rows, first, n - first), &diagonal[first]);
    });
    Estimates found;
    for (const int site : sites) {
      const auto i =
          static_cast<int>(std::lower_bound(sites_.begin(), sites_.end(), site) - sites_.begin());
      const double own = system_.replicates(i).mean;
      const double precision = diagonal[i] - square(ones[i]) / whole.precision;
      if (n == 1 || !(precision > 0)) {  // Nothing else tells of this site.
        found.push_back({own, 1});
        continue;
      }
      const double surface = std::max(1 / precision - system_.diagonal_excess(i), 0.);
      found.push_back({own - alpha[i] / precision, leaf_[Leaf::s2] * surface});
    }
    return found;
  }

  double size() const override { return square(system_.size()) + 30. * system_.size(); }

 private:
  void eliminate(Block positions, PanelMatrix& rows) const {
    const int n = system_.size();
    rows.resize(positions.rows, n + 2);
    kernel_.correlate(positions, system_.positions(), false, rows);
    for (int i = 0; i < positions.rows; ++i) rows(i, n) = 1, rows(i, n + 1) = 0;
    system_.cholesky().eliminate(rows, rows);
  }

  System system_;
};

}  // namespace

std::unique_ptr<Kriging> make_kriging(const Target& target, const Leaf& leaf, const Rows& sites,
                                      Execution execution) {
  require(!sites.empty(), "a saved leaf has no rows");
  return std::make_unique<DenseKriging>(target, leaf, sites, execution);
}

}  // namespace tgp::emulate
