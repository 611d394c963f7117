"""The errors of left-out runs that several searches found, side by side."""

from collections.abc import Sequence

import numpy as np

from pytgp._base import Floats, Ints
from pytgp._families.emulate.outcomes import likelihood_name
from pytgp._families.emulate.search import Found
from pytgp._families.emulate.shapes import Robust
from pytgp._outputs import Correlation


def left_out(found: Sequence[Found]) -> Floats:
    """The errors, and the variances of the surface and of the noise. Each has a row for each row of
    the data, with NaN where it was not assessed, and a column for each search."""
    return np.stack([each.left_out for each in found], axis=-1)


def correlation(found: Sequence[Found], runs: Ints) -> Correlation:
    """Results that can be tied, as counts can, are left independent. `runs` labels the rows."""
    misses, surface, noise = left_out(found)
    scores = misses / np.sqrt(surface + noise).clip(1e-150)
    scores[:, [likelihood_name(each.members[0]) not in (None, Robust.name) for each in found]] = 0
    assessed = np.flatnonzero(~np.isnan(misses).all(axis=1))
    return Correlation.of(scores[assessed[one_of_each(runs[assessed])]])


def one_of_each(groups: Ints) -> Ints:
    """The rows of a group have much the same error, so only one of them tells."""
    return np.unique(groups, return_index=True)[1]
