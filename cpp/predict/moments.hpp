// The mean and variance at so many points that the states' components would spend most of the time
// on their way to memory and back.
//
// Many states have a leaf with the same box. Under a Gaussian correlation, their joint moments are
// analytic within it. So in one or two inputs they are computed at a few nodes and interpolated,
// wherever that is cheaper and its error is seen to be below 1e-10 of the deviation and of the
// variance, or to be mere rounding. Everything else is computed point by point.
#pragma once

#include "predict/emulator.hpp"

namespace tgp {

// Whether moments() may interpolate. It then gains the more, the more points it is given at once.
bool interpolates(const Emulator& emulator);

// The rows of Mixtures::moments(). The weights sum to 1.
Table moments(const Emulator& emulator, const Vector& weights, TableView points, bool noise,
              Execution execution);

}  // namespace tgp
