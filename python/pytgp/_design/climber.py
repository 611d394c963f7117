"""Improves points by a score, in their continuous and their discrete inputs, within a region."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pytgp._base import Bools, Floats
from pytgp._design.region import Region

#: From points of the unit cube to their log scores.
Score = Callable[[Floats], Floats]
#: The step of a finite difference.
_DIFFERENCE = 1e-5
#: Log scores are compressed beyond this size, so that one start on a cliff holds back no other.
_CLIFF = 30
#: An input with more values than this is tried at doubling distances, and not at all of them.
_MOST_TRIED = 30
#: A solver aims this share of a rule's span inside it, so that rounding breaks no rule.
_MARGIN = 1e-9
#: Along an edge that only a function knows, so many random steps are tried at each of these sizes.
_FEELERS, _REACHES = 100, np.geomspace(0.2, 0.002, 8)


class Effort(NamedTuple):
    """So many starts, which are at least so far apart, take so many steps."""

    starts: int = 4
    apart: float = 0.1
    steps: int = 12


@dataclass(frozen=True)
class Climber:
    region: Region
    score: Score
    #: Which points the fits can predict: not those with a level that they have never seen.
    is_known: Callable[[Floats], Bools]
    random: np.random.Generator
    effort: Effort

    def climb(self, unit: Floats, scores: Floats) -> Floats:
        """Better points, from the best few of these allowed ones. A pool has no others."""
        starts, space = unit[self._starts(unit, scores)], self.region.space
        if self.region.pool is not None or len(starts) == 0:
            return starts
        points = self._slide(starts, unit)
        if not (self.region.is_free & ~space.is_continuous).any():
            return points
        for _ in range(len(space)):
            moved = np.array([self._best_step(point) for point in points])
            if np.array_equal(moved, points):
                break
            points = moved
        return self._slide(points, unit)

    def _starts(self, unit: Floats, scores: Floats) -> list[int]:
        """Apart from each other, so that they do not all climb one hill."""
        spread, open_scores = self.region.space.spread(unit), scores.copy()
        starts: list[int] = []
        while len(starts) < self.effort.starts and open_scores.max(initial=-np.inf) > -np.inf:
            starts.append(int(np.argmax(open_scores)))
            open_scores[
                np.linalg.norm(spread - spread[starts[-1]], axis=1) < self.effort.apart
            ] = -np.inf
        return starts

    @property
    def _sliding(self) -> Any:
        return np.flatnonzero(self.region.space.is_continuous & self.region.is_free)

    def _slide(self, starts: Floats, anchors: Floats) -> Floats:
        if len(self._sliding) == 0:
            return starts
        found = self._by_gradients(starts)
        is_allowed = self.region.allows(found)
        if is_allowed.all():
            return found
        found = self.region.pulled_back(found, starts)
        return np.vstack([found, self._along_edge(np.vstack([found, starts]), anchors)])

    def _by_gradients(self, starts: Floats) -> Floats:
        """The continuous inputs of all the starts at once, under the linear rules alone."""
        from scipy.optimize import minimize

        free, linear = self._sliding, replace(self.region, functions=())
        offsets = np.vstack([np.zeros(starts.shape[1]), np.eye(starts.shape[1])[free]])
        best, best_scores = starts.copy(), np.full(len(starts), -np.inf)

        def placed(x: Floats) -> Floats:
            points = starts.copy()
            points[:, free] = x.reshape(len(starts), -1).clip(0, 1)
            return points

        def loss(x: Floats) -> tuple[float, Floats]:
            points = placed(x)
            steps = np.where(points > 0.5, -_DIFFERENCE, _DIFFERENCE)
            around = np.vstack(list(points[:, None] + steps[:, None] * offsets))
            found = self.score(around).reshape(len(points), -1)
            runnable = linear.completed(points)
            better = (found[:, 0] > best_scores) & linear.allows(runnable)
            best[better], best_scores[better] = runnable[better], found[better, 0]
            tamed = np.arcsinh(found.clip(-1e100) / _CLIFF) * _CLIFF
            return -tamed[:, 0].sum(), ((tamed[:, :1] - tamed[:, 1:]) / steps[:, free]).ravel()

        x, limits = starts[:, free].ravel(), self._limits(placed)
        most = self.effort.steps
        method: dict[str, Any] = {"method": "L-BFGS-B"}
        method["options"] = {"maxfun": 2 * most, "maxiter": most}
        if limits:
            method = {"method": "SLSQP", "constraints": limits, "options": {"maxiter": 2 * most}}
        minimize(loss, x, jac=True, bounds=[(0, 1)] * len(x), **method)
        return best

    def _limits(self, placed: Callable[[Floats], Floats]) -> list[dict[str, Any]]:
        """The linear rules that sliding can break, for SLSQP. Equalities must be independent."""
        from scipy.linalg import block_diag

        space, free = self.region.space, self._sliding
        found, equalities = [], np.empty((0, len(free)))
        for rule in self.region.linear:
            row, total = rule.coefficients / rule.span(space), rule.total / rule.span(space)
            if rule.is_equality:
                joined = np.vstack([equalities, row[free]])
                if np.linalg.matrix_rank(joined) == len(equalities):
                    continue
                equalities = joined
            elif not row[free].any():
                continue
            else:
                total -= _MARGIN

            def room(x: Floats, row: Floats = row, total: float = total) -> Floats:
                return np.asarray(total - space.from_unit(placed(x)) @ row)

            def slopes(x: Floats, row: Floats = row) -> Floats:
                unit = placed(x)
                steps = np.where(unit > 0.5, -_DIFFERENCE, _DIFFERENCE)
                rises = (space.from_unit(unit + steps) - space.from_unit(unit)) / steps
                return np.asarray(block_diag(*(-row * rises)[:, free]))

            found.append({"type": "eq" if rule.is_equality else "ineq", "fun": room, "jac": slopes})
        return found

    def _along_edge(self, points: Floats, anchors: Floats) -> Floats:
        """One point. A step that leaves the region is pulled back towards some allowed point, which
        keeps the part of it that goes along the edge."""
        region, random = self.region, self.random
        for reach in _REACHES:
            best = points[[np.argmax(self.score(points))]]
            tried = np.repeat(best, _FEELERS, axis=0)
            tried[:, self._sliding] += reach * random.standard_normal(
                (_FEELERS, len(self._sliding))
            )
            tried = region.pulled_back(tried, anchors[random.integers(len(anchors), size=_FEELERS)])
            points = np.vstack([best, tried[self.is_known(tried)]])
        return points[[np.argmax(self.score(points))]]

    def _best_step(self, point: Floats) -> Floats:
        """The point, or one that differs from it in a single discrete input."""
        space, rows = self.region.space, [np.empty((0, len(point)))]
        for j in np.flatnonzero(self.region.is_free & ~space.is_continuous):
            size = space.variables[j].size
            if size <= _MOST_TRIED or space.is_category[j]:
                places = (np.arange(size) + 0.5) / size
            else:
                jumps = 2.0 ** np.arange(np.log2(size))
                places = point[j] + np.r_[jumps, -jumps] / size
            rows.append(np.where(np.arange(len(point)) == j, places[:, None], point))
        options = self.region.allowed(np.vstack(rows))
        options = np.vstack([point, options[self.is_known(options)]])
        return np.asarray(options[np.argmax(self.score(options))])
