#include "solvers/leaf_solver.hpp"

#include <optional>

#include "solvers/series.hpp"

namespace tgp {
namespace {

class DenseLeafSolver final : public LeafSolver {
 public:
  DenseLeafSolver(const Family& family, Execution execution)
      : family_(family), solver_(family, execution), series_(family.ops()) {}

  std::unique_ptr<Cache> prepare(const Dataset&) override { return std::make_unique<Kept>(); }

  bool solve(const Dataset& data, Cache& cache, const Correlation& params, Gram& gram) override {
    is_new_ = false;
    family_.embed(params, data.inputs, embedded_);
    if (const Expansion series = Expansion::of(family_, params, embedded_, 1))
      return series_.solve(data, embedded_, series, params.nugget, solver_.factor(), gram);
    Kept& kept = static_cast<Kept&>(cache);
    is_new_ = !kept.params || !kept.params->correlates_like(params);
    if (!is_new_) return solver_.solve(data, params, kept.matrix, gram);
    return solver_.solve(data, params, gram);
  }

  void keep(Cache& cache, const Correlation& params) override {
    if (!is_new_) return;
    Kept& kept = static_cast<Kept&>(cache);
    std::swap(kept.matrix, solver_.matrix());
    kept.params = params;
  }

  bool whiten(const Dataset& data, const Correlation& params, Whitened& out) override {
    if (!solver_.solve(data, params, unused_)) return false;
    const Cholesky& factor = solver_.factor();
    const int n = data.size();
    out.border.resize(data.extra(), n);
    out.log_pivots.resize(n);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < data.extra(); ++j) out.border(j, i) = factor(n + j, i);
      out.log_pivots[i] = 2 * std::log(factor(i, i));
    }
    return true;
  }

 private:
  // K off its diagonal. It is empty until keep(), so a leaf that is only proposed pays nothing.
  struct Kept : Cache {
    PanelMatrix matrix;
    std::optional<Correlation> params;
  };

  const Family& family_;
  GramSolver solver_;
  SeriesSolver series_;
  PanelMatrix embedded_;
  Gram unused_;
  bool is_new_ = false;  // Whether the last solve() built a matrix.
};

}  // namespace

std::unique_ptr<LeafSolver> dense_leaf_solver(const Family& family, Execution execution) {
  return std::make_unique<DenseLeafSolver>(family, execution);
}

}  // namespace tgp
