"""Sobol indices of any function, from its values on a quasi-random design.

There are two independent sets of points, A and B. In a *mixed* set, some factors of A are taken
from B. The first-order estimator is that of Saltelli and others (2010), and the total one Jansen's
(1999).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Floats, gaps
from pytgp._input import factors as inputs
from pytgp._input.factors import Factor


def sequence(count: int, factors: int, random: np.random.Generator) -> Floats:
    """Scrambled Sobol points, with two columns for each factor."""
    from scipy.stats import qmc

    return qmc.Sobol(2 * factors, seed=random).random_base2(int(np.ceil(np.log2(count))))[:count]


@dataclass(frozen=True)
class Block:
    """The columns of some inputs that count as one."""

    name: str
    columns: list[int]


@dataclass(frozen=True)
class Design:
    factors: Sequence[Factor | Block]
    A: Floats
    B: Floats

    @classmethod
    def of(cls, factors: Sequence[Factor], uniform: Floats) -> Self:
        return cls(
            factors,
            inputs.points(factors, uniform[:, ::2]),
            inputs.points(factors, uniform[:, 1::2]),
        )

    @classmethod
    def drawn(cls, factors: Sequence[Factor], count: int, random: np.random.Generator) -> Self:
        return cls.of(factors, sequence(count, len(factors), random))

    def first(self, count: int) -> Self:
        return type(self)(self.factors, self.A[:count], self.B[:count])

    def mixed(self, *which: int) -> Floats:
        points = self.A.copy()
        for k in which:
            points[:, self.factors[k].columns] = self.B[:, self.factors[k].columns]
        return points

    def points(self, which: Sequence[int]) -> Floats:
        """A, B, and the mixed set of each of these factors."""
        return np.vstack([self.A, self.B, *(self.mixed(k) for k in which)])

    def values(self, function: Callable[[Floats], Floats], which: Sequence[int]) -> Floats:
        """Of a function at `points`, with axes for the sets, their rows and the outputs."""
        return at_sets(function, self.points(which), len(self.A))


def at_sets(function: Callable[[Floats], Floats], points: Floats, rows: int) -> Floats:
    """With an axis for the sets of so many rows. Equal points are evaluated once."""
    distinct, where = np.unique(points, axis=0, return_inverse=True)
    values = function(distinct).reshape(len(distinct), -1)
    return np.asarray(values[where.ravel()].reshape(len(points) // rows, rows, -1))


def variance(values: Floats) -> Floats:
    """`values` has an axis for the sets of `Design.points`, one for their rows, and any others."""
    return np.asarray(values[:2].var(axis=(0, 1)))


def flat_variance(Y: Floats) -> Floats:
    """For each output: below this variance, a surface is flat but for rounding."""
    return np.where(gaps.largest(Y) > gaps.least(Y), 1e-20 * gaps.var(Y), np.inf)


def share(change: Floats, values: Floats, least_variance: Floats) -> Floats:
    """The part of the variance that goes with a change from A. A flat function has no parts."""
    centred, whole = values[1] - values[:2].mean(axis=(0, 1)), variance(values)
    return np.asarray(
        np.mean(centred * change, axis=1) / np.where(whole > least_variance, whole, np.inf)
    )


def indices(values: Floats, least_variance: Floats) -> Floats:
    """The first-order and the total index of each mixed set's factor."""
    change, whole = values[2:] - values[0], variance(values)
    total = np.mean(change**2, axis=1) / 2 / np.where(whole > least_variance, whole, np.inf)
    return np.stack([share(change, values, least_variance), total])


def possible(estimates: Floats) -> Floats:
    """With 0 <= first-order <= total <= 1, which sampling error can break."""
    total = estimates[1].clip(0, 1)
    return np.stack([estimates[0].clip(0, total), total])
