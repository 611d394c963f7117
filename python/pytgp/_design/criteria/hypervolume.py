"""Expected improvement of the hypervolume, for several objectives.

With independent objectives it is a sum over boxes of products of ordinary expected improvements
(Yang, Emmerich, Deutz and Bäck, 2019). So it is exact, and can be held as a logarithm.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Scores, TotalVariance
from pytgp._design.criteria.base import Optimising
from pytgp._design.criteria.improvement import log_improvement
from pytgp._design.fronts import OpenBoxes

#: Points are scored in parts of about so many pairs of a point and a box.
_PAIRS_AT_ONCE = 2**20


class Hypervolume(Optimising):
    @cached_property
    def _boxes(self) -> OpenBoxes:
        return OpenBoxes.of(self.known.losses, self.known.reference)

    def _normals(self, unit: Floats) -> tuple[Floats, Floats]:
        """The centres and the deviations of the losses, with a column for each objective."""
        pairs = zip(self.known.surrogates, self.known.signs, strict=True)
        found = np.array([each.hopeful_normal(unit, sign) for each, sign in pairs])
        return found[:, 0].T, found[:, 1].T

    def log_improvement(self, unit: Floats) -> Floats:
        return log_expected_volume(self._boxes, *self._normals(unit))

    def overlap(self, unit: Floats) -> Scores | None:
        known = self.known
        if len(known.losses) == 0:
            return None
        weights = np.ones(len(unit))
        variances = [
            TotalVariance(each.processes(unit), weights, averaged=False)
            for each in known.surrogates
        ]
        return _Believed(known.losses, known.reference, *self._normals(unit), variances)


@dataclass
class _Believed:
    """A chosen point is taken to turn out as predicted, which moves the front and lowers doubt."""

    losses: Floats
    reference: Floats
    centres: Floats
    deviations: Floats
    variances: list[TotalVariance]

    def __post_init__(self) -> None:
        self._first = self._variances()

    def _variances(self) -> Floats:
        return np.column_stack([each.scores() for each in self.variances]).clip(1e-300)

    def scores(self) -> Floats:
        deviations = self.deviations * np.sqrt(self._variances() / self._first)
        boxes = OpenBoxes.of(self.losses, self.reference)
        return np.asarray(np.exp(log_expected_volume(boxes, self.centres, deviations)))

    def choose(self, point: int) -> None:
        self.losses = np.vstack([self.losses, self.centres[point]])
        for each in self.variances:
            each.choose(point)


def log_expected_volume(boxes: OpenBoxes, centres: Floats, deviations: Floats) -> Floats:
    """Of the part of the boxes that a point beats, if its losses are independent and normal."""
    from scipy.special import logsumexp

    size, found = max(_PAIRS_AT_ONCE // len(boxes.lower), 1), np.empty(len(centres))
    for first in range(0, len(centres), size):
        part = slice(first, first + size)
        sides = (
            _log_sides(boxes, k, centres[part, k, None], deviations[part, k, None].clip(1e-300))
            for k in range(centres.shape[1])
        )
        found[part] = logsumexp(sum(sides), axis=1)
    return found


def _log_sides(boxes: OpenBoxes, objective: int, centres: Floats, deviations: Floats) -> Floats:
    """A side's expected length is the improvement on its upper end, less that on its lower."""
    with np.errstate(over="ignore"):
        scores = ((boxes.levels[1:, objective] - centres) / deviations).clip(-1e12, 1e12)
    logs = np.hstack(
        [np.full(centres.shape, -np.inf), np.log(deviations) + log_improvement(scores)]
    )
    lower, upper = logs[:, boxes.lower[:, objective]], logs[:, boxes.upper[:, objective]]
    return np.asarray(upper + np.log(-np.expm1((lower - upper).clip(max=-1e-300))))
