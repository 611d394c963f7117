"""Active learning by MacKay's rule (ALM): the largest predictive variance."""

from typing import ClassVar

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Discounted, TotalVariance
from pytgp._design.criteria.base import Ballot, Criterion

#: A single point is refined by so many random steps, at each of these sizes in turn.
_TRIES, _REACHES = 30, (0.05, 0.01)


class Uncertainty(Criterion):
    sums_variances: ClassVar[bool] = True

    def ballot(self, offered: Floats, count: int) -> Ballot:
        known, taken = self.known, self.known.without_result
        if count + len(taken) == 1:
            return Ballot(self._refined(offered), taken, Discounted(np.zeros(1)))
        weights = np.r_[known.weights(offered), np.zeros(len(taken))]
        processes = known.objective.processes(np.vstack([offered, taken]))
        return Ballot(offered, taken, TotalVariance(processes, weights, averaged=False))

    def _refined(self, offered: Floats) -> Floats:
        best, space = self._best_of(offered), self.known.space
        for reach in _REACHES:
            near = (best + reach * self.random.standard_normal((_TRIES, len(space)))).clip(0, 1)
            near = self.known.new(
                self.known.region.allowed(np.where(space.is_continuous, near, best))
            )
            best = self._best_of(np.vstack([best, near]))
        return best

    def _best_of(self, unit: Floats) -> Floats:
        scores = self.known.weights(unit) * self.known.objective.total_variance(unit)
        return unit[[np.argmax(scores)]]
