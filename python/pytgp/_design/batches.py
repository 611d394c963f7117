"""Scores of a fixed set of points, which change as points are chosen for a batch."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from pytgp._analysis.joint import Process
from pytgp._base import Floats

#: The spread of some points is stood for by at most so many of them.
_MOST_HERDED = 2000


class Scores(Protocol):
    def scores(self) -> Floats:
        """What each point would add to those chosen so far."""

    def choose(self, point: int) -> None: ...


class Variance:
    """The variance of an observation, or if `averaged` the weighted variance that it removes.

    The process is taken as normal, so that a chosen point lowers the variances before its value is
    known.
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
        # A mixture's matrix need not be quite definite, and its errors must not feed on themselves.
        variances = np.diag(self._covariance).clip(0)
        bounds = np.sqrt(variances * variances[point])
        column = self._covariance[point].clip(-bounds, bounds)
        self._covariance -= np.outer(column, column / (max(column[point], 0) + self._noise[point]))


class TotalVariance:
    """The sum of `Variance` over independent processes, each at some of the points."""

    def __init__(self, processes: Iterable[Process], weights: Floats, averaged: bool) -> None:
        self._count = len(weights)
        self._parts = [
            (points, Variance(covariance, noise, weights[points], averaged))
            for points, covariance, noise in processes
        ]

    def scores(self) -> Floats:
        total = np.zeros(self._count)
        for points, part in self._parts:
            total[points] += part.scores()
        return total

    def choose(self, point: int) -> None:
        for points, part in self._parts:
            for position in np.flatnonzero(points == point):
                part.choose(int(position))


class Discounted:
    """Logs of scores of single points, less what the chosen points have already claimed.

    That is the share of its first score that a point has lost in `overlap`.
    """

    def __init__(self, log_scores: Floats, overlap: Scores | None = None) -> None:
        self._logs, self._overlap = log_scores.clip(-1e300), overlap
        self._first = self._log_overlap()

    def _log_overlap(self) -> Floats | float:
        if self._overlap is None:
            return 0
        return np.asarray(np.log(self._overlap.scores()[: len(self._logs)].clip(1e-300)))

    def scores(self) -> Floats:
        return np.asarray(self._logs + (self._log_overlap() - self._first))

    def choose(self, point: int) -> None:
        if self._overlap is not None:
            self._overlap.choose(point)


class Weighted:
    """Scores times a fixed weight for each point."""

    def __init__(self, scores: Scores, weights: Floats) -> None:
        self._inner, self._weights = scores, weights

    def scores(self) -> Floats:
        return self._weights * self._inner.scores()

    def choose(self, point: int) -> None:
        self._inner.choose(point)


class Distance:
    """Distance from all points so far."""

    def __init__(self, points: Floats) -> None:
        self._points, self._nearest = points, np.full(len(points), np.inf)

    def scores(self) -> Floats:
        return self._nearest

    def choose(self, point: int) -> None:
        distance = np.linalg.norm(self._points - self._points[point], axis=1)
        self._nearest = np.minimum(self._nearest, distance)


class Herding:
    """How much nearer a point brings those chosen so far to the spread of the first `count`.

    That is in energy distance (Mak and Joseph, 2018), taken in all the coordinates together and in
    each alone. Unlike the distance to the nearest run, it has no liking for the faces of a box.
    """

    def __init__(self, points: Floats, count: int) -> None:
        self._points, self._chosen, self._to_chosen = points, 0, np.zeros(len(points))
        self._to_all = self._distances(points[: min(count, _MOST_HERDED)]).mean(axis=1)

    def _distances(self, others: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        by_coordinate = cdist(self._points, others, "cityblock") / np.sqrt(others.shape[1])
        return np.asarray(cdist(self._points, others) + by_coordinate)

    def scores(self) -> Floats:
        return np.asarray(self._to_chosen / (self._chosen + 1) - self._to_all)

    def choose(self, point: int) -> None:
        self._to_chosen += self._distances(self._points[[point]])[:, 0]
        self._chosen += 1
