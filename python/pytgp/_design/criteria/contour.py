"""The variance times the density at a threshold, as in Picheny and others (2010).

If the inputs have a distribution, the aim is the chance of passing the threshold. Runs then most
reduce the doubt at the points that are both probable and of doubtful side, after Bect and others
(2012).
"""

from typing import ClassVar

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Scores, TotalVariance
from pytgp._design.criteria import focus
from pytgp._design.criteria.base import Ballot, Pointwise
from pytgp._design.surrogates import log_normal_density

#: A point's side is doubted as if the fit's deviation were so many times as large. That finds ways
#: to fail which the fit has not yet seen.
_CAUTION = 2.0


class Contour(Pointwise):
    needs_threshold: ClassVar[bool] = True

    def ballot(self, offered: Floats, count: int) -> Ballot:
        known = self.known
        if known.space.is_uniform and known.density is None:
            return super().ballot(offered, count)
        points = focus.draws(known, self._log_doubt, count, self.random)
        variances = known.objective.total_variance(points).clip(1e-300)
        return focus.ballot(known, points, variances.min() / variances, offered, count)

    def _log_doubt(self, unit: Floats, _: Floats) -> Floats:
        """Of the chance that the fit has a point on the wrong side."""
        from scipy.special import log_ndtr

        assert self.threshold is not None
        at = self.known.objective.standardised(unit, self.threshold)
        return at.log_mean(log_ndtr(-np.abs(at.level) / _CAUTION))

    def log_gain(self, unit: Floats) -> Floats:
        assert self.threshold is not None
        at = self.known.objective.standardised(unit, self.threshold)
        return at.log_mean(np.log(at.std) + log_normal_density(at.level))

    def overlap(self, unit: Floats) -> Scores:
        processes = self.known.objective.processes(unit)
        return TotalVariance(processes, np.ones(len(unit)), averaged=False)
