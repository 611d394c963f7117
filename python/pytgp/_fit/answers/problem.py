"""What calibration and history matching both start from: a fit, priors and measurements."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._analysis import Mixture, Posterior, posterior_at
from pytgp._base import Floats, Runner, TableLike, checks, gaps
from pytgp._input.law import InputLaw
from pytgp._input.measurements import Conditions, Measurements

#: A sampler predicts from about so many states for all the outputs together, within these bounds.
_PREDICTED, _STATES = 160, (4, 16)


@dataclass(frozen=True)
class Problem:
    mixture: Mixture
    #: Of the parameters. Points have them in the model's columns, with anything for the conditions.
    priors: InputLaw
    conditions: Conditions
    measured: Measurements

    @classmethod
    def read(
        cls,
        mixture: Mixture,
        observed: Any,
        observed_var: Any,
        priors: Any,
        correlation: Any,
        at: TableLike,
    ) -> Self:
        model, data = mixture.model, mixture.model.data
        conditions = Conditions.read(data, at)
        is_table = hasattr(priors, "shape") or hasattr(priors, "rvs")
        rule = "be a dictionary of distributions or ranges, by the inputs' names"
        checks.require(not is_table, "priors", priors, rule)
        varied = InputLaw.read(data, priors, correlation, "priors", conditions.names)
        checks.require(
            len(varied), "priors", priors, "leave an input that is neither fixed nor in at"
        )
        measured = Measurements.read(
            observed, observed_var, data.responses, model.layout, len(conditions)
        )
        varied.warn_beyond(data, "priors")
        return cls(mixture, varied, conditions, measured.restricted(~np.isnan(gaps.least(data.Y))))

    def continued(self, mixture: Mixture, observed: Any, observed_var: Any, at: TableLike) -> Self:
        """With the same priors, for another fit and perhaps other measurements."""
        model, data, before = mixture.model, mixture.model.data, self.mixture.model.data.names
        checks.require(
            data.names == before,
            "the inputs of the fit",
            data.names,
            f"be those of the last wave, {before}",
        )
        conditions = Conditions.read(data, at)
        rule = f"have the columns that the last wave's had, {list(self.conditions.names)}"
        checks.require(
            set(conditions.names) == set(self.conditions.names), "at", list(conditions.names), rule
        )
        measured = Measurements.read(
            observed, observed_var, data.responses, model.layout, len(conditions)
        )
        return type(self)(
            mixture, self.priors, conditions, measured.restricted(~np.isnan(gaps.least(data.Y)))
        )

    @property
    def thinned(self) -> Mixture:
        surfaces = len(self.mixture.of_components.model.data.responses)
        return self.mixture.thinned(int(np.clip(_PREDICTED // surfaces, *_STATES)))

    def posterior(
        self, points: Floats, runner: Runner, mixture: Mixture | None = None
    ) -> Posterior:
        """Of the surface, at each of the points under each condition."""
        crossed = self.conditions.crossed(points)
        return posterior_at(mixture or self.mixture, crossed, noise=False, runner=runner)

    def moments(self, points: Floats, runner: Runner, mixture: Mixture | None = None) -> Floats:
        """Means and deviations, with a row for each point and a column for each measurement."""
        size = max(2**21 // self.measured.table.size, 1)
        found = np.empty((2, len(points), len(self.measured.values)))
        for first in range(0, len(points), size):
            own = self.posterior(points[first : first + size], runner, mixture)
            both = np.reshape([own.mean, own.std], (2, -1, self.measured.table.size))
            found[:, first : first + size] = both[..., self.measured.is_present]
        return found
