"""What every criterion is, and the search that is shared by those that score single points."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Discounted, Scores
from pytgp._design.climber import Climber, Effort
from pytgp._design.knowledge import Knowledge

#: A batch is chosen among at least this many of the candidates, whose joint law is needed.
_POOL = 200


class Ballot(NamedTuple):
    """Scores of the points that are offered, and then of those that count as already chosen."""

    offered: Floats
    taken: Floats
    scores: Scores
    #: Whether the runs of a batch keep apart by default.
    is_spaced: bool = True


@dataclass(frozen=True)
class Criterion(ABC):
    known: Knowledge
    threshold: float | None
    random: np.random.Generator
    #: Whether to shun points that only a few of a fit's states are hopeful of.
    is_cautious: bool = False

    #: Whether it seeks the best run. Then it may have constraints, and looks near the leaders.
    optimises: ClassVar[bool] = False
    needs_threshold: ClassVar[bool] = False
    needs_measurements: ClassVar[bool] = False
    #: Whether it sums variances: over any number of outputs.
    sums_variances: ClassVar[bool] = False
    #: The least distance within a batch, as a share of the spacing of a grid of its size.
    separation: ClassVar[float] = 0.2

    @abstractmethod
    def ballot(self, offered: Floats, count: int) -> Ballot:
        """For a batch of so many points. It may add better candidates, and drop poor ones."""

    def expected_gain(self, proposal: Floats) -> float:
        """What a run there would teach: the surface's deviation. Of several outputs, the largest as
        a share of its spread."""
        surrogate = self.known.objective
        deviations = np.sqrt(np.ravel(surrogate.posterior(proposal).var))
        if len(deviations) == 1:
            return float(deviations[0])
        spreads = np.std(surrogate.results, axis=0)
        return float(np.max(deviations / np.where(spreads > 0, spreads, np.inf)))


class Pointwise(Criterion):
    """It scores any single point, as a logarithm, so that it can be climbed however small it is."""

    effort: ClassVar[Effort] = Effort()

    @abstractmethod
    def log_gain(self, unit: Floats) -> Floats: ...

    @abstractmethod
    def overlap(self, unit: Floats) -> Scores | None:
        """Joint scores of these points, which fall as others like them are chosen."""

    def log_score(self, unit: Floats) -> Floats:
        known = self.known
        return self.log_gain(unit) + known.log_worth(unit) + known.log_chance_of_feasible(unit)

    def ballot(self, offered: Floats, count: int) -> Ballot:
        known, scores = self.known, self.log_score(offered)
        climber = Climber(
            known.region, self.log_score, known.has_levels_of, self.random, self.effort
        )
        climbed = known.new(climber.climb(offered, scores))
        if len(climbed):
            is_other = ~(offered[:, None] == climbed).all(axis=2).any(axis=1)
            offered = np.vstack([climbed, offered[is_other]])
            scores = np.r_[self.log_score(climbed), scores[is_other]]
        taken = known.pending[known.has_levels_of(known.pending)]
        if count + len(taken) == 1:
            return Ballot(offered, taken, Discounted(scores))

        # Half the pool are the leading candidates, and half are spread through the rest.
        order, half = np.argsort(-scores, kind="stable"), max(_POOL, 3 * count) // 2
        pool = np.r_[order[:half], order[half :: max(len(order) // half, 1)]]
        overlap = self.overlap(np.vstack([offered[pool], taken]))
        return Ballot(offered[pool], taken, Discounted(scores[pool], overlap))


class Optimising(Pointwise):
    """Its gain is an expected improvement."""

    optimises: ClassVar[bool] = True
    separation: ClassVar[float] = 0.02  # Runs near a minimum must be close.

    @abstractmethod
    def log_improvement(self, unit: Floats) -> Floats: ...

    def log_gain(self, unit: Floats) -> Floats:
        """Until a run meets the constraints, only they count."""
        return self.log_improvement(unit) if len(self.known.losses) else np.zeros(len(unit))

    def expected_gain(self, proposal: Floats) -> float:
        known = self.known
        if len(known.losses) == 0:
            return np.inf
        chance = known.log_chance_of_counting(proposal)
        return float(np.exp(self.log_improvement(proposal) + chance)[0])
