"""A design's input that has a distribution. That is kept as quantiles, which a file can hold."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Floats, cached_property, checks
from pytgp._input import variation

#: The normal scores of the quantiles. Less than 1e-10 of a distribution lies beyond them.
SCORES = np.linspace(-6.5, 6.5, 261)
#: Runs that fill the space of an unbounded distribution are so many times as spread out as it is.
#: A fit then knows the tails, but spends few runs where nothing will ever happen.
_SPREAD = 2.0


@dataclass(frozen=True)
class Marginal:
    quantiles: Floats
    #: If so, the unit interval is spread evenly between its ends.
    is_bounded: bool

    @classmethod
    def read(cls, found: variation.Distribution, label: str) -> Self:
        from scipy.special import ndtr

        quantiles = checks.numbers(label, found.quantile(ndtr(SCORES)))
        is_rising = (np.diff(quantiles[np.abs(SCORES) < 1]) > 0).all()
        checks.require(is_rising, label, found.given, "be continuous, or else SciPy's randint")
        return cls(quantiles, bool(np.isfinite(found.quantile(np.array([0.0, 1.0]))).all()))

    @cached_property
    def _unit(self) -> Floats:
        """Where each quantile lies on the unit interval."""
        from scipy.special import ndtr

        places = self.quantiles if self.is_bounded else ndtr(SCORES / _SPREAD)
        return np.asarray((places - places[0]) / (places[-1] - places[0]))

    def from_unit(self, unit: Floats) -> Floats:
        return np.interp(unit, self._unit, self.quantiles)

    def to_unit(self, values: Floats) -> Floats:
        return np.interp(values, self.quantiles, self._unit)

    def unit_at(self, scores: Floats) -> Floats:
        return np.interp(scores, SCORES, self._unit)

    def scores_at(self, unit: Floats) -> Floats:
        return np.interp(unit, self._unit, SCORES)

    def log_density(self, unit: Floats) -> Floats:
        """On the unit interval, up to a constant."""
        slopes = np.gradient(self._unit).clip(1e-12)
        return np.asarray(np.interp(unit, self._unit, -(SCORES**2) / 2 - np.log(slopes)))
