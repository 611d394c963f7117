"""Points at which users may ask, for trying out a fit where it has no runs."""

import numpy as np

from pytgp._base import Floats
from pytgp._input.points import unit_hypercube
from pytgp._sampling import Model

_PROBES = 1024


def probes(model: Model) -> Floats:
    """By turns, a new combination of the inputs and a point between two rows."""
    random, X = np.random.default_rng(0), model.data.X
    first, second = X[random.integers(len(X), size=(2, _PROBES))]
    points = first + random.random((_PROBES, 1)) / 2 * (second - first)
    for _, each, columns in model.data.placed_inputs:
        if each.kind == "category" or (model.has_fidelity and columns.start == 0):
            points[:, columns] = first[:, columns]
            points[::2, columns] = X[random.integers(len(X), size=_PROBES // 2), columns]
        else:
            may_pass = columns.start not in model.log_columns
            points[::2, columns.start] = _among(X[:, columns.start], may_pass, random)
    return np.asarray(points)


def _among(values: Floats, may_pass: bool, random: np.random.Generator) -> Floats:
    """Evenly over the gaps between the values. A design's box ends a little beyond its runs."""
    ends = np.unique(values)
    if may_pass:
        margin = np.ptp(ends) / len(values)
        ends = np.r_[ends[0] - margin, ends[1:-1], ends[-1] + margin]
    places = (len(ends) - 1) * unit_hypercube(_PROBES // 2, 1, random)[:, 0]
    return np.asarray(np.interp(places, np.arange(len(ends)), ends))
