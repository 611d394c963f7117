"""What a design knows when it chooses a batch. Points are on the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pytgp._base import Bools, Floats, checks
from pytgp._design.space import Space
from pytgp._design.surrogates import Limits, Surrogate
from pytgp._input.measurements import Measurements

#: Points closer than this are the same run.
_SAME = 1e-6


@dataclass(frozen=True)
class Knowledge:
    space: Space
    done: Floats
    failed: Floats
    pending: Floats
    #: The output that the criterion is of; None while the runs are too few.
    surrogate: Surrogate | None
    #: The runs that meet the constraints, from the best; and the best's value of the surface.
    leaders: Floats
    best: float | None
    constraints: list[tuple[Surrogate, Limits]]
    #: A fit of 1 for each run that worked and 0 for each that failed, if there are both.
    success: Surrogate | None
    #: Whether a run can give different results.
    noisy: bool
    #: How much each point matters, besides what the space's distributions say.
    density: Callable[[Floats], Floats] | None
    measured: Measurements | None = None

    @property
    def objective(self) -> Surrogate:
        assert self.surrogate is not None
        return self.surrogate

    @property
    def without_result(self) -> Floats:
        """The pending and the failed runs that a fit can predict."""
        points = np.vstack([self.pending, self.failed])
        return points[self.has_levels_of(points)]

    def has_levels_of(self, unit: Floats) -> Bools:
        """Whether every level of each point has had a run that worked, so that fits know it."""
        known = np.ones(len(unit), dtype=bool)
        for j, each in enumerate(self.space.variables):
            if each.kind == "category":
                known &= np.isin(each.from_unit(unit[:, j]), each.from_unit(self.done[:, j]))
        return known

    def new(self, unit: Floats) -> Floats:
        """Without repeats of each other, or of any run that would give the same result again."""
        from scipy.spatial import KDTree

        unit = unit[np.sort(np.unique(unit, axis=0, return_index=True)[1])]
        old = np.vstack([self.failed, *([] if self.noisy else [self.done, self.pending])])
        if len(old) == 0:
            return unit
        finest = max((each.size for each in self.space.variables if each.size < np.inf), default=1)
        return np.asarray(unit[KDTree(old).query(unit, p=np.inf)[0] > min(_SAME, 0.1 / finest)])

    def log_chance_of_working(self, unit: Floats) -> Floats:
        if self.success is None:
            return np.zeros(len(unit))
        return self.success.log_chance(unit, (0.5, None))

    def log_chance_of_feasible(self, unit: Floats) -> Floats:
        logs = [each.log_chance(unit, limits) for each, limits in self.constraints]
        return np.asarray(sum(logs, np.zeros(len(unit))))

    def log_worth(self, unit: Floats) -> Floats:
        """The chance of working counts twice, since a failure teaches nothing of the response."""
        return 2 * self.log_chance_of_working(unit)

    def given_density(self, unit: Floats) -> Floats:
        return np.ones(len(unit)) if self.density is None else self.density(unit)

    def weights(self, unit: Floats) -> Floats:
        """How much a point's variance matters."""
        logs, density = (
            self.log_worth(unit) + self.space.log_density(unit),
            self.given_density(unit),
        )
        checks.require(density.max() > 0, "the result of density", density, "be positive somewhere")
        return np.asarray(np.exp(logs - logs.max()) * (density / density.max()))
