"""The variance times the density at a threshold, as in Picheny and others (2010)."""

from typing import ClassVar

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Scores, TotalVariance
from pytgp._design.criteria.base import Pointwise
from pytgp._design.surrogates import log_normal_density


class Contour(Pointwise):
    needs_threshold: ClassVar[bool] = True

    def log_gain(self, unit: Floats) -> Floats:
        assert self.threshold is not None
        at = self.known.objective.standardised(unit, self.threshold)
        return at.log_mean(np.log(at.std) + log_normal_density(at.level))

    def overlap(self, unit: Floats) -> Scores:
        processes = self.known.objective.processes(unit)
        return TotalVariance(processes, np.ones(len(unit)), averaged=False)
