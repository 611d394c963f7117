"""The maps between the user's units and the engine's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Floats, gaps
from pytgp._base.blocks import by_blocks
from pytgp._input.points import Box

#: A constant response is given this share of its size as a scale: as certain as floats can say.
_CONSTANT = 1e-12


@dataclass(frozen=True)
class Scaling:
    """The engine sees inputs in the unit box, and outputs on a working scale.

    A working value is (value - centre) / scale, where the value is a logit if `logit` is set.
    """

    box: Box
    #: These have an entry for each output.
    centre: Floats
    scale: Floats
    logit: bool = False

    @classmethod
    def unchanged(cls, box: Box) -> Self:
        return cls(box, np.zeros(1), np.ones(1))

    @classmethod
    def by_range(cls, box: Box, Z: Floats) -> Self:
        """To mean 0 and range 1, as in R."""
        centre = Z[0] + np.mean(Z - Z[0])
        scale = np.ptp(Z) or _CONSTANT * (abs(Z[0]) or 1)
        return cls(box, np.array([centre]), np.array([scale]))

    @classmethod
    def by_deviation(cls, box: Box, Y: Floats, logit: bool = False) -> Self:
        """To mean 0 and standard deviation 1, in each column. One with no values gets NaN."""
        values = _logit(Y) if logit else Y
        centre, sd = by_blocks(lambda block: _mean_and_deviation(values[:, block]), Y.shape)
        fallback = _CONSTANT * np.where(centre == 0, 1, np.abs(centre))
        return cls(box, centre, np.where(sd > 0, sd, fallback), logit)

    def linked(self, Y: Floats) -> Floats:
        """The values that are centred and scaled."""
        return _logit(Y) if self.logit else Y

    def to_working(self, Y: Floats) -> Floats:
        return (self.linked(Y) - self.centre) / self.scale

    def from_working(self, working: Floats) -> Floats:
        values = self.centre + self.scale * working
        if not self.logit:
            return values
        from scipy.special import expit

        return np.asarray(expit(values))


def _mean_and_deviation(values: Floats) -> tuple[Floats, Floats]:
    values = np.asfortranarray(values)  # A column is then summed as it would be alone.
    first = gaps.first(values)
    centre = first + gaps.mean(values - first)
    # Dividing by the largest offset first keeps the squares from overflowing.
    largest = gaps.largest(np.abs(values - centre))
    spread = gaps.var((values - centre) / np.where(largest > 0, largest, 1))
    return centre, largest * np.sqrt(spread)


def _logit(proportions: Floats) -> Floats:
    return np.log(proportions / (1 - proportions))
