"""Chooses one batch of runs. Points are on the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pytgp._analysis import Posterior
from pytgp._base import Bools, Floats, checks, memory
from pytgp._design import acquisition, criteria
from pytgp._design.goal import Goal, Limits
from pytgp._design.space import Space
from pytgp._design.surrogates import Surface
from pytgp._input.points import unit_hypercube

#: A batch for "ei" is chosen from this many candidates, by this many joint draws.
_POOL, _DRAWS = 200, 400
_COVARIANCE_STATES = 20
#: Points closer than this are the same run.
_SAME = 1e-6


@dataclass(frozen=True)
class Knowledge:
    """What the runs so far say."""

    done: Floats
    failed: Floats
    pending: Floats
    #: The output that the criterion is of; None while the runs are too few.
    surface: Surface | None
    #: The runs that meet the constraints, from the best; and the best's value of the surface.
    leaders: Floats
    best: float | None
    constraints: list[tuple[Surface, Limits]]
    #: A fit of 1 for each run that worked and 0 for each that failed, if there are both.
    success: Surface | None

    def has_levels_of(self, space: Space, unit: Floats) -> Bools:
        """Whether every level of each point has had a run that worked."""
        known = np.ones(len(unit), dtype=bool)
        for j, each in enumerate(space.variables):
            if each.kind == "category":
                known &= np.isin(each.from_unit(unit[:, j]), each.from_unit(self.done[:, j]))
        return known


@dataclass(frozen=True)
class Proposer:
    space: Space
    goal: Goal
    known: Knowledge
    density: Callable[[Floats], Floats] | None
    candidates: int
    separation: float | None
    random: np.random.Generator

    def batch(self, k: int) -> Floats:
        known = self.known
        if (
            len(known.done) + len(known.failed) + len(known.pending) == 0
            and self.space.is_continuous.any()
        ):
            return self._first_batch(k)
        offered = self._offer(max(self.candidates, 4 * k))
        if known.surface is None:
            return self._filling(k, offered)
        offered = offered[self._is_known(offered)]
        if len(offered) < k:
            return self._filling(k, self._offer(max(self.candidates, 4 * k)))
        if self.goal.criterion in ("alm", "alc"):
            return self._by_variance(k, offered)
        return self._by_score(k, offered)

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
            return self._new((self.random.permutation(places) + 0.5) / sizes)
        offered = unit_hypercube(count, len(self.space), self.random)
        if self.goal.criterion == "ei" and len(known.leaders) and known.surface is not None:
            near = offered[: count // 3]
            scale = 10 ** self.random.uniform(-3, -0.7, (len(near), 1))
            ranks = (self.random.geometric(0.5, len(near)) - 1).clip(max=len(known.leaders) - 1)
            near[:] = np.clip(
                known.leaders[ranks] + scale * self.random.standard_normal(near.shape), 0, 1
            )
        return self._new(self.space.snapped(offered))

    def _new(self, unit: Floats) -> Floats:
        """Without repeats of each other, or of any run that would give the same result again."""
        from scipy.spatial import KDTree

        known = self.known
        unit = unit[np.sort(np.unique(unit, axis=0, return_index=True)[1])]
        old = np.vstack([known.failed, *([] if self.goal.noisy else [known.done, known.pending])])
        return (
            unit[KDTree(old).query(unit, p=np.inf)[0] > np.minimum(_SAME, 0.1 / self._finest)]
            if len(old)
            else unit
        )

    @property
    def _finest(self) -> float:
        """The most values that a discrete input has."""
        return max((each.size for each in self.space.variables if each.size < np.inf), default=1)

    def _is_known(self, unit: Floats) -> Bools:
        return self.known.has_levels_of(self.space, unit)

    @cached_property
    def _chances(self) -> list[acquisition.Score]:
        """That a run works. It counts twice, since a failure teaches nothing of the response."""
        if self.known.success is None:
            return []
        chance = acquisition.within(self.known.success, 0.5, None)
        return [lambda unit: 2 * chance(unit)]

    def _weights(self, unit: Floats) -> Floats:
        logs = acquisition.product(self._chances)(unit)
        return np.asarray(
            np.exp(logs - logs.max()) * (1 if self.density is None else self.density(unit))
        )

    # ---- Criteria ----

    def _filling(self, k: int, offered: Floats) -> Floats:
        known = self.known
        taken = np.vstack([known.pending, known.failed, known.done])
        return self._greedily(
            k, offered, taken, criteria.Distance(self.space.spread(np.vstack([offered, taken])))
        )

    def _by_variance(self, k: int, offered: Floats) -> Floats:
        assert self.known.surface is not None
        taken = np.vstack([self.known.pending, self.known.failed])
        taken = taken[self._is_known(taken)]
        weights = np.r_[self._weights(offered), np.zeros(len(taken))]
        if self.goal.criterion == "alm" and k + len(taken) == 1:
            return self._most_uncertain(offered, weights)
        criterion = self._variance(
            np.vstack([offered, taken]), weights, self.goal.criterion == "alc"
        )
        if self._chances and self.goal.criterion == "alc":
            chances = np.exp(acquisition.product(self._chances)(offered))
            criterion = criteria.Weighted(criterion, np.r_[chances, np.zeros(len(taken))])
        return self._greedily(k, offered, taken, criterion)

    def _observed(self, unit: Floats) -> Posterior:
        surface = self.known.surface
        assert surface is not None
        found: Posterior = Surface(surface.fit, surface.coding, noise=True).posterior(
            unit, _COVARIANCE_STATES
        )
        return found

    def _most_uncertain(self, offered: Floats, weights: Floats) -> Floats:
        def variances(unit: Floats) -> Floats:
            found = self._observed(unit)
            return found._total_variance() if isinstance(found, Posterior) else found.var

        best = offered[[np.argmax(weights * variances(offered))]]
        for reach in (0.05, 0.01):
            near = (best + reach * self.random.standard_normal((30, len(self.space)))).clip(0, 1)
            near = np.vstack([best, self._new(np.where(self.space.is_continuous, near, best))])
            best = near[[np.argmax(self._weights(near) * variances(near))]]
        return best

    def _variance(self, unit: Floats, weights: Floats, averaged: bool) -> criteria.Criterion:
        assert self.known.surface is not None
        observed = self._observed(unit)
        if isinstance(observed, Posterior) and averaged and observed._model.samples_trees:
            return criteria.OverLeaves(observed._leaf_processes(), weights)
        if isinstance(observed, Posterior):
            processes = observed._processes()
            return criteria.Total(
                [criteria.Variance(*each, weights, averaged) for each in processes]
            )
        covariance = self.known.surface.posterior(unit).cov
        noise, size = observed.var - np.diag(covariance), observed.var.max()
        return criteria.Variance(covariance / size, noise / size, weights, averaged)

    def _by_score(self, k: int, offered: Floats) -> Floats:
        known, goal = self.known, self.goal
        assert known.surface is not None
        gates = self._chances + [
            acquisition.within(each, *limits) for each, limits in known.constraints
        ]
        if goal.threshold is not None:
            own = [acquisition.contour(known.surface, goal.threshold)]
        elif known.best is None:  # Until a run meets the constraints, only they count.
            own = []
        else:  # Bold runs alternate with cautious ones.
            agreed = (len(known.done) + len(known.failed)) % 2 == 1
            own = [acquisition.improvement(known.surface, known.best, goal.sign, agreed=agreed)]
        score = acquisition.product(own + gates)
        scores = score(offered)
        climbed = self._new(
            acquisition.Climber(self.space, score, self._is_known).climb(offered, scores)
        )
        if len(climbed):
            is_other = ~(offered[:, None] == climbed).all(axis=2).any(axis=1)
            offered, scores = (
                np.vstack([climbed, offered[is_other]]),
                np.r_[score(climbed), scores[is_other]],
            )
        taken = known.pending[self._is_known(known.pending)]
        if k + len(taken) == 1 or not own:
            return self._greedily(k, offered, taken, criteria.Ranked(scores, len(taken)))

        # The pool has the leading candidates, and others that are far enough from them.
        order = np.argsort(-scores, kind="stable")
        size = max(_POOL, 3 * k)
        pool = np.r_[order[: size // 2], order[size // 2 :: max(2 * len(order) // size, 1)]]
        offered, scores = offered[pool], scores[pool]
        points, padding = np.vstack([offered, taken]), np.zeros(len(taken))
        if goal.threshold is not None:
            variances = known.surface.posterior(offered).var.clip(1e-300)
            logs = scores - np.log(np.ravel(variances))
            joint = self._variance(
                points, np.r_[np.exp(logs - logs.max()), padding], averaged=False
            )
        else:
            assert known.best is not None
            draws = (
                known.surface.posterior(points).sample(_DRAWS, seed=self.random).reshape(_DRAWS, -1)
            )
            gains = criteria.Improvement(goal.sign * draws, np.full(_DRAWS, goal.sign * known.best))
            joint = criteria.Weighted(
                gains, np.r_[np.exp(acquisition.product(gates)(offered)), padding]
            )
        return self._greedily(k, offered, taken, criteria.Ranked(scores, len(taken), joint))

    def _greedily(
        self, k: int, offered: Floats, taken: Floats, criterion: criteria.Criterion
    ) -> Floats:
        """The criterion is of the points offered and then those taken, which are chosen first."""
        if len(offered) < k and not self.goal.noisy:
            raise checks.invalid(
                "k", k, f"be at most {len(offered)}, the number of runs left in this space"
            )
        share = 0.02 if self.goal.criterion == "ei" else 0.2  # Runs near a minimum must be close.
        usual = share * k ** (-1 / len(self.space))
        separation = usual if self.separation is None else self.separation
        # A failure bars no ground, unless the caller asks for that. Its chance is modelled instead.
        barred = self.known.failed if self.separation is not None else self.known.failed[:0]
        points = np.vstack([offered, taken, barred])
        clearance, count = criteria.Distance(self.space.spread(points)), len(offered)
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
    surface, best, start = known.surface, known.best, known.leaders[:20].clip(0, 1)
    assert surface is not None
    assert best is not None
    gates = [acquisition.within(each, *limits) for each, limits in known.constraints]
    gates += [] if known.success is None else [acquisition.within(known.success, 0.5, None)]
    size = np.ptp(surface.means(space.from_unit(known.done))) or 1

    def score(unit: Floats) -> Floats:
        doubt = (np.log(0.5) - acquisition.product(gates)(unit)).clip(0)
        gain = goal.sign * (best - surface.means(space.from_unit(unit))) / size
        return np.asarray(100 * (gain - doubt))

    found = acquisition.Climber(space, score, partial(known.has_levels_of, space)).climb(
        start, score(start)
    )
    return found[[np.argmax(score(found))]]
