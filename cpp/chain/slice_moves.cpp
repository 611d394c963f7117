#include "chain/slice_moves.hpp"

namespace tgp {
namespace {

// Turns x towards `towards`, a draw from its prior, to an angle at which log_likelihood(cos, sin)
// is above a random level under `current`. Returns that angle.
template <class Likelihood>
double turn(double* x, const Vector& towards, double width, double& current, Random& random,
            Likelihood log_likelihood) {
  constexpr int kMostTries = 100;  // By then the angle is 0 to within rounding.
  const Vector from(x, x + towards.size());
  const double level = current + std::log(random.uniform());
  double low = -width * random.uniform(), high = low + width;
  for (int tries = 1;; ++tries) {
    const double angle = tries < kMostTries ? low + (high - low) * random.uniform() : 0;
    const double cos = std::cos(angle), sin = std::sin(angle);
    for (int i = 0; i < length(from); ++i) x[i] = cos * from[i] + sin * towards[i];
    current = log_likelihood(cos, sin);
    if (current > level || angle == 0) return std::abs(angle);
    (angle < 0 ? low : high) = angle;
  }
}

}  // namespace

SliceMoves::SliceMoves(const LatentModel& model, int rows, Execution execution)
    : model_(model),
      rows_(rows),
      data_(model.data(rows)),
      latent_data_(model.latent_data(rows, 0)),
      solver_(model.family(), execution),
      latent_solver_(model.latent_family(), execution),
      regression_(model.outputs(), model.family().ops()),
      scores_(rows + 1) {}

bool SliceMoves::find_latent(const double* particle) {
  if (!model_.latent()) return true;
  if (!latent_solver_.solve(latent_data_, model_.inner(particle), unused_)) return false;
  latent_solver_.factor().multiply(particle + model_.inner_end(), latent_);
  return true;
}

bool SliceMoves::solve(const double* particle) {
  for (int i = 0; i < length(latent_); ++i) data_.inputs(i, model_.inputs().columns) = latent_[i];
  return solver_.solve(data_, model_.outer(particle), gram_);
}

// Takes the last rows' whitened products back out of the Gram matrix, one by one.
void SliceMoves::score_leading_rows(int first, double* out) {
  const Cholesky& factor = solver_.factor();
  const int extra = data_.extra();
  for (int k = rows_;; --k) {
    out[k] = regression_.log_marginal(model_.outputs().groups()[0], k, gram_);
    if (k == first) return;
    gram_.log_det -= 2 * std::log(factor(k - 1, k - 1));
    for (int i = 0; i < extra; ++i) {
      for (int j = 0; j < extra; ++j)
        gram_.products(i, j) -= factor(rows_ + i, k - 1) * factor(rows_ + j, k - 1);
    }
  }
}

void SliceMoves::extend(const double* particle, int first, double* out) {
  if (find_latent(particle) && solve(particle)) return score_leading_rows(first, out);
  std::fill(out + first, out + rows_ + 1, -kInfinity);
}

double SliceMoves::tempered(const double* particle, double power, int earliest) {
  if (!solve(particle)) return -kInfinity;
  const bool blend = power < 1 && rows_ > earliest;
  score_leading_rows(blend ? rows_ - 1 : rows_, scores_.data());
  return power * scores_[rows_] + (blend ? (1 - power) * scores_[rows_ - 1] : 0);
}

void SliceMoves::sweep(double* particle, double power, int earliest, const Arcs& arcs,
                       Random& random, Arcs::Angles& turned) {
  const auto with_same_latent = [&](double, double) { return tempered(particle, power, earliest); };
  const auto with_new_latent = [&](double, double) {
    return find_latent(particle) ? with_same_latent(1, 0) : -kInfinity;
  };
  double current = with_new_latent(1, 0);
  if (!(current > -kInfinity)) return;
  Vector towards;
  const auto draw_direction = [&](int count) {
    towards.resize(count);
    random.fill_normal(towards.data(), count);
  };
  const auto move = [&](Arcs::Kind kind, int first, auto log_likelihood) {
    turned[kind] +=
        turn(particle + first, towards, arcs.widths[kind], current, random, log_likelihood);
  };

  draw_direction(model_.outer_end());
  move(Arcs::outer, 0, with_same_latent);
  if (!model_.latent()) return;
  draw_direction(model_.inner_end() - model_.outer_end());
  move(Arcs::inner, model_.outer_end(), with_new_latent);

  // Z is linear in ν, so it turns with it. The later rows only add detail to the earlier ones, and
  // can move much further on their own.
  for (const Arcs::Kind kind : {Arcs::latent, Arcs::latent_tail}) {
    const int fixed =
        kind == Arcs::latent ? 0 : static_cast<int>(std::pow(rows_, 0.4 + 0.6 * random.uniform()));
    draw_direction(rows_ - fixed);
    Vector part(rows_), from, to;
    std::copy(particle + model_.end(fixed), particle + model_.end(rows_), part.begin() + fixed);
    latent_solver_.factor().multiply(part.data(), from);
    std::copy(towards.begin(), towards.end(), part.begin() + fixed);
    latent_solver_.factor().multiply(part.data(), to);
    const Vector before = latent_;
    move(kind, model_.end(fixed), [&](double cos, double sin) {
      for (int i = 0; i < rows_; ++i) latent_[i] = before[i] + (cos - 1) * from[i] + sin * to[i];
      return with_same_latent(cos, sin);
    });
  }
}

double SliceMoves::log_posterior(const double* particle) {
  extend(particle, rows_, scores_.data());
  return scores_[rows_] -
         0.5 * std::inner_product(particle, particle + model_.end(rows_), particle, 0.);
}

PackedState SliceMoves::save(const double* particle, Random& random) {
  PackedState state{
      {Rule{}}, Vector(LatentModel::kCoordinates + model_.end(rows_)), log_posterior(particle)};
  if (!(state.log_posterior > -kInfinity)) {
    throw std::domain_error("the covariance matrix is singular; a larger nugget would mend it");
  }
  Eigen::MatrixXd sd(1, 1);
  regression_.draw_loadings(model_.outputs().groups()[0], rows_, gram_, random, sd);
  state.leaves[LatentModel::kSigma] = sd(0, 0);
  state.leaves[LatentModel::kEpsilon] = random.normal();
  model_.pack(particle, state.leaves.data());
  return state;
}

}  // namespace tgp
