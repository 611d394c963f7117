"""Shares of a function's variance when its inputs are correlated.

All three come from one quantity: the variance that is left when some inputs are drawn again, given
the others. For one input that is its total index, and for all but one it is what the first-order
index leaves. A Shapley effect (Owen, 2014; Song and others, 2016) is what an input adds to it, on
average over the orders in which the inputs might be drawn again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._base import Bools, Floats, Ints
from pytgp._input.law import InputLaw, quasi_normal

#: So many rows in turn share an order. A run of Sobol points of this length is itself well spread.
_ROWS_PER_ORDER = 16


@dataclass(frozen=True)
class Design:
    law: InputLaw
    #: A row for each group, which says which of the law's inputs are in it.
    members: Bools
    #: Two independent sets of the inputs' normal scores, and each row's order of the groups.
    first: Floats
    second: Floats
    orders: Ints

    @classmethod
    def drawn(
        cls, law: InputLaw, groups: Sequence[Sequence[str]], count: int, random: np.random.Generator
    ) -> Self:
        normal, root = (
            quasi_normal(count, 2 * len(law), random),
            np.linalg.cholesky(law.correlation),
        )
        pairs = count // (2 * _ROWS_PER_ORDER) + 1
        forwards = np.argsort(random.random((pairs, len(groups))), axis=1)
        both = np.stack([forwards, forwards[:, ::-1]], axis=1).reshape(-1, len(groups))
        members = np.array([np.isin(law.names, each) for each in groups])
        orders = np.repeat(both, _ROWS_PER_ORDER, axis=0)[:count]
        return cls(law, members, normal[:, ::2] @ root.T, normal[:, 1::2] @ root.T, orders)

    def take(self, rows: Ints) -> Self:
        return replace(
            self, first=self.first[rows], second=self.second[rows], orders=self.orders[rows]
        )

    def points(self) -> Floats:
        """In sets: as first drawn; with ever more groups drawn again, in each row's order; with
        each group alone drawn again; and with all the others."""
        growing = np.logical_or.accumulate(self.members[self.orders.T])
        alone = np.repeat(self.members[:, None], len(self.first), axis=1)
        sets = [self._redrawn(each) for each in (*growing, *alone, *~alone)]
        return self.law.at_scores(np.vstack([self.first, *sets]))

    def _redrawn(self, is_redrawn: Bools) -> Floats:
        """The second draw, moved by its regression on the scores that are kept."""
        found, correlation = self.first.copy(), self.law.correlation
        patterns, which = np.unique(is_redrawn, axis=0, return_inverse=True)
        for k, new in enumerate(patterns):
            rows, kept = which.ravel() == k, ~new
            slopes = np.linalg.solve(
                correlation[np.ix_(kept, kept)], correlation[np.ix_(kept, new)]
            )
            shifts = (self.first - self.second)[np.ix_(rows, kept)] @ slopes
            found[np.ix_(rows, new)] = self.second[np.ix_(rows, new)] + shifts
        return found

    def indices(self, values: Floats, least_variance: Floats) -> Floats:
        """First-order, total and Shapley, by group and output, from the values at `points`."""
        values = values.reshape(-1, len(self.first), values.shape[-1])
        growing, alone, others = np.split((values[1:] - values[0]) ** 2 / 2, 3)
        added = np.diff(growing, axis=0, prepend=0)
        by_group = np.take_along_axis(added, np.argsort(self.orders, axis=1).T[..., None], axis=0)
        found, whole = (
            np.mean([growing[-1] - others, alone, by_group], axis=2),
            growing[-1].mean(axis=0),
        )
        return np.asarray(found / np.where(whole > least_variance, whole, np.inf))
