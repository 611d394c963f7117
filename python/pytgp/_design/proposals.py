"""Chooses one batch of runs. Points are on the unit cube."""

from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats, checks, memory
from pytgp._design.batches import Distance
from pytgp._design.climber import Climber
from pytgp._design.criteria.base import Ballot
from pytgp._design.goal import Goal
from pytgp._design.knowledge import Knowledge
from pytgp._design.space import Space
from pytgp._input.points import unit_hypercube


@dataclass(frozen=True)
class Proposer:
    space: Space
    goal: Goal
    known: Knowledge
    candidates: int
    separation: float | None
    random: np.random.Generator

    def batch(self, k: int) -> Floats:
        known, goal, count = self.known, self.goal, max(self.candidates, 4 * k)
        is_first = len(known.done) + len(known.failed) + len(known.pending) == 0
        if is_first and self.space.is_continuous.any():
            return self._first_batch(k)
        offered = self._offer(count)
        if known.surrogate is None:
            return self._filling(k, offered)
        offered = offered[known.has_levels_of(offered)]
        if len(offered) < k:
            return self._filling(k, self._offer(count))
        criterion = goal.kind(known, goal.sign, goal.threshold, self.random)
        return self._greedily(k, criterion.ballot(offered, k))

    # ---- Candidates ----

    def _first_batch(self, k: int) -> Floats:
        """The best separated of several Latin hypercubes."""
        from scipy.spatial import KDTree

        def least_distance(unit: Floats) -> float:
            points = self.space.spread(unit)
            return float(np.min(KDTree(points).query(points, [2])[0]))

        memory.reserve(100 * k * len(self.space), f"a batch of {k:,} points", "ask for fewer")
        tries = (
            self.space.snapped(unit_hypercube(k, len(self.space), self.random)) for _ in range(50)
        )
        return max(tries, key=least_distance)

    def _offer(self, count: int) -> Floats:
        """Points that have not been run. To optimise, a third lie near the best runs."""
        memory.reserve(8 * count**2, f"scoring {count:,} candidates", "ask for fewer points")
        known, sizes = self.known, [each.size for each in self.space.variables]
        if self.space.size <= 2 * count + len(known.done) + len(known.failed) + len(known.pending):
            places = np.indices([int(size) for size in sizes]).reshape(len(sizes), -1).T
            return known.new((self.random.permutation(places) + 0.5) / sizes)
        offered = unit_hypercube(count, len(self.space), self.random)
        if self.goal.kind.optimises and len(known.leaders):
            near = offered[: count // 3]
            scale = 10 ** self.random.uniform(-3, -0.7, (len(near), 1))
            ranks = (self.random.geometric(0.5, len(near)) - 1).clip(max=len(known.leaders) - 1)
            near[:] = np.clip(
                known.leaders[ranks] + scale * self.random.standard_normal(near.shape), 0, 1
            )
        return known.new(self.space.snapped(offered))

    # ---- Choices ----

    def _filling(self, k: int, offered: Floats) -> Floats:
        known = self.known
        taken = np.vstack([known.pending, known.failed, known.done])
        distance = Distance(self.space.spread(np.vstack([offered, taken])))
        return self._greedily(k, Ballot(offered, taken, distance))

    def _greedily(self, k: int, ballot: Ballot) -> Floats:
        offered, taken, criterion, is_spaced = ballot
        if len(offered) < k and not self.goal.noisy:
            raise checks.invalid(
                "k", k, f"be at most {len(offered)}, the number of runs left in this space"
            )
        usual = is_spaced * self.goal.kind.separation * k ** (-1 / len(self.space))
        separation = usual if self.separation is None else self.separation
        # A failure bars no ground, unless the caller asks for that. Its chance is modelled instead.
        barred = self.known.failed if self.separation is not None else self.known.failed[:0]
        points = np.vstack([offered, taken, barred])
        clearance, count = Distance(self.space.spread(points)), len(offered)
        for i in range(count, len(points)):
            if i < count + len(taken):
                criterion.choose(i)
            is_failure = (
                i < count + len(taken) and (points[i] == self.known.failed).all(axis=1).any()
            )
            if not is_failure:
                clearance.choose(i)
        chosen = []
        for _ in range(k):
            room = clearance.scores()[:count]
            scores = np.where(room > separation, criterion.scores()[:count], -np.inf)
            chosen.append(int(np.argmax(scores if (room > separation).any() else room)))
            criterion.choose(chosen[-1])
            clearance.choose(chosen[-1])
        return points[chosen]


def find_optimum(space: Space, goal: Goal, known: Knowledge) -> Floats:
    """Of the surface's mean, from the leading runs. The result is one row."""
    surrogate, best, start = known.objective, known.best, known.leaders[:20].clip(0, 1)
    assert best is not None
    size = np.ptp(surrogate.means(space.from_unit(known.done))) or 1

    def score(unit: Floats) -> Floats:
        log_chance = known.log_chance_of_feasible(unit) + known.log_chance_of_working(unit)
        doubt = (np.log(0.5) - log_chance).clip(0)
        gain = goal.sign * (best - surrogate.means(space.from_unit(unit))) / size
        return np.asarray(100 * (gain - doubt))

    found = Climber(space, score, known.has_levels_of).climb(start, score(start))
    return found[[np.argmax(score(found))]]
