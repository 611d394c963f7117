// Random numbers against their distribution functions, and special functions against the library.
#include <algorithm>

#include "check.hpp"
#include "core/densities.hpp"
#include "core/random.hpp"
#include "core/table.hpp"

using namespace tgp;

namespace {

// Kolmogorov's statistic exceeds this with probability 1e-5.
constexpr double kKolmogorov = 2.47;

template <class Draw, class Cdf>
double kolmogorov(Draw draw, Cdf cdf) {
  Vector x(50000);
  std::generate(x.begin(), x.end(), draw);
  std::sort(x.begin(), x.end());
  double largest = 0;
  for (int i = 0; i < length(x); ++i) {
    largest = std::max(largest, std::abs(cdf(x[i]) - (i + 0.5) / length(x)));
  }
  return largest * std::sqrt(length(x));
}

}  // namespace

TEST(normals_and_gammas_have_their_distributions) {
  Random random(1, Purpose::chain);
  const auto gamma_three = [](double x) { return 1 - std::exp(-x) * (1 + x + x * x / 2); };
  CHECK(kolmogorov([&] { return random.normal(); }, normal_cdf) < kKolmogorov);
  CHECK(kolmogorov([&] { return 2 * random.gamma(3, 2); }, gamma_three) < kKolmogorov);
  CHECK(kolmogorov([&] { return random.gamma(0.5, 1); },
                   [](double x) { return std::erf(std::sqrt(x)); }) < kKolmogorov);
  // The test can fail.
  CHECK(kolmogorov([&] { return random.gamma(3.1, 1); }, gamma_three) > kKolmogorov);
}

TEST(normals_have_their_tails) {
  Vector x(2000000);
  Random(2, Purpose::chain).fill_normal(x.data(), length(x));
  for (const double edge : {1., 2., 3., 3.7, 4.2}) {
    const double expected = 2 * normal_cdf(-edge) * length(x);
    const auto beyond =
        std::count_if(x.begin(), x.end(), [=](double v) { return v * v > edge * edge; });
    CHECK_NEAR(static_cast<double>(beyond), expected, 4.5 * std::sqrt(expected));
  }
}

TEST(streams_differ_by_seed_purpose_and_index) {
  const double first = Random(1, Purpose::chain, 0).uniform();
  CHECK(first == Random(1, Purpose::chain, 0).uniform());
  CHECK(first != Random(2, Purpose::chain, 0).uniform());
  CHECK(first != Random(1, Purpose::design, 0).uniform());
  CHECK(first != Random(1, Purpose::chain, 1).uniform());
}

TEST(log_gamma_matches_the_library) {
  for (double x = 1e-8; x < 1e12; x *= 1.3) {
    CHECK_NEAR(log_gamma(x), std::lgamma(x), 1e-14 * (3 + std::abs(std::lgamma(x))));
  }
}
