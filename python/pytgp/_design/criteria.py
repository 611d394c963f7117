"""Design criteria that score candidates, and score them again as each is chosen for a batch."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from pytgp._base import Floats, Ints


class Criterion(Protocol):
    def scores(self) -> Floats:
        """What each point would add to those chosen so far."""

    def choose(self, point: int) -> None: ...


class Variance:
    """MacKay's rule (ALM), or Cohn's (ALC) if `averaged`, with a weight for each point.

    The posterior is taken as normal, so that a chosen point lowers the variances before its value
    is known. ALM scores the variance of an observation, and ALC the average variance it removes.
    """

    def __init__(
        self, covariance: Floats, noise: Floats, weights: Floats, averaged: bool = True
    ) -> None:
        self._covariance, self._weights, self._averaged = covariance.copy(), weights, averaged
        self._noise = np.maximum(noise, 1e-10 * np.diag(covariance).max() + 1e-300)

    def scores(self) -> Floats:
        variance = np.maximum(np.diag(self._covariance), 0) + self._noise
        if not self._averaged:
            return np.asarray(self._weights * variance)
        return np.asarray(self._weights @ self._covariance**2 / variance)

    def choose(self, point: int) -> None:
        column = self._covariance[point].copy()
        self._covariance -= np.outer(column, column / (max(column[point], 0) + self._noise[point]))


class Total:
    """The sum of several criteria: one for each independent process behind several outputs."""

    def __init__(self, parts: Sequence[Criterion]) -> None:
        self._parts = parts

    def scores(self) -> Floats:
        return np.asarray(np.sum([part.scores() for part in self._parts], axis=0))

    def choose(self, point: int) -> None:
        for part in self._parts:
            part.choose(point)


class OverLeaves:
    """ALC averaged over trees (Konomi et al., 2014). In each, a point informs only its own leaf.

    Each of `leaves` is some of the points, their covariance and their noise.
    """

    def __init__(self, leaves: Iterable[tuple[Ints, Floats, Floats]], weights: Floats) -> None:
        self._count = len(weights)
        self._leaves = [
            (points, Variance(covariance, noise, weights[points]))
            for points, covariance, noise in leaves
        ]

    def scores(self) -> Floats:
        total = np.zeros(self._count)
        for points, leaf in self._leaves:
            total[points] += leaf.scores()
        return total

    def choose(self, point: int) -> None:
        for points, leaf in self._leaves:
            for position in np.flatnonzero(points == point):
                leaf.choose(int(position))


class Weighted:
    """A criterion times a fixed weight for each point."""

    def __init__(self, criterion: Criterion, weights: Floats) -> None:
        self._criterion, self._weights = criterion, weights

    def scores(self) -> Floats:
        return self._weights * self._criterion.scores()

    def choose(self, point: int) -> None:
        self._criterion.choose(point)


class Ranked:
    """Exact scores of single points, and then, once a point is chosen, those of a joint criterion.

    Where that sees nothing more to gain, the exact scores decide again. They lack the last `extra`
    points, which are chosen and never offered.
    """

    def __init__(self, scores: Floats, extra: int, joint: Criterion | None = None) -> None:
        ranks = np.argsort(np.argsort(scores, kind="stable")) + 1.0
        self._ranks, self._joint, self._is_first = np.r_[ranks, np.zeros(extra)], joint, True

    def scores(self) -> Floats:
        if self._joint is None or self._is_first:
            return np.asarray(self._ranks)
        gains = self._joint.scores()
        return np.where(gains > 0, gains, -1 / self._ranks.clip(0.5))

    def choose(self, point: int) -> None:
        self._is_first = False
        if self._joint is not None:
            self._joint.choose(point)


class Improvement:
    """The expected improvement of a whole batch, from joint draws of the surface.

    `least` holds each draw's minimum over the points already observed.
    """

    def __init__(self, draws: Floats, least: Floats) -> None:
        self._draws, self._least = draws, least

    def scores(self) -> Floats:
        gains = np.maximum(self._least[:, None] - self._draws, 0)
        return np.asarray(gains.mean(axis=0))

    def choose(self, point: int) -> None:
        self._least = np.minimum(self._least, self._draws[:, point])


class Distance:
    """Distance from all points so far: for the start, when there are too few to fit a model."""

    def __init__(self, points: Floats) -> None:
        self._points, self._nearest = points, np.full(len(points), np.inf)

    def scores(self) -> Floats:
        return self._nearest

    def choose(self, point: int) -> None:
        distance = np.linalg.norm(self._points - self._points[point], axis=1)
        self._nearest = np.minimum(self._nearest, distance)
