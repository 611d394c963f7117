"""Expected improvement of the hypervolume, for several objectives.

With independent objectives it is a sum over boxes of products of ordinary expected improvements
(Yang, Emmerich, Deutz and Bäck, 2019). So it is exact, and can be held as a logarithm. With noise
the front is itself in doubt, so it is averaged over draws of that (Daulton and others, 2021).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pytgp._base import Floats, cached_property
from pytgp._design.batches import Scores, TotalVariance
from pytgp._design.climber import Effort
from pytgp._design.criteria.base import Optimising
from pytgp._design.criteria.improvement import log_improvement
from pytgp._design.fronts import OpenBoxes
from pytgp._design.knowledge import Knowledge

#: Points are scored in parts: of about so many pairs of a point and a box, and with noise of at
#: most so many points, whose covariance is needed.
_PAIRS_AT_ONCE, _POINTS_AT_ONCE = 2**20, 150
#: A noisy front is drawn so many times, from at most so many of the runs.
_FRONTS, _MOST_RIVALS = 16, 80
#: A run may be on the front if it would be with so many deviations in its favour.
_FAVOUR = 2
#: This share of the largest variance is added to each, as nearby runs make a matrix singular.
_JITTER = 1e-6


class Hypervolume(Optimising):
    #: It has a hill for each gap in the front, and these lie close together.
    effort: ClassVar[Effort] = Effort(starts=10, apart=0.03, steps=25)

    @cached_property
    def _boxes(self) -> OpenBoxes:
        return OpenBoxes.of(self.known.losses, self.known.reference)

    def _normals(self, unit: Floats) -> tuple[Floats, Floats]:
        """The centres and the deviations of the losses, with a column for each objective."""
        pairs = zip(self.known.surrogates, self.known.signs, strict=True)
        found = np.array([each.hopeful_normal(unit, sign) for each, sign in pairs])
        return found[:, 0].T, found[:, 1].T

    def log_improvement(self, unit: Floats) -> Floats:
        if self.known.noisy:
            return self._drawn.log_improvement(unit)
        return log_expected_volume(self._boxes, *self._normals(unit))

    @cached_property
    def _drawn(self) -> "_DrawnFronts":
        known = self.known
        centres, deviations = self._normals(known.contenders)
        hopes = centres - _FAVOUR * deviations
        beaten_by = (known.losses < hopes[:, None]).all(axis=2).sum(axis=1)
        chosen = np.argsort(beaten_by, kind="stable")[: min(np.sum(beaten_by == 0), _MOST_RIVALS)]
        shape = (len(known.surrogates), _FRONTS // 2, max(len(chosen), 1))
        normal = self.random.standard_normal(shape)
        rivals = known.contenders[chosen] if len(chosen) else known.leaders[:1]
        return _DrawnFronts(known, rivals, np.concatenate([normal, -normal], axis=1))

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


@dataclass(frozen=True)
class _DrawnFronts:
    """Given a draw of the surfaces at the rival runs, any other point is normal. One that is near a
    rival then has little of its own to gain, however unsure the two of them are."""

    known: Knowledge
    rivals: Floats
    #: With axes for the objectives, the draws and the rivals.
    normal: Floats

    def _given_draws(self, unit: Floats) -> tuple[Floats, Floats]:
        """Of the losses at the rivals and then at these points: centres for each draw, and
        deviations. The objectives are on the last axis."""
        known, count, centres, deviations = self.known, len(self.rivals), [], []
        for surrogate, sign, normal in zip(known.surrogates, known.signs, self.normal, strict=True):
            posterior = surrogate.posterior(np.vstack([self.rivals, unit]))
            sizes, vectors = np.linalg.eigh(posterior.cov[:count, :count])
            sizes = sizes.clip(0) + _JITTER * sizes.max() + 1e-300
            loadings = (vectors / np.sqrt(sizes)) @ vectors.T @ posterior.cov[:count]
            centres.append(sign * posterior.mean + normal @ loadings)
            left = np.maximum(posterior.var - np.sum(loadings**2, axis=0), _JITTER * posterior.var)
            deviations.append(np.sqrt(left))
        return np.stack(centres, axis=-1), np.stack(deviations, axis=-1)

    @cached_property
    def _boxes(self) -> list[OpenBoxes]:
        draws, _ = self._given_draws(self.rivals[:0])
        return [OpenBoxes.of(each, self.known.reference) for each in draws]

    def log_improvement(self, unit: Floats) -> Floats:
        from scipy.special import logsumexp

        found, count = [], len(self.rivals)
        for part in np.array_split(unit, math.ceil(len(unit) / _POINTS_AT_ONCE)):
            centres, deviations = self._given_draws(part)
            logs = [
                log_expected_volume(boxes, each[count:], deviations[count:])
                for boxes, each in zip(self._boxes, centres, strict=True)
            ]
            found.append(logsumexp(logs, axis=0) - np.log(len(logs)))
        return np.concatenate(found)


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
