#include "design/d_optimal.hpp"

#include <Eigen/Core>
#include <string>

#include "core/densities.hpp"
#include "core/random.hpp"
#include "tree/partition.hpp"

namespace tgp {
namespace {

constexpr double kDiagonal = 1.01;
// Correlations below exp(-kFar) are lost in rounding beside the diagonal, and are skipped. The
// range is so short that in few dimensions this is most of them.
constexpr double kFar = 40;

// A design with the inverse A of its matrix K, which the nugget keeps well conditioned. Adding or
// removing a point is a rank-one update of A, and pricing an exchange needs only A k.
class Design {
 public:
  Design(int size, int dimensions)
      : dimensions_(dimensions),
        points_(size, nullptr),
        inverse_(Eigen::MatrixXd::Zero(size, size)),
        solved_(size) {}

  double log_det() const { return log_det_; }

  // |K| with `point` in `slot`, over |K| now: the ratio of the two points' variances given the
  // rest.
  double exchange_ratio(int slot, const double* point) {
    const double variance = solve(point);
    return inverse_(slot, slot) * variance + square(solved_[slot]);
  }

  void put(int slot, const double* point) {
    if (points_[slot]) remove(slot);
    const double variance = solve(point);
    solved_[slot] = -1;
    inverse_.noalias() += (solved_ / variance) * solved_.transpose();
    log_det_ += std::log(variance);
    points_[slot] = point;
  }

 private:
  void remove(int slot) {
    solved_ = inverse_.col(slot);
    log_det_ += std::log(solved_[slot]);
    inverse_.noalias() -= (solved_ / solved_[slot]) * solved_.transpose();
    inverse_.row(slot).setZero();
    inverse_.col(slot).setZero();
    points_[slot] = nullptr;
  }

  // Sets solved_ = A k for the point's correlations k, and returns its variance given the design.
  double solve(const double* point) {
    const double scale = 1 / (0.001 * square(dimensions_));
    near_.clear();
    for (int slot = 0; slot < length(points_); ++slot) {
      if (!points_[slot]) continue;
      double squared = 0;
      for (int j = 0; j < dimensions_; ++j) squared += square(point[j] - points_[slot][j]);
      if (scale * squared < kFar) near_.emplace_back(slot, std::exp(-scale * squared));
    }
    solved_.setZero();
    for (const auto& [slot, k] : near_) solved_ += k * inverse_.col(slot);
    double variance = kDiagonal;
    for (const auto& [slot, k] : near_) variance -= k * solved_[slot];
    return variance;
  }

  const int dimensions_;
  std::vector<const double*> points_;  // Null for an empty slot, whose row and column of A are 0.
  Eigen::MatrixXd inverse_;
  Eigen::VectorXd solved_;
  std::vector<std::pair<int, double>> near_;
  double log_det_ = 0;
};

}  // namespace

std::vector<int> d_optimal(TableView fixed, TableView candidates, const ExchangeSettings& settings,
                           Monitor& monitor) {
  const int size = settings.size, spares = candidates.rows - size;
  if (size < 1 || spares < 0 || fixed.columns != candidates.columns) {
    throw std::invalid_argument("a design needs enough candidates, with the fixed points' columns");
  }
  Random random(settings.seed, Purpose::design);
  std::vector<int> order = all_rows(candidates.rows);  // The chosen rows, then the spare ones.
  for (int i = 0; i < size; ++i) std::swap(order[i], order[i + random.below(candidates.rows - i)]);

  if (spares > 0 && settings.rounds > 0) {
    Design design(size + fixed.rows, candidates.columns);
    for (int slot = 0; slot < size + fixed.rows; ++slot) {
      monitor.check();
      design.put(slot, slot < size ? candidates[order[slot]] : fixed[slot - size]);
    }
    for (std::int64_t round = 1, exchanges = 0; round <= settings.rounds; ++round) {
      monitor.check();
      const int slot = random.below(size), spare = size + random.below(spares);
      if (design.exchange_ratio(slot, candidates[order[spare]]) > 1 + 1e-13) {
        std::swap(order[slot], order[spare]);
        design.put(slot, candidates[order[slot]]);
        ++exchanges;
      }
      if (settings.report_every > 0 && round % settings.report_every == 0) {
        monitor.note("round " + std::to_string(round) + ": " + std::to_string(exchanges) +
                     " exchanges, log determinant " + std::to_string(design.log_det()));
      }
    }
  }
  order.resize(size);
  return order;
}

}  // namespace tgp
