"""Small helpers that R's tgp exports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pytgp._base import Floats, Record, TableLike, accepts_r_names, checks, memory
from pytgp._input import tables


@dataclass(frozen=True)
class Undo(Record):
    """For each column: y goes back to (y + amean) (max - min)."""

    min: Floats
    max: Floats
    amean: Floats


@dataclass(frozen=True)
class Scaled(Record):
    """The result of `mean0_range1`."""

    X: Floats | pd.DataFrame
    undo: Undo


@accepts_r_names()
def mean0_range1(X_m: TableLike) -> Scaled:
    """Scale each column to mean 0 and range 1, as `m0r1` does to a response.

    Args:
        X_m: A matrix, or a vector, which comes back as one column.

    Returns:
        A record with the scaled matrix in `X`, and what undoes the scaling in `undo`.

    Example:
        >>> pytgp.mean0_range1([10, 20, 30]).X.ravel().tolist()
        [-0.5, 0.0, 0.5]
    """
    names, values = tables.matrix(X_m, "X_m")
    checks.require(np.isfinite(values).all(), "X_m", values, "have no missing or infinite value")
    low, high = values.min(axis=0), values.max(axis=0)
    for j in np.flatnonzero(low == high).tolist():
        raise checks.invalid(tables.column_label("X_m", names, j), low[j], "not be constant")
    values /= high - low
    undo = Undo(low, high, values.mean(axis=0))
    values -= undo.amean
    if isinstance(X_m, pd.DataFrame):
        return Scaled(pd.DataFrame(values, index=X_m.index, columns=X_m.columns), undo)
    return Scaled(values, undo)


@accepts_r_names()
def hist2bar(x: TableLike) -> Floats:
    """Count whole numbers, such as tree heights, for a bar chart.

    Args:
        x: A table of whole numbers, such as a column for each chain.

    Returns:
        A table with a row for each column of `x`, and a column for each whole number from the least
        in all of `x` to the largest.

    Example:
        >>> pytgp.hist2bar([[1, 2], [3, 2]]).shape
        (2, 3)
    """
    values = tables.matrix(x, "x")[1]
    is_whole = np.isfinite(values).all() and (values == np.floor(values)).all()
    checks.require(is_whole, "x", values, "hold only whole numbers")
    width = float(values.max()) - float(values.min()) + 1
    memory.reserve(2 * width * values.shape[1], f"{width:,.0f} bars", "use numpy.unique instead")
    offsets = (values - values.min()).astype(np.int64)
    return np.array([np.bincount(column, minlength=int(width)) for column in offsets.T])
