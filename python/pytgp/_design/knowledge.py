"""What a design knows when it chooses a batch. Points are on the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pytgp._base import Bools, Floats, checks
from pytgp._design.region import Region
from pytgp._design.space import Space
from pytgp._design.surrogates import Limits, Surrogate
from pytgp._input.measurements import Measurements

#: The odds that a run works are multiplied by this power of its distance from the nearest failure
#: over that from the nearest success. With 1, more runs failed and they found no better results.
_POWER_OF_DISTANCES = 2
#: It keeps odds and ratios of distances finite.
_TINY = 1e-12


@dataclass(frozen=True)
class Knowledge:
    region: Region
    #: The runs within the bounds. Those outside them count only through the fits.
    done: Floats
    failed: Floats
    pending: Floats
    #: The values of all the runs that worked, whose levels the fits therefore know.
    fitted: Floats
    #: Whether results have errors; and whether a run that is made again can give another.
    noisy: bool
    may_repeat: bool = False
    #: Points that were asked for, and then told as slightly different ones.
    moved: Floats | None = None
    #: How much each point matters, besides what the space's distributions say.
    density: Callable[[Floats], Floats] | None = None
    #: One for each objective, or else one for all the outputs; none while the runs are too few.
    surrogates: list[Surrogate] = field(default_factory=list)
    constraints: list[tuple[Surrogate, Limits]] = field(default_factory=list)
    #: A fit of 1 for each run that worked and 0 for each that failed, if there are both.
    success: Surrogate | None = None
    measured: Measurements | None = None
    #: Times which each objective is a loss.
    signs: Floats = field(default_factory=lambda: np.ones(1))
    #: The runs to be beaten, from the best; and their losses, with a column for each objective.
    leaders: Floats = field(default_factory=lambda: np.empty((0, 0)))
    losses: Floats = field(default_factory=lambda: np.empty((0, 1)))
    #: Those, and the runs that they beat.
    contenders: Floats = field(default_factory=lambda: np.empty((0, 0)))
    #: The losses beyond which a run adds nothing to a front.
    reference: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def space(self) -> Space:
        return self.region.space

    @property
    def objective(self) -> Surrogate:
        return self.surrogates[0]

    @property
    def best(self) -> float | None:
        """The value of a single objective that is to be beaten."""
        return float(self.signs[0] * self.losses[0, 0]) if len(self.losses) else None

    @property
    def without_result(self) -> Floats:
        """The pending and the failed runs that a fit can predict."""
        points = np.vstack([self.pending, self.failed])
        return points[self.has_levels_of(points)]

    @property
    def _categories(self) -> list[int]:
        """Without a fidelity, which the fits hold at its dearest level."""
        held = self.surrogates[0].held if self.surrogates else {}
        return [j for j in np.flatnonzero(self.space.is_category).tolist() if j not in held]

    def lacks_level(self, unit: Floats, among: Floats) -> Bools:
        """For each point and input: whether it has a level that none of these values has."""
        found = np.zeros(unit.shape, dtype=bool)
        for j in self._categories:
            levels = self.space.variables[j].from_unit(unit[:, j])
            found[:, j] = ~np.isin(levels, among[:, j])
        return found & self.space.applies(self.space.from_unit(unit)) if found.any() else found

    def has_levels_of(self, unit: Floats) -> Bools:
        """Whether the fits can predict each point."""
        values, known = self.space.from_unit(unit), np.ones(len(unit), dtype=bool)
        for j in self._categories:
            known &= np.isin(values[:, j], self.fitted[:, j])
        return known

    def new(self, unit: Floats) -> Floats:
        """Without repeats of each other, or of any run that would give the same result again."""
        from scipy.spatial import KDTree

        unit = unit[np.sort(np.unique(unit, axis=0, return_index=True)[1])]
        made = [self.done, self.pending] + ([] if self.moved is None else [self.moved])
        old = np.vstack([self.failed, *([] if self.may_repeat else made)])
        if len(old) == 0 or len(unit) == 0:
            return unit
        return np.asarray(unit[KDTree(old).query(unit, p=np.inf)[0] > self.region.sameness])

    def log_chance_of_working(self, unit: Floats) -> Floats:
        """The fit takes each run as a toss of a coin, so it would allow try after try at one spot.
        But a run is likely to go as its nearest neighbour did, and that sways the odds."""
        if self.success is None:
            return np.zeros(len(unit))
        log_chance = self.success.log_chance(unit, (0.5, None))
        if not (len(self.done) and len(self.failed)):
            return log_chance
        log_odds = log_chance - np.log(-np.expm1(log_chance.clip(max=-_TINY)))
        ratio = self._distance(unit, self.failed) / self._distance(unit, self.done)
        return np.asarray(-np.logaddexp(0, -log_odds - _POWER_OF_DISTANCES * np.log(ratio)))

    def _distance(self, unit: Floats, runs: Floats) -> Floats:
        """From each point to the nearest of the runs, whatever their levels of fidelity."""
        from scipy.spatial import KDTree

        assert self.success is not None
        counts = ~np.isin(np.arange(len(self.space)), list(self.success.held))
        own, others = (self.space.spread(each * counts) for each in (unit, runs))
        distances, _ = KDTree(others).query(own)
        return np.asarray(distances).clip(_TINY)

    def log_chance_of_feasible(self, unit: Floats) -> Floats:
        logs = [each.log_chance(unit, limits) for each, limits in self.constraints]
        return np.asarray(sum(logs, np.zeros(len(unit))))

    def log_chance_of_counting(self, unit: Floats) -> Floats:
        """That a run works, and meets every limit."""
        return self.log_chance_of_working(unit) + self.log_chance_of_feasible(unit)

    def log_worth(self, unit: Floats) -> Floats:
        """The chance of working counts twice, since a failure teaches nothing of the response."""
        return 2 * self.log_chance_of_working(unit)

    def given_density(self, unit: Floats) -> Floats:
        return np.ones(len(unit)) if self.density is None else self.density(unit)

    def relative_density(self, unit: Floats) -> Floats:
        """As a share of the largest at these points."""
        density = self.given_density(unit)
        checks.require(density.max() > 0, "the result of density", density, "be positive somewhere")
        return np.asarray(density / density.max())

    def weights(self, unit: Floats) -> Floats:
        """How much a point's variance matters."""
        logs = self.log_worth(unit) + self.space.log_density(unit)
        return np.asarray(np.exp(logs - logs.max()) * self.relative_density(unit))
