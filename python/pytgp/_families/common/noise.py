"""Signs of noise in data that were supposed to be exact.

Inputs are on the unit scale, and responses are standardised, with a column for each output.
"""

import numpy as np

from pytgp._base import Floats

#: A smaller difference between responses is put down to rounding.
_CLEAR = 1e-3


def at_repeats(unit: Floats, standardised: Floats) -> bool:
    """Whether some input is repeated, to within rounding, with a clearly different response."""
    from scipy.spatial import KDTree

    _, first, where = np.unique(unit, axis=0, return_index=True, return_inverse=True)
    gaps = [standardised - standardised[first[where.ravel()]]]
    if len(first) > 1:
        distance, nearest = KDTree(unit[first]).query(unit[first], [2], distance_upper_bound=1e-6)
        close = np.flatnonzero(np.isfinite(distance))
        gaps.append(standardised[first[close]] - standardised[first[np.ravel(nearest)[close]]])
    return bool(np.abs(np.vstack(gaps)).max() > _CLEAR)


def at_close_pairs(unit: Floats, standardised: Floats) -> bool:
    """Whether most pairs of very close inputs differ by far more than the surface's slope allows.

    A design that closes in on a jump has such pairs too, but only those that straddle it differ,
    and they differ by a lot.
    """
    from scipy.spatial import KDTree

    (n, d), rows = unit.shape, np.arange(0, len(unit), len(unit) // 2000 + 1)
    spacing = n ** (-1 / d)
    found = KDTree(unit).query(unit[rows], list(range(2, min(n, 12) + 1)))
    distance, nearest = np.asarray(found[0]), np.asarray(found[1])
    gaps = np.abs(standardised[nearest] - standardised[rows, None]).max(axis=2)
    slopes = gaps / distance.clip(1e-12)
    is_close = (distance[:, 0] > 0) & (distance[:, 0] < spacing / 20) & (gaps[:, 0] < 1)
    apart = slopes[distance > spacing / 2]
    if not is_close.any() or len(apart) == 0:
        return False
    steepest = 3 * max(np.quantile(apart, 0.9), 1)
    is_sudden = (slopes[:, 0] > steepest) & (gaps[:, 0] > _CLEAR)
    return bool(is_sudden[is_close].mean() > 0.5)
