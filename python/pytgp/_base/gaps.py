"""Statistics down the first axis that pass over NaN. Where nothing is left they are NaN, and unlike
NumPy's they then give no warning, since a masked cell of a field is no fault."""

import numpy as np

from pytgp._base.types import Floats


def mean(values: Floats) -> Floats:
    found = np.asarray(values.mean(axis=0))
    has_gaps = np.isnan(found)
    if has_gaps.any():
        some = values[..., has_gaps]
        counts = np.sum(~np.isnan(some), axis=0)
        found[has_gaps] = zeroed(some).sum(axis=0) / np.where(counts, counts, np.nan)
    return found


def zeroed(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0, values)


def var(values: Floats) -> Floats:
    return mean((values - mean(values)) ** 2)


def least(values: Floats) -> Floats:
    return np.asarray(np.fmin.reduce(values, axis=0))


def largest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(values, axis=0))


def first(values: Floats) -> Floats:
    """Of each column, the first value that is there."""
    return np.asarray(values[np.argmax(~np.isnan(values), axis=0), np.arange(values.shape[1])])
