#include "solvers/leaf_solver.hpp"

#include <optional>

namespace tgp {
namespace {

class DenseLeafSolver final : public LeafSolver {
 public:
  DenseLeafSolver(const Family& family, Execution execution) : solver_(family, execution) {}

  std::unique_ptr<Cache> prepare(const Dataset&) override { return std::make_unique<Kept>(); }

  bool solve(const Dataset& data, Cache& cache, const Correlation& params, Gram& gram) override {
    Kept& kept = static_cast<Kept&>(cache);
    reused_ = kept.params && kept.params->correlates_like(params);
    if (reused_) return solver_.solve(data, params, kept.matrix, gram);
    return solver_.solve(data, params, gram);
  }

  void keep(Cache& cache, const Correlation& params) override {
    if (reused_) return;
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

  GramSolver solver_;
  Gram unused_;
  bool reused_ = false;  // Whether the last solve() used a kept matrix.
};

}  // namespace

std::unique_ptr<LeafSolver> dense_leaf_solver(const Family& family, Execution execution) {
  return std::make_unique<DenseLeafSolver>(family, execution);
}

}  // namespace tgp
