"""Active learning by Cohn's rule (ALC): the largest fall in variance over the whole space."""

from typing import ClassVar

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import TotalVariance, Weighted
from pytgp._design.criteria.base import Ballot, Criterion


class Reduction(Criterion):
    """For a chain over trees it is averaged over them, as in Konomi and others (2014)."""

    sums_variances: ClassVar[bool] = True

    def ballot(self, offered: Floats, count: int) -> Ballot:
        known, taken = self.known, self.known.without_result
        padding = np.zeros(len(taken))
        processes = known.objective.processes(np.vstack([offered, taken]), by_region=True)
        falls = TotalVariance(processes, np.r_[known.weights(offered), padding], averaged=True)
        worth = np.r_[np.exp(known.log_worth(offered)), padding]
        return Ballot(offered, taken, Weighted(falls, worth))
