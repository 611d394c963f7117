"""Expected improvement on the best result."""

import numpy as np

from pytgp._base import Floats
from pytgp._design.batches import Scores
from pytgp._design.criteria.base import Optimising
from pytgp._design.surrogates import log_normal_density

#: Joint draws tell how much of a point's improvement the rest of its batch would claim.
_DRAWS = 400


class Improvement(Optimising):
    def log_improvement(self, unit: Floats) -> Floats:
        """In the mixture, one unsure state can decide where to go. Caution takes the states'
        geometric mean instead."""
        known = self.known
        assert known.best is not None
        at = known.objective.standardised(unit, known.best)
        logs = np.log(at.std) + log_improvement(known.signs[0] * at.level)
        return np.asarray(at.weights @ logs) if self.is_cautious else at.log_mean(logs)

    def overlap(self, unit: Floats) -> Scores | None:
        known = self.known
        if known.best is None:
            return None
        draws = known.objective.posterior(unit).sample(_DRAWS, seed=self.random)
        return _Unclaimed(known.signs[0] * (known.best - draws.reshape(_DRAWS, -1)))


class _Unclaimed:
    """The mean gain beyond that of the best point chosen so far, over joint draws of the gains."""

    def __init__(self, gains: Floats) -> None:
        self._gains, self._claimed = gains, np.zeros((len(gains), 1))

    def scores(self) -> Floats:
        return np.asarray((self._gains - self._claimed).clip(0).mean(axis=0))

    def choose(self, point: int) -> None:
        self._claimed = np.maximum(self._claimed, self._gains[:, [point]])


def log_improvement(z: Floats) -> Floats:
    """log E max(z - N, 0) for a standard normal N, without the cancellation far below 0.

    Ament, Daulton, Eriksson, Balandat and Bakshy (2023) show how much that matters to a search.
    """
    from scipy.special import erfcx

    size = np.abs(z)
    mills = np.sqrt(np.pi / 2) * erfcx(size / np.sqrt(2))
    remainder = np.where(size < 1e3, 1 - size * mills, 1 / np.maximum(size, 1) ** 2)
    below = log_normal_density(size) + np.log(remainder)
    above = np.log(np.exp(below) + size + 1e-300)  # h(z) = z + h(-z).
    return np.asarray(np.where(z > 0, above, below))
