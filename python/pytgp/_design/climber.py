"""Improves points by a score, in their continuous and their discrete inputs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats
from pytgp._design.space import Space

#: From points of the unit cube to their log scores.
Score = Callable[[Floats], Floats]
_STARTS, _STEPS, _DIFFERENCE = 4, 12, 1e-5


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
