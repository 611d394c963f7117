// The Matérn correlation of any smoothness as a function of s = u², to about 1e-15.
//
// A Bessel function for each pair of points would dominate a fit. The curve is instead interpolated
// once, by Chebyshev polynomials on eight pieces of each octave of s, which the leading bits of s
// pick out directly. Octaves also keep the singularity at s = 0 at a fixed relative distance.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <vector>

namespace tgp {

class MaternCurve {
 public:
  // Throws std::invalid_argument unless the smoothness is positive and finite.
  explicit MaternCurve(double smoothness);

  double operator()(double s) const {
    if (s < kLeast) return s > 0 ? integrate(s) : 1;
    const std::uint64_t bits = bits_of(s), piece = (bits - bits_of(kLeast)) >> kFractionBits;
    if (piece >= pieces_.size()) return 0;
    const auto fraction = static_cast<std::int64_t>(bits % kPieceLength);
    const double x = static_cast<double>(fraction) * (2. / kPieceLength) - 1;
    const Piece& c = pieces_[piece];
    double later = 0, latest = 0;  // Clenshaw's recurrence.
    for (int k = kTerms - 1; k > 0; --k) {
      const double next = (c[k] - latest) + 2 * x * later;
      latest = later;
      later = next;
    }
    return (c[0] - latest) + x * later;
  }
  // Its derivative in s. It is given as 0 where two points as good as coincide.
  double slope(double s) const;

 private:
  static constexpr int kTerms = 10;
  static constexpr int kFractionBits = 52 - 3;
  static constexpr std::uint64_t kPieceLength = std::uint64_t{1} << kFractionBits;
  static constexpr double kLeast = 0x1p-60;
  using Piece = std::array<double, kTerms>;

  static std::uint64_t bits_of(double x) {
    std::uint64_t bits;
    std::memcpy(&bits, &x, sizeof bits);
    return bits;
  }

  double integrate(double s) const;
  Piece interpolate(double low, double high) const;

  double smoothness_;
  std::vector<Piece> pieces_;
};

}  // namespace tgp
