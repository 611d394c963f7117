#include "emulate/kriging.hpp"

#include "emulate/local_kriging.hpp"

namespace tgp::emulate {
namespace {

constexpr int kPointsPerTask = 2 * kTileRows;

class DenseKriging final : public Kriging {
 public:
  DenseKriging(const Target& target, const Leaf& leaf, const Rows& sites, Execution execution)
      : Kriging(target, leaf, sites), system_(target) {
    const Rows used(sites.begin(), sites.begin() + leaf.used(length(sites)));
    system_.factor_anyhow(leaf_, kernel_, used, execution);
    system_.shed();
  }

  Estimates predict(TableView points, const Rows& which, Execution execution) const override {
    Estimates found(which.size());
    for_ranges(length(which), 8 * kPointsPerTask, execution, [&](int from, int to) {
      PanelMatrix positions, rows;
      for (int first = from; first < to; first += kPointsPerTask) {
        execution.monitor.check();
        const int count = std::min(kPointsPerTask, to - first);
        kernel_.embed(points, {&which[first], &which[first] + count}, positions);
        krige(system_, positions, rows, &found[first]);
      }
    });
    return found;
  }

  void covariance(TableView points, const Rows& which, PanelMatrix& out,
                  Execution execution) const override {
    krige_jointly(system_, points, which, out, execution);
  }

  // With P the matrix that takes t to α = K^-1 (t - mean), the residual is α_i / P_ii and its
  // variance is 1 / P_ii. A site beyond the subset is simply predicted.
  Estimates left_out(const Rows& sites, Execution execution) const override {
    const int n = system_.size();
    const Prefix& whole = system_.prefix(n);
    const Vector ones = system_.unwhiten(n, [&](int i) { return system_.whitened_one(i); });
    const Vector alpha = system_.unwhiten(
        n, [&](int i) { return system_.whitened_value(i) - whole.mean * system_.whitened_one(i); });
    Rows beyond;
    std::copy_if(sites.begin(), sites.end(), std::back_inserter(beyond),
                 [&](int site) { return site > sites_[n - 1]; });
    const Estimates predicted = predict(target_.sites().points(), beyond, execution);
    const Vector diagonal = inverse_diagonal(sites, execution);

    Estimates found;
    auto next = predicted.begin();
    for (const int site : sites) {
      const int i = place(site);
      if (i >= n) {
        found.push_back(*next++);
        continue;
      }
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

  double size() const override {
    return square(system_.size()) / 2 + 30. * system_.size() + length(sites_);
  }

 private:
  int place(int site) const {
    return static_cast<int>(std::lower_bound(sites_.begin(), sites_.end(), site) - sites_.begin());
  }

  // Of K^-1, at least at these sites.
  Vector inverse_diagonal(const Rows& sites, Execution execution) const {
    const int n = system_.size();
    std::vector<bool> is_needed(n / kTileRows + 1);
    for (const int site : sites) {
      if (place(site) < n) is_needed[place(site) / kTileRows] = true;
    }
    Vector diagonal(padded(n));
    for_ranges(n, kTileRows, for_matrix(n, execution), [&](int first, int last) {
      if (!is_needed[first / kTileRows]) return;
      PanelMatrix rows(last - first, n + 2);
      system_.inverse_rows(first, rows);
      target_.sites().ops().row_norms(column_range(rows, first, n - first), &diagonal[first]);
    });
    return diagonal;
  }

  System system_;
};

}  // namespace

// Eliminating the row [k', 1, 0] against the bordered factor leaves v = L^-1 k, then what the
// weights lack of a sum of 1, then minus the weighted sum of the responses.
void Kriging::eliminate(const System& system, Block positions, PanelMatrix& rows) const {
  const int n = system.size();
  rows.resize(positions.rows, n + 2);
  kernel_.correlate(positions, system.positions(), false, rows);
  for (int i = 0; i < positions.rows; ++i) rows(i, n) = 1, rows(i, n + 1) = 0;
  system.cholesky().eliminate(rows, rows);
}

void Kriging::krige(const System& system, Block positions, PanelMatrix& rows, Estimate* out) const {
  const int n = system.size();
  const Prefix& whole = system.prefix(n);
  Vector explained(padded(positions.rows));
  eliminate(system, positions, rows);
  target_.sites().ops().row_norms(column_range(rows, 0, n), explained.data());
  for (int i = 0; i < positions.rows; ++i) {
    const double lack = rows(i, n), variance = 1 - explained[i] + square(lack) / whole.precision;
    out[i] = {system.offset() + lack * whole.mean - rows(i, n + 1),
              leaf_[Leaf::s2] * std::max(variance, 0.)};
  }
}

void Kriging::krige_jointly(const System& system, TableView points, const Rows& which,
                            PanelMatrix& out, Execution execution) const {
  const int n = system.size(), count = length(which);
  const Ops& ops = target_.sites().ops();
  PanelMatrix positions, rows;
  kernel_.embed(points, which, positions);
  eliminate(system, positions, rows);
  out.resize(count, count);
  const Block v = column_range(rows, 0, n), lack = column_range(rows, n, 1);
  for_ranges(count, kPointsPerTask, execution, [&](int first, int last) {
    const int size = last - first;
    const Block band = row_range(out, first, size);
    kernel_.correlate(row_range(positions, first, size), positions, false, band);
    ops.add_product(band, -1, row_range(v, first, size), v);
    ops.add_product(band, 1 / system.prefix(n).precision, row_range(lack, first, size), lack);
    for (int j = 0; j < count; ++j) {
      for (int i = 0; i < size; ++i) at(band, i, j) *= leaf_[Leaf::s2];
    }
  });
}

std::unique_ptr<Kriging> make_kriging(const Target& target, const Leaf& leaf, const Rows& sites,
                                      Execution execution) {
  require(!sites.empty(), "a saved leaf has no rows");
  if (leaf.has(Leaf::neighbours) && length(sites) > 1)
    return std::make_unique<LocalKriging>(target, leaf, sites);
  return std::make_unique<DenseKriging>(target, leaf, sites, execution);
}

}  // namespace tgp::emulate
