"""Widens the intervals of a field where its errors are: at a front, say, wherever that now lies.

At a new point, an output's variance is multiplied by the mean squared score that the output had in
the nearest runs, when they were left out. It is never lowered, since the members have seen those
runs and their small errors are not to be trusted.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from pytgp._base import Bools, Document, Floats, checks
from pytgp._base.documents import check, shaped

#: The choices: how many runs count as near, and how many a score of 1 counts for beside them.
_NEIGHBOURS, _PRIOR_RUNS = (2, 5, 15, 10**6), (0.03, 0.3, 3.0)
#: The weights reach beyond those neighbours, to about so many runs for each.
_RUNS_PER_NEIGHBOUR = 1.5
#: It is used only if it raises the log density of left-out values by this much, for each.
_LEAST_GAIN = 0.01
#: That density is Student's with these degrees of freedom, so that no few values decide.
_FREEDOM = 6


@dataclass(frozen=True)
class Locality:
    """Distances are squared, with a row for each point and a column for each run."""

    #: A row for each run, with each output's squared score.
    squares: Floats
    neighbours: int
    prior_runs: float

    @classmethod
    def best(cls, distances: Floats, is_own: Bools, squares: Floats) -> Self | None:
        """None if it does not help. `is_own` says which runs are left out with each, and `squares`
        has NaN for what is missing."""

        def merit(factors: Floats) -> float:
            logs = np.log(factors) + (_FREEDOM + 1) * np.log1p(squares / factors / (_FREEDOM - 2))
            return float(-np.mean(logs[~np.isnan(logs)]) / 2)

        if squares.size == 0:
            return None
        filled = np.nan_to_num(squares, nan=1)
        options = [cls(filled, *each) for each in product(_NEIGHBOURS, _PRIOR_RUNS)]
        merits = [merit(each._means(distances, is_own)) for each in options]
        if max(merits) < merit(np.ones(squares.shape)) + _LEAST_GAIN:
            return None
        return options[int(np.argmax(merits))]

    def factors(self, distances: Floats, is_hidden: Bools | bool = False) -> Floats:
        """A row for each point. `is_hidden` says which runs each may not use."""
        from scipy.special import ndtri, stdtrit

        # A variance from so few runs is uncertain, which widens a 90% interval as Student's does.
        doubt = (stdtrit(_RUNS_PER_NEIGHBOUR * self.neighbours, 0.95) / ndtri(0.95)) ** 2
        return np.asarray(1 + doubt * (self._means(distances, is_hidden) - 1).clip(0))

    def _means(self, distances: Floats, is_hidden: Bools | bool) -> Floats:
        distances = np.where(is_hidden, np.inf, distances)
        weights = 1.0 * np.isfinite(distances)
        if self.neighbours < weights.sum(axis=1).min(initial=len(self.squares)):
            reach = np.partition(distances, self.neighbours, axis=1)[:, self.neighbours, None]
            weights = np.exp(-distances / reach.clip(1e-200))
        total = weights.sum(axis=1, keepdims=True) + self.prior_runs
        return np.asarray((weights / total) @ self.squares + self.prior_runs / total)

    def to_document(self) -> Document:
        return dict(vars(self))

    @classmethod
    def from_document(cls, entry: Document, runs: int, outputs: int) -> Self:
        squares = shaped(entry["squares"], "the scores", runs, outputs)
        prior_runs = checks.number("prior_runs", entry["prior_runs"])
        check((squares >= 0).all() and prior_runs > 0, "the scores")
        return cls(squares, checks.whole("neighbours", entry["neighbours"]), prior_runs)
