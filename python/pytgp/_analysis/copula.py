"""Gives draws of independent outputs a correlation, and leaves each its own distribution.

Draws have axes for themselves, the points and the outputs. At each point they become standard
normal scores, which are mixed and turned back.
"""

from collections.abc import Callable

import numpy as np

from pytgp._base import Floats
from pytgp._outputs import Correlation

#: A distribution that is not normal is taken as straight between its quantiles at these scores.
_SCORES = np.linspace(-4, 4, 17)


def of_normals(draws: Floats, correlation: Correlation, mean: Floats, variance: Floats) -> Floats:
    sd = np.sqrt(variance)
    scores = np.nan_to_num((draws - mean) / np.where(sd > 0, sd, 1))
    return mean + sd * correlation.mixed(scores)


def of_any(
    draws: Floats, correlation: Correlation, quantiles: Callable[[Floats], Floats]
) -> Floats:
    """An output that is correlated with no other stays as it is, so whole numbers stay whole."""
    from scipy.special import ndtr

    joined = correlation.vectors.any(axis=1)
    knots, own = quantiles(ndtr(_SCORES))[..., joined], draws[..., joined]
    steps = np.diff(knots, axis=0)
    passed = np.zeros(own.shape)
    for low, step in zip(knots, steps, strict=False):
        shares = ((own - low) / np.where(step > 0, step, 1)).clip(0, 1)
        passed += np.where(step > 0, shares, (1 + np.sign(own - low)) / 2)
    scores, width = np.zeros(draws.shape), _SCORES[1] - _SCORES[0]
    scores[..., joined] = _SCORES[0] + width * passed

    places = ((correlation.mixed(scores)[..., joined] - _SCORES[0]) / width).clip(0, len(steps))
    below = np.minimum(places.astype(np.int64), len(steps) - 1)
    low, step = (np.take_along_axis(each, below, axis=0) for each in (knots, steps))
    found = draws.copy()
    found[..., joined] = low + (places - below) * step
    return found
