"""The fit of the next cheaper code, as further columns of a dearer code's points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp._analysis import Mixture, Posterior, compression
from pytgp._analysis.surfaces import Mean
from pytgp._base import Floats, Runner, cached_property
from pytgp._sampling import Model, Sample

#: Its deviation is taken from so many of its states.
_STATES = 8


@dataclass(frozen=True)
class Guide:
    """Its values are scaled so that its own results span [0, 1]. Both code points alike."""

    model: Model
    sample: Sample

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "sample": self.sample}

    def means(self, points: Floats) -> Floats:
        return np.asarray(
            (self._mean.values(points, Runner(1)) - self.model.data.Y.min()) / self._span
        )

    def deviations(self, points: Floats) -> Floats:
        """Of its surface. Like the means, they are one column."""
        found = Posterior(self._mixture.thinned(_STATES), points, noise=False, runner=Runner(1))
        return np.asarray(found.std.reshape(-1, 1) / self._span)

    def gradients(self, points: Floats, runner: Runner) -> Floats:
        return self._mean.gradients(points, runner) / self._span

    @cached_property
    def _span(self) -> float:
        return float(np.ptp(self.model.data.Y)) or 1

    @cached_property
    def _mixture(self) -> Mixture:
        return Mixture.of(self.model, self.sample.states, self.sample.weights)

    @cached_property
    def _mean(self) -> Mean:
        return compression.fast_mean(self._mixture, Runner(1))
