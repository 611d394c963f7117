"""Matrices of points: their box, their rank, their incomplete rows, and ways to fill a box."""

from dataclasses import dataclass

import numpy as np

from pytgp._base import Bools, Floats, Ints, cached_property, checks


@dataclass(frozen=True)
class Box:
    """Maps each column of some points onto [0, 1]. A constant column maps to 0."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(points.min(axis=0), points.max(axis=0))

    @cached_property
    def width(self) -> Floats:
        fallback = np.where(self.low == 0, 1.0, np.abs(self.low))
        return np.where(self.high > self.low, self.high - self.low, fallback)

    def to_unit(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (points - self.low) / self.width

    def from_unit(self, unit: Floats) -> Floats:
        return self.low + self.width * unit

    def near_unit(self, points: Floats, name: str) -> Floats:
        """As `to_unit`, refusing points so far away that their squares could overflow."""
        unit = self.to_unit(points)
        far = np.abs(unit) > 1e50
        checks.require(not far.any(), name, points[far], "lie within 1e50 ranges of the data")
        return unit


def require_two_fidelities(points: Floats, unit: Floats, name: str) -> None:
    stray = np.unique(points[(unit[:, 0] != 0) & (unit[:, 0] != 1), 0])
    rule = "hold just two fidelities, such as 0 (coarse) and 1 (fine), for 'mrexpsep'"
    checks.require(len(stray) == 0, f"column 1 of {name}", stray, rule)


def require_full_rank(unit: Floats, names: list[str], remedy: str) -> None:
    """Raise unless a linear mean can be fitted to these columns."""
    column = dependent_column(unit)
    if column is None:
        return
    if len(unit) <= unit.shape[1]:
        fault = f"it has {len(unit)} rows for {unit.shape[1] + 1} coefficients"
    else:
        constant = np.ptp(unit[:, column]) == 0
        how = "constant" if constant else "a linear combination of a constant and those before"
        fault = f"column {names[column]!r} is {how}"
    raise ValueError(
        f"X must have full rank for a linear mean, and is rank-deficient: {fault}. "
        f"{remedy} or use meanfn='constant'"
    )


def dependent_column(unit: Floats) -> int | None:
    """The first column that an intercept and the columns before it determine, if there is one."""
    design = np.column_stack([np.ones(len(unit)), unit])
    left = np.zeros(design.shape[1])
    left[: len(design)] = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    dependent = np.flatnonzero(left <= 1e-6 * np.linalg.norm(design, axis=0))
    return int(dependent[0]) - 1 if len(dependent) else None


def complete(points: Floats) -> Bools:
    """Which rows have no missing or infinite value."""
    return np.asarray(np.isfinite(points).all(axis=1))


def with_gaps(values: Floats, present: Bools, axes: tuple[int, ...] = (-1,)) -> Floats:
    """Put NaN back in the places of the incomplete points, along these axes."""
    if present.all():
        return values
    gaps = np.cumsum(present)[~present]
    for axis in axes:
        values = np.insert(values, gaps, np.nan, axis)
    return values


def unit_hypercube(n: int, d: int, random: np.random.Generator) -> Floats:
    strata = random.permuted(np.tile(np.arange(n), (d, 1)), axis=1).T
    return np.asarray((strata + random.random((n, d))) / n)


def into(rect: Floats, unit: Floats) -> Floats:
    """Points of the unit cube in a box, never outside it by rounding."""
    low, high = rect.T
    return np.asarray(np.clip((1 - unit) * low + unit * high, low, high))


def distinct_rows(points: Floats) -> tuple[Ints, Ints]:
    """One row number for each distinct point, and for each row the number of its point.

    The points are put in an order that looks random, and does not depend on that of the rows. It
    comes from a hash of their bits, which sorts much faster than the points themselves.
    """
    hashes = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    order = np.argsort(hashes * np.uint64(0xBF58476D1CE4E5B9), kind="stable")
    is_new = np.ones(len(points), dtype=bool)
    is_new[1:] = (points[order[1:]] != points[order[:-1]]).any(axis=1)
    numbers = np.empty(len(points), dtype=np.int64)
    numbers[order] = np.cumsum(is_new) - 1
    return order[is_new], numbers


def require_complete(rows: Floats, name: str) -> None:
    if len(lacking := np.flatnonzero(~complete(rows))):
        raise ValueError(
            f"{name} must have no missing or infinite value; it has one in row {lacking[0]} "
            "(counted from 0)"
        )
