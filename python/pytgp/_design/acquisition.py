"""Scores of single points, as logarithms, so that they can be climbed however small they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats
from pytgp._design.space import Space
from pytgp._design.surrogates import Surface

#: From points of the unit cube to their log scores.
Score = Callable[[Floats], Floats]
_STARTS, _STEPS, _DIFFERENCE = 4, 12, 1e-5


def log_normal_density(z: Floats) -> Floats:
    return np.asarray(-(z**2) / 2 - np.log(2 * np.pi) / 2)


def log_improvement(z: Floats) -> Floats:
    """log E max(z - N, 0) for a standard normal N, without the cancellation far below 0.

    Ament, Daulton, Eriksson, Balandat and Bakshy (2023) show how much that matters to a search.
    """
    from scipy.special import erfcx

    size = np.abs(z)
    mills = np.sqrt(np.pi / 2) * erfcx(size / np.sqrt(2))
    remainder = np.where(size < 1e3, 1 - size * mills, 1 / np.maximum(size, 1) ** 2)
    below = log_normal_density(size) + np.log(remainder)
    above = np.log(np.exp(below) + size + 1e-300)  # h(z) = z + h(-z).
    return np.asarray(np.where(z > 0, above, below))


def _mixed(log_terms: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(log_terms, axis=0))


def improvement(surface: Surface, best: float, sign: int, *, agreed: bool) -> Score:
    """Expected, below `best` if `sign` is 1 and above it if it is -1.

    Each state measures it on its own transformed scale. In the mixture, one unsure state can decide
    where to go. If the improvement must be `agreed`, the states' geometric mean is taken instead.
    """
    level = surface.level(best)

    def score(unit: Floats) -> Floats:
        at = surface.normals(unit)
        logs = np.log(at.sd) + log_improvement(sign * (level - at.mean) / at.sd)
        return (
            np.sum(np.exp(at.log_weights) * logs, axis=0)
            if agreed
            else _mixed(at.log_weights + logs)
        )

    return score


def within(surface: Surface, low: float | None, high: float | None) -> Score:
    """The probability that the output lies between these limits."""
    from scipy.special import log_ndtr

    lower = -np.inf if low is None else surface.level(low)
    upper = np.inf if high is None else surface.level(high)

    def score(unit: Floats) -> Floats:
        at = surface.normals(unit)
        above, below = (at.mean - lower) / at.sd, (upper - at.mean) / at.sd
        # By symmetry, the two tails that are subtracted can always be the small ones.
        larger, smaller = log_ndtr(np.minimum(above, below)), log_ndtr(-np.maximum(above, below))
        return _mixed(
            at.log_weights + larger + np.log(-np.expm1((smaller - larger).clip(max=-1e-300)))
        )

    return score


def contour(surface: Surface, threshold: float) -> Score:
    """The variance times the density at the threshold: Picheny and others (2010)."""
    level = surface.level(threshold)

    def score(unit: Floats) -> Floats:
        at = surface.normals(unit)
        return _mixed(
            at.log_weights + np.log(at.sd) + log_normal_density((level - at.mean) / at.sd)
        )

    return score


def product(scores: list[Score]) -> Score:
    return lambda unit: sum((score(unit) for score in scores), np.zeros(len(unit)))


@dataclass(frozen=True)
class Climber:
    space: Space
    score: Score
    #: Which points the fits can predict: not those with a level that they have never seen.
    is_known: Callable[[Floats], np.ndarray]

    def climb(self, unit: Floats, scores: Floats) -> Floats:
        """Better points, from the best few of these."""
        points = self._slide(unit[self._starts(unit, scores)])
        if self.space.is_continuous.all():
            return points
        for _ in range(len(self.space)):
            moved = np.array([self._best_step(point) for point in points])
            if np.array_equal(moved, points):
                break
            points = moved
        return self._slide(points)

    def _starts(self, unit: Floats, scores: Floats) -> list[int]:
        """Apart from each other, so that they do not all climb one hill."""
        spread, open_scores = self.space.spread(unit), scores.copy()
        starts: list[int] = []
        while len(starts) < _STARTS and open_scores.max() > -np.inf:
            starts.append(int(np.argmax(open_scores)))
            open_scores[np.linalg.norm(spread - spread[starts[-1]], axis=1) < 0.1] = -np.inf
        return starts

    def _slide(self, starts: Floats) -> Floats:
        """The continuous inputs of all the starts at once, by L-BFGS-B on differences."""
        from scipy.optimize import minimize

        free = np.flatnonzero(self.space.is_continuous)
        if len(free) == 0 or len(starts) == 0:
            return starts
        offsets = np.vstack([np.zeros(len(self.space)), np.eye(len(self.space))[free]])
        best, best_scores = starts.copy(), np.full(len(starts), -np.inf)

        def loss(x: Floats) -> tuple[float, Floats]:
            points = starts.copy()
            points[:, free] = x.reshape(len(starts), -1)
            steps = np.where(points > 0.5, -_DIFFERENCE, _DIFFERENCE)
            found = self.score(np.vstack(list(points[:, None] + steps[:, None] * offsets))).reshape(
                len(points), -1
            )
            better = found[:, 0] > best_scores
            best[better], best_scores[better] = points[better], found[better, 0]
            # This keeps one start on a cliff from holding back the others.
            tamed = np.arcsinh(found.clip(-1e100) / 30) * 30
            return -tamed[:, 0].sum(), ((tamed[:, :1] - tamed[:, 1:]) / steps[:, free]).ravel()

        x = starts[:, free].ravel()
        minimize(
            loss,
            x,
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, 1)] * len(x),
            options={"maxfun": 2 * _STEPS, "maxiter": _STEPS},
        )
        return best

    def _best_step(self, point: Floats) -> Floats:
        """The point, or one that differs from it in a single discrete input."""
        rows = [point[None]]
        for j in np.flatnonzero(~self.space.is_continuous):
            size = self.space.variables[j].size
            is_few = size <= 30 or self.space.variables[j].kind == "category"
            jumps = 2.0 ** np.arange(np.log2(size))
            places = (
                (np.arange(size) + 0.5) / size
                if is_few
                else (point[j] + np.r_[jumps, -jumps] / size).clip(0, 1)
            )
            rows.append(np.where(np.arange(len(point)) == j, places[:, None], point))
        options = self.space.snapped(np.vstack(rows))
        options = options[self.is_known(options)]
        return np.asarray(options[np.argmax(self.score(options))])
