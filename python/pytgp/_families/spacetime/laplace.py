"""A normal approximation at the mode of a posterior, from which a chain can start near the end of
its burn-in. With many rows the posterior is narrow, and a walk would take long to find it."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from pytgp._base import Floats

#: The log density at each row.
Density = Callable[[Floats], Floats]
_BOUND, _STEP = 16, 1e-4


def approximate(log_density: Density, starts: Floats) -> tuple[Floats, Floats]:
    """The mode, searched for from the best of the starts, and a covariance."""
    from scipy import optimize

    heights = log_density(starts)
    if not np.isfinite(heights).any():
        raise ValueError(
            "nugget must be large enough for the correlation matrix to be factored; "
            "it is singular at every start"
        )
    start, base = starts[np.argmax(heights)], heights.max()
    unit = max(abs(base) / 100, 1)  # Keeps the first step short.

    def objective(theta: Floats) -> tuple[float, Floats]:
        values = log_density(theta + np.vstack([np.zeros_like(theta), _STEP * np.eye(len(theta))]))
        if not np.isfinite(values).all():
            return 100.0, np.zeros_like(theta)
        return (base - values[0]) / unit, (values[0] - values[1:]) / (_STEP * unit)

    bounds = [(-_BOUND, _BOUND)] * len(start)
    options: Any = {"maxfun": 80, "ftol": 1e-7, "gtol": 0.05 / unit}
    mode = optimize.minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    return mode, _covariance(log_density, mode)


def _covariance(log_density: Density, mode: Floats) -> Floats:
    """From second differences over about one standard deviation, which rounding cannot upset."""
    d, peak = len(mode), log_density(mode[None])[0]

    def falls(offsets: Floats) -> Floats:
        both = log_density(np.vstack([mode + offsets, mode - offsets])).reshape(2, -1)
        return np.asarray(np.clip(2 * peak - both.sum(axis=0), -1e6, 1e6))

    steps = 0.02 / np.sqrt(falls(0.02 * np.eye(d)).clip(0.02**2 * 4, 400))
    offsets, pairs = np.diag(steps), list(combinations(range(d), 2))
    own = falls(offsets)
    precision = np.diag(own)
    diagonal_steps = np.reshape([offsets[i] + offsets[j] for i, j in pairs], (-1, d))
    for (i, j), fall in zip(pairs, falls(diagonal_steps), strict=True):
        precision[i, j] = precision[j, i] = (fall - own[i] - own[j]) / 2
    values, vectors = np.linalg.eigh(precision / np.outer(steps, steps))
    return np.asarray(vectors / np.abs(values).clip(1, 1e10) @ vectors.T)
