// Every variant of the dense routines against plain loops, at sizes around each tile boundary.
#include "check.hpp"
#include "core/random.hpp"
#include "kernels/matern_curve.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/dispatch.hpp"

using namespace tgp;

namespace tgp::variants {
extern const Ops widest;
}

namespace {

std::vector<const Ops*> all_variants() {
  std::vector<const Ops*> all = available_ops();
  all.push_back(&variants::widest);
  return all;
}

constexpr int kSizes[] = {1, 2, 3, 4, 5, 7, 8, 9, 11, 12, 13, 16, 17, 23, 24, 25, 33, 47, 49, 101};

// The padding is NaN, so a routine that lets it into a result fails.
PanelMatrix random_matrix(int rows, int columns, Random& random) {
  PanelMatrix matrix(rows, columns);
  for (int i = 0; i < padded(rows); ++i) {
    for (int j = 0; j < padded(columns); ++j) {
      matrix(i, j) = i < rows && j < columns ? 2 * random.uniform() - 1 : NAN;
    }
  }
  return matrix;
}

// Gaussian elimination of one row against the first `pivots` columns of `lower`.
Vector plain_eliminate(const std::vector<Vector>& lower, int pivots, Vector row) {
  for (int j = 0; j < length(row); ++j) {
    const bool diagonal = j == length(lower);
    const Vector& other = diagonal ? row : lower[j];
    for (int k = 0; k < std::min(j, pivots); ++k) row[j] -= row[k] * other[k];
    if (j < pivots) row[j] = diagonal ? std::sqrt(row[j]) : row[j] / other[j];
  }
  return row;
}

Vector row_of(const PanelMatrix& matrix, int row, int columns) {
  Vector result;
  for (int j = 0; j < columns; ++j) result.push_back(matrix(row, j));
  return result;
}

void check_factor(const Ops& ops, int n, int border, Random& random) {
  const int size = n + border;
  PanelMatrix source = random_matrix(size, size, random);
  std::vector<Vector> expected;
  double log_det = 0;
  for (int i = 0; i < size; ++i) {
    source(i, i) = 2 + 2 * std::sqrt(size);
    for (int j = i + 1; j < size; ++j) source(i, j) = NAN;
    expected.push_back(plain_eliminate(expected, n, row_of(source, i, i + 1)));
    if (i < n) log_det += 2 * std::log(expected[i][i]);
  }
  Cholesky factor(ops);
  CHECK(factor.factor(source, n));
  CHECK_NEAR(factor.log_determinant(), log_det, 1e-11);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) CHECK_NEAR(factor(i, j), expected[i][j], 1e-13);
  }

  const int count = kSizes[random.below(std::size(kSizes))];
  const PanelMatrix rows = random_matrix(count, size, random);
  PanelMatrix out(count, size);
  factor.eliminate(rows, out);
  for (int i = 0; i < count; ++i) {
    const Vector row = plain_eliminate(expected, n, row_of(rows, i, size));
    for (int j = 0; j < size; ++j) CHECK_NEAR(out(i, j), row[j], 1e-13);
  }

  Vector x = row_of(rows, 0, n);
  factor.back_substitute(x.data());
  for (int j = 0; j < n; ++j) {
    double sum = 0;
    for (int i = j; i < n; ++i) sum += expected[i][j] * x[i];
    CHECK_NEAR(sum, rows(0, j), 1e-13);
  }

  source(n - 1, n - 1) = -1;
  CHECK(!factor.factor(source, n));
  source(n - 1, n - 1) = NAN;
  CHECK(!factor.factor(source, n));
}

double plain_profile(Profile profile, double s) {
  const double u = std::sqrt(s);
  if (profile == Profile::squared_distance) return s;
  if (profile == Profile::gaussian) return std::exp(-s);
  if (profile == Profile::matern_half) return std::exp(-u);
  return (1 + u + (profile == Profile::matern_5_halves ? s / 3 : 0)) * std::exp(-u);
}

}  // namespace

TEST(factor_and_solves_match_plain_elimination) {
  Random random(1, Purpose::chain);
  for (const Ops* ops : all_variants()) {
    for (const int n : kSizes) {
      for (const int border : {0, 1, 3, 12}) check_factor(*ops, n, border, random);
    }
  }
}

// Its leading rows are made up, since factoring them plainly would take long.
TEST(a_factor_beyond_the_cache_is_taken_in_pieces) {
  constexpr int kKnown = kCachedRows + kTileRows, kSize = kKnown + 29, kPivots = kSize - 3;
  Random random(8, Purpose::chain);
  PanelMatrix source = random_matrix(kSize, kSize, random);
  PanelMatrix known = random_matrix(kSize, kSize, random);
  std::vector<Vector> expected;
  Vector inverse(kSize);
  for (int i = 0; i < kSize; ++i) {
    source(i, i) = known(i, i) = 100;
    inverse[i] = 0.01;
    expected.push_back(i < kKnown ? row_of(known, i, i + 1)
                                  : plain_eliminate(expected, kPivots, row_of(source, i, i + 1)));
  }
  for (const Ops* ops : all_variants()) {
    CHECK(ops->factor(source, {known, inverse.data(), kPivots}, kKnown, kSize, 0, kSize));
    for (int i = kKnown; i < kSize; ++i) {
      for (int j = 0; j <= i; ++j) CHECK_NEAR(known(i, j), expected[i][j], 1e-12);
    }
  }
}

// The columns are near, too wide to be tabled, and near but for one point that is far away.
TEST(tabled_products_match_the_standard_library) {
  constexpr int kRows = 19, kSites = 139;
  const double weights[] = {0.3, 0.999, 0.6};
  Random random(9, Purpose::chain);
  PanelMatrix a = random_matrix(kRows, 3, random), b = random_matrix(kSites, 3, random);
  for (PanelMatrix* points : {&a, &b}) {
    for (int i = 0; i < points->rows(); ++i) (*points)(i, 1) = 900 * (i % 2) + (*points)(i, 1);
  }
  a(5, 2) = -1e200;
  for (const Ops* ops : all_variants()) {
    for (const bool lower : {false, true}) {
      const PanelMatrix& rows = lower ? b : a;
      PanelMatrix out = random_matrix(rows.rows(), kSites, random);
      ops->correlate_formula({Profile::matern_3_halves, true, weights, true}, rows, b, lower, out);
      for (int i = 0; i < rows.rows(); ++i) {
        for (int j = 0; j < (lower ? i + 1 : kSites); ++j) {
          double expected = 1;
          for (int k = 0; k < 3; ++k) {
            const double u = std::abs(rows(i, k) - b(j, k));
            expected *= 1 - weights[k] + weights[k] * (1 + u) * std::exp(-u);
          }
          CHECK_NEAR(out(i, j), expected, 2e-15);
        }
      }
    }
  }
}

TEST(products_and_norms_match_plain_sums) {
  Random random(2, Purpose::chain);
  for (const Ops* ops : all_variants()) {
    for (const int rows : kSizes) {
      const int columns = 1 + random.below(30), depth = 1 + random.below(20);
      const PanelMatrix a = random_matrix(rows, depth, random);
      const PanelMatrix b = random_matrix(columns, depth, random);
      Random twin = random;
      const PanelMatrix before = random_matrix(rows, columns, twin);
      const PanelMatrix sum = random_matrix(rows, columns, random);
      ops->add_product(sum, -0.5, a, b);
      Vector norms(padded(rows));
      ops->row_norms(a, norms.data());
      for (int i = 0; i < rows; ++i) {
        for (int k = 0; k < depth; ++k) norms[i] -= a(i, k) * a(i, k);
        CHECK_NEAR(norms[i], 0, 1e-13);
        for (int j = 0; j < columns; ++j) {
          double expected = before(i, j);
          for (int k = 0; k < depth; ++k) expected -= 0.5 * a(i, k) * b(j, k);
          CHECK_NEAR(sum(i, j), expected, 1e-13);
        }
      }
    }
  }
}

TEST(correlations_match_the_standard_library) {
  Random random(3, Purpose::chain);
  for (const Ops* ops : all_variants()) {
    for (const int rows : kSizes) {
      for (int shape = 0; shape < 5; ++shape) {
        const auto profile = static_cast<Profile>(shape);
        const int d = 1 + random.below(4);
        const bool lower = random.coin();
        PanelMatrix a = random_matrix(rows, d, random);
        for (int i = 0; i < rows; ++i) a(i, 0) *= std::pow(10., i % 5 - 1);
        const PanelMatrix b = random_matrix(lower ? rows : 1 + random.below(30), d, random);
        PanelMatrix out(rows, b.rows());
        ops->correlate(profile, a, b, lower, out);
        for (int i = 0; i < rows; ++i) {
          for (int j = 0; j < (lower ? i + 1 : b.rows()); ++j) {
            double s = 0;
            for (int k = 0; k < d; ++k) s += (a(i, k) - b(j, k)) * (a(i, k) - b(j, k));
            const double expected = plain_profile(profile, s);
            // An error of one unit in s becomes s units in exp(-s).
            CHECK_NEAR(out(i, j), expected, 1e-15 * (1 + std::min(s, 700.)) * expected + 1e-298);
          }
        }
      }
    }
  }
}

TEST(powers_and_interactions_match_the_standard_library) {
  Random random(4, Purpose::chain);
  for (const Ops* ops : all_variants()) {
    for (const int rows : kSizes) {
      PanelMatrix a = random_matrix(rows, 3, random), out(rows, rows), product(rows, rows);
      for (int i = 0; i < rows; ++i) a(i, 2) = std::pow(10., i % 9 - 6);
      const double power = 0.01 + 1.99 * random.uniform();
      const Interaction terms[] = {
          {{0, 2}, {2, 1}, 0.7, random.uniform(), random.uniform(), 1, false, rows % 2 * 0.6},
          {{2, 1}, {0, 1}, 1, 1, 1, 0.5, true}};
      ops->correlate_power(power, a, a, false, out);
      ops->correlate_groups(terms, 2, a, a, true, product);
      for (int i = 0; i < rows; ++i) {
        for (int j = 0; j <= i; ++j) {
          const auto distance = [&](Columns columns) {
            double sum = 0;
            for (int k = 0; k < columns.count; ++k)
              sum += std::pow(a(i, columns.first + k) - a(j, columns.first + k), 2);
            return std::sqrt(sum);
          };
          double sum = 0, expected = 1;
          for (int k = 0; k < 3; ++k) sum += std::pow(distance({k, 1}), power);
          CHECK_NEAR(out(i, j), std::exp(-sum), 3e-15);
          for (const Interaction& term : terms) {
            const double stretch = std::pow(1 + square(distance(terms[1].outer)), term.nesting / 2);
            const double v = distance(term.outer) / stretch;
            const double psi = 1 + std::pow(v / term.reach, 2 * term.alpha);
            expected /= stretch;
            const double u = distance(term.inner) / std::pow(psi, term.beta / 2);
            expected *= std::pow(psi, -term.tau) * std::exp(term.squared ? -u * u : -u);
          }
          CHECK_NEAR(product(i, j), expected, 3e-15);
        }
      }
    }
  }
}

TEST(a_factor_in_bands_has_the_same_bits) {
  constexpr int kSize = 405;
  Random random(5, Purpose::chain);
  PanelMatrix source = random_matrix(kSize, kSize, random);
  for (int i = 0; i < kSize; ++i) source(i, i) = 50;
  Monitor monitor;
  Cholesky whole(*available_ops().front()), banded(*available_ops().front());
  CHECK(whole.factor(source, kSize - 3));
  for (const int threads : {1, 2}) {
    CHECK(banded.factor(source, kSize - 3, {threads, monitor}));
    bool same = true;
    for (int i = 0; i < kSize; ++i) {
      for (int j = 0; j <= i; ++j) same &= whole(i, j) == banded(i, j);
    }
    CHECK(same);
  }
  source(60, 60) = -1;
  CHECK(!banded.factor(source, kSize, {2, monitor}));
}

// Each tolerance is 4.5 standard errors of what it bounds.
TEST(vector_draws_are_independent_normals) {
  constexpr int kCount = 100003;
  const Vector mean(kCount, 3), variance(kCount, 4);
  for (const Ops* ops : all_variants()) {
    Vector z(kCount);
    ops->draw_normal(Random(6, Purpose::chain).bits(), mean.data(), variance.data(), kCount,
                     z.data());
    for (double& x : z) x = (x - 3) / 2;
    for (const double cut : {-3., -1.5, -0.5, 0., 0.3, 1., 2., 3.}) {
      const double p = 0.5 * std::erfc(-cut / std::sqrt(2.));
      const double share =
          1. * std::count_if(z.begin(), z.end(), [=](double x) { return x < cut; }) / kCount;
      CHECK_NEAR(share, p, 4.5 * std::sqrt(p * (1 - p) / kCount));
    }
    for (const int lag : {1, 2, 4, 8, 16}) {
      double products = 0, squares = 0;
      for (int i = lag; i < kCount; ++i) {
        products += z[i] * z[i - lag];
        squares += (z[i] * z[i] - 1) * (z[i - lag] * z[i - lag] - 1) / 2;
      }
      CHECK_NEAR(products, 0, 4.5 * std::sqrt(kCount));
      CHECK_NEAR(squares, 0, 4.5 * std::sqrt(kCount));
    }
  }
}

TEST(the_matern_curve_matches_its_closed_forms) {
  const std::pair<double, Profile> forms[] = {{0.5, Profile::matern_half},
                                              {1.5, Profile::matern_3_halves},
                                              {2.5, Profile::matern_5_halves}};
  for (const auto& [smoothness, profile] : forms) {
    const MaternCurve curve(smoothness);
    CHECK(curve(0) == 1 && curve(INFINITY) == 0);
    for (double s = 1e-25; s < 1e6; s *= 1.07)
      CHECK_NEAR(curve(s), plain_profile(profile, s), 1e-13);
  }
  // With great smoothness it is Gaussian.
  CHECK_NEAR(MaternCurve(1e12)(4e12), std::exp(-1), 1e-11);
}
