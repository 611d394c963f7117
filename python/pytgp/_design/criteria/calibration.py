"""The largest fall in the emulator's variance where the posterior of the parameters lies."""

from typing import ClassVar

import numpy as np

from pytgp._analysis import projection
from pytgp._analysis.likelihood import Discrepancy
from pytgp._base import Floats
from pytgp._design.criteria import focus
from pytgp._design.criteria.base import Ballot, Criterion
from pytgp._input import Layout

#: The emulator's correlation between the outputs is averaged over so many points.
_REFERENCES = 8
#: The likelihood is raised to this power. So runs also surround the posterior, where a fit needs
#: them too, and visit modes that a poor fit underrates.
_POWER = 0.3


class Sharpening(Criterion):
    needs_measurements: ClassVar[bool] = True
    sums_variances: ClassVar[bool] = True

    def ballot(self, offered: Floats, count: int) -> Ballot:
        surrogate, measured = self.known.objective, self.known.measured
        assert measured is not None
        posteriors = [surrogate.posterior(each[None]) for each in offered[:_REFERENCES]]
        results = np.reshape(surrogate.results, (-1, measured.table.size))
        where = Discrepancy.over(np.empty((1, 0)), Layout((), ()), results).take(
            measured.is_present
        )
        likelihood = projection.likelihood(measured, where, False, posteriors)

        def log_factor(unit: Floats, unknowns: Floats) -> Floats:
            found = surrogate.posterior(unit)
            mean, sd = (
                each.reshape(len(unit), -1)[:, measured.is_present]
                for each in (found.mean, found.std)
            )
            return _POWER * likelihood.log_density(mean, sd, unknowns)

        points = focus.draws(self.known, log_factor, count, self.random, likelihood.unknowns)
        return focus.ballot(self.known, points, np.ones(len(points)), offered, count)
