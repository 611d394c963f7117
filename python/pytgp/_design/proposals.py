"""Chooses one batch of runs. Points are on the unit cube."""

from dataclasses import dataclass, replace

import numpy as np

from pytgp._base import Floats, checks, memory
from pytgp._design import scatter
from pytgp._design.batches import Distance, Herding
from pytgp._design.climber import Climber, Effort
from pytgp._design.criteria.base import Ballot, Criterion
from pytgp._design.goal import Goal
from pytgp._design.knowledge import Knowledge
from pytgp._design.space import Space
from pytgp._input.points import unit_hypercube

#: A first batch is the best of so many Latin hypercubes.
_HYPERCUBES = 50
#: To optimise, one candidate in so many is near a leading run, at distances of these powers of 10.
_NEAR, _DISTANCES = 3, (-3, -0.7)
#: An optimiser scores up to so many rows of a pool.
_MOST_SCORED = 20_000
#: A level of a category is given up after this many failures and no success.
_TRIES_OF_A_LEVEL = 3
#: While levels are untried, an optimiser still gives one run in so many to those that it knows.
_TURN_OF_KNOWN_LEVELS = 3
#: The search for the best of the surface starts from so many of the leading runs.
_LEADERS = 20


class NoRunsLeftError(ValueError):
    """A pool or a finite space has fewer runs than were asked for."""

    def __init__(self, message: str, left: int = 0) -> None:
        super().__init__(message)
        self.left = left


@dataclass(frozen=True)
class Proposer:
    goal: Goal
    known: Knowledge
    candidates: int
    separation: float | None
    random: np.random.Generator

    @property
    def space(self) -> Space:
        return self.known.space

    @property
    def _runs(self) -> Floats:
        return np.vstack([self.known.pending, self.known.failed, self.known.done])

    def batch(self, k: int) -> Floats:
        known, region = self.known, self.known.region
        is_box = region.pool is None and not region.has_rules and not self.space.conditions
        is_first = len(self._runs) == 0 and not known.surrogates
        if is_first and is_box and (self.space.is_continuous & region.is_free).any():
            return self._first_batch(k)
        offered = self._offer(max(self.candidates, 4 * k))
        if len(offered) < k and not (known.may_repeat and len(offered)):
            where = "this space" if region.pool is None else "the pool"
            rule = f"be at most {len(offered)}, the number of runs left in {where}"
            raise NoRunsLeftError(str(checks.invalid("k", k, rule)), len(offered))
        if not known.surrogates:
            return self._filling(k, self._likely_to_count(offered, k))
        first = self._at_new_levels(k, offered)
        if len(first) == k:
            return first
        rest = replace(self, known=replace(known, pending=np.vstack([known.pending, first])))
        return np.vstack([first, rest._by_criterion(k - len(first), rest.known.new(offered))])

    def expected_gain(self) -> float:
        """Of one more run, whatever is pending. It is infinite until the fits can judge."""
        known = self.known
        offered = self._offer(self.candidates)
        if len(offered) == 0:
            return 0
        if not known.surrogates or len(self._untried(offered)):
            return np.inf
        offered = offered[known.has_levels_of(offered)]
        if len(offered) == 0:
            return 0
        criterion = self.goal.kind(known, self.goal.threshold, self.random)
        return criterion.expected_gain(self._greedily(1, criterion.ballot(offered, 1)))

    # ---- Candidates ----

    def _first_batch(self, k: int) -> Floats:
        """The best separated of several Latin hypercubes."""
        from scipy.spatial import KDTree

        def least_distance(unit: Floats) -> float:
            points = self.space.spread(unit)
            return float(np.min(KDTree(points).query(points, [2])[0]))

        memory.reserve(100 * k * len(self.space), f"a batch of {k:,} points", "ask for fewer")
        tries = (unit_hypercube(k, len(self.space), self.random) for _ in range(_HYPERCUBES))
        return max(map(self.known.region.completed, tries), key=least_distance)

    def _offer(self, count: int) -> Floats:
        """Allowed points that have not been run, in a random order."""
        memory.reserve(8 * count**2, f"scoring {count:,} candidates", "ask for fewer points")
        known, region, random = self.known, self.known.region, self.random
        listed = scatter.listed(region, 2 * count + len(self._runs))
        if listed is not None and len(listed):
            is_scored = self.goal.kind.optimises and len(known.surrogates) > 0
            most = max(2 * count, _MOST_SCORED * (is_scored and region.pool is not None))
            return known.new(random.permutation(listed))[:most]
        offered = scatter.points(region, count, random)
        if len(known.leaders):
            anchors = offered[: count // _NEAR]
            offered[: len(anchors)] = region.pulled_back(self._near_leaders(len(anchors)), anchors)
        return known.new(offered)

    def _near_leaders(self, count: int) -> Floats:
        leaders, random = self.known.leaders, self.random
        if self.goal.has_front:
            ranks = random.integers(len(leaders), size=count)
        else:
            ranks = (random.geometric(0.5, count) - 1).clip(max=len(leaders) - 1)
        sizes = 10 ** random.uniform(*_DISTANCES, (count, 1))
        return np.asarray(leaders[ranks] + sizes * random.standard_normal((count, len(self.space))))

    # ---- Levels that no fit knows ----

    def _untried(self, offered: Floats) -> Floats:
        """The points with the most levels that have had no result, and are not awaiting one."""
        known = self.known
        awaited = np.vstack([known.fitted, self.space.from_unit(known.pending)])
        is_new = known.lacks_level(offered, awaited)
        values, failed = self.space.from_unit(offered), self.space.from_unit(known.failed)
        for j in np.flatnonzero(is_new.any(axis=0)):
            is_new[:, j] &= np.sum(values[:, j, None] == failed[:, j], axis=1) < _TRIES_OF_A_LEVEL
        counts = is_new.sum(axis=1)
        return np.asarray(offered[counts >= counts.max(initial=1)])

    def _at_new_levels(self, k: int, offered: Floats) -> Floats:
        """Up to k runs. An optimiser gives them the other inputs that do best at known levels."""
        known, chosen = self.known, offered[:0]
        for turn in range(len(self._runs), len(self._runs) + k):
            if self.goal.kind.optimises and turn % _TURN_OF_KNOWN_LEVELS == 0:
                continue
            own = replace(self, known=replace(known, pending=np.vstack([known.pending, chosen])))
            untried = own._untried(offered)
            if len(untried) == 0:
                break
            is_ranked = len(known.leaders) and not self.goal.has_front
            point = own._most_promising(untried) if is_ranked else own._filling(1, untried)
            chosen = np.vstack([chosen, point])
        return chosen

    def _most_promising(self, untried: Floats) -> Floats:
        known = self.known
        is_unknown = known.lacks_level(untried, known.fitted)
        like = np.where(is_unknown, known.leaders[0], untried)
        like[~known.has_levels_of(like)] = known.leaders[0]
        losses = known.signs[0] * known.objective.means(self.space.from_unit(like))
        is_doubtful = known.log_chance_of_feasible(like) + known.log_worth(like) < np.log(0.25)
        return untried[np.lexsort([losses, is_doubtful])[:1]]

    # ---- Choices ----

    def _by_criterion(self, k: int, offered: Floats) -> Floats:
        """Bold batches alternate with cautious ones."""
        known = self.known
        usable = offered[known.has_levels_of(offered)]
        if len(usable) < (1 if known.may_repeat else k):
            return self._filling(k, offered)
        is_cautious = (len(known.done) + len(known.failed)) // k % 2 == 1
        criterion: Criterion = self.goal.kind(known, self.goal.threshold, self.random, is_cautious)
        return self._greedily(k, criterion.ballot(usable, k))

    def _likely_to_count(self, offered: Floats, k: int) -> Floats:
        """Where runs fail or break a limit may be known long before the objective is. This keeps
        the points with at least half the best chance, and enough to choose from."""
        known, logs = self.known, np.zeros(len(offered))
        if (is_known := known.has_levels_of(offered)).any():
            logs[is_known] = known.log_chance_of_counting(offered[is_known])
            logs[is_known] -= logs[is_known].max()
        return np.asarray(offered[logs >= min(np.log(0.5), np.sort(logs)[-2 * k :][0])])

    def _filling(self, k: int, offered: Floats) -> Floats:
        taken = self._runs
        herding = Herding(self.space.spread(np.vstack([offered, taken])), len(offered))
        return self._greedily(k, Ballot(offered, taken, herding))

    def _greedily(self, k: int, ballot: Ballot) -> Floats:
        offered, taken, criterion, is_spaced = ballot
        usual = is_spaced * self.goal.kind.separation * k ** (-1 / len(self.space))
        separation = usual if self.separation is None else self.separation
        # A failure bars no ground, unless the caller asks for that. Its chance is modelled instead.
        barred = self.known.failed if self.separation is not None else self.known.failed[:0]
        points = np.vstack([offered, taken, barred])
        clearance, count = Distance(self.space.spread(points)), len(offered)
        for i in range(count, len(points)):
            is_taken = i < count + len(taken)
            if is_taken:
                criterion.choose(i)
            if not (is_taken and (points[i] == self.known.failed).all(axis=1).any()):
                clearance.choose(i)
        chosen = []
        for _ in range(k):
            room = clearance.scores()[:count]
            scores = np.where(room > separation, criterion.scores()[:count], -np.inf)
            chosen.append(int(np.argmax(scores if (room > separation).any() else room)))
            criterion.choose(chosen[-1])
            clearance.choose(chosen[-1])
        return points[chosen]


def find_optimum(known: Knowledge, random: np.random.Generator) -> Floats:
    """Of the surface's mean, from the leading runs or among the pool. The result is one row."""
    surrogate, best, region = known.objective, known.best, known.region
    assert best is not None
    size = np.ptp(surrogate.means(known.fitted)) or 1

    def score(unit: Floats) -> Floats:
        log_chance = known.log_chance_of_counting(unit)
        doubt = (np.log(0.5) - log_chance).clip(0)
        gain = known.signs[0] * (best - surrogate.means(known.space.from_unit(unit))) / size
        return np.asarray(100 * (gain - doubt))

    start = region.allowed(known.leaders[:_LEADERS])
    if region.pool is not None or region.has_rules:
        others = scatter.points(region, _LEADERS if region.pool is None else _MOST_SCORED, random)
        start = np.vstack([start, others[known.has_levels_of(others)]])
    found = Climber(region, score, known.has_levels_of, random, Effort()).climb(start, score(start))
    return found[[np.argmax(score(found))]]
