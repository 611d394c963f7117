"""How the inputs are laid on [0, 1]: as they are, by their logarithms, or by their phases."""

from dataclasses import dataclass

import numpy as np

from pytgp._base import Floats, checks
from pytgp._input import Box

#: The rows' phases are rounded to so many decimals, so that those a period apart are one site.
_PHASE_DECIMALS = 11


@dataclass(frozen=True)
class Axes:
    box: Box
    names: list[str]
    #: The columns that are on a log scale, and the period of each that has one.
    logged: list[int]
    periods: dict[int, float]

    def warped(self, points: Floats, name: str) -> Floats:
        """With those logarithms and phases stretched over the data's own range."""
        box, points = self.box, points.copy() if self.logged or self.periods else points
        for j in self.logged:
            label, rule = (
                f"column {self.names[j]!r} of {name}",
                "be positive, as it is in log_inputs",
            )
            checks.require(not (points[:, j] <= 0).any(), label, points[:, j].min(initial=1), rule)
            unit = np.log(points[:, j] / box.low[j]) / self._log_span(j)
            points[:, j] = box.low[j] + box.width[j] * unit
        for j in self.periods:
            points[:, j] = box.low[j] + box.width[j] * self._phase(j, points)
        return points

    def of_rows(self, points: Floats) -> Floats:
        unit = self.box.to_unit(self.warped(points, "X"))
        for j in self.periods:
            unit[:, j] = self._phase(j, points).round(_PHASE_DECIMALS) % 1
        return unit

    def from_unit(self, column: int, unit: Floats) -> Floats:
        low, high = self.box.low[column], self.box.high[column]
        if column in self.logged:
            return np.asarray(low * (high / low) ** unit)
        return np.asarray(
            np.minimum(low + self.periods.get(column, self.box.width[column]) * unit, high)
        )

    def slopes(self, points: Floats) -> Floats:
        """Of each unit coordinate in its own input. They broadcast to the points."""
        slopes = 1 / self.box.width
        for j, period in self.periods.items():
            slopes[j] = 1 / period
        if self.logged:
            slopes = np.tile(slopes, (len(points), 1))
        for j in self.logged:
            slopes[:, j] = 1 / (points[:, j] * self._log_span(j))
        return slopes

    def _log_span(self, column: int) -> float:
        return float(np.log(self.box.high[column] / self.box.low[column]) or 1)

    def _phase(self, column: int, points: Floats) -> Floats:
        period = self.periods[column]
        return np.asarray((points[:, column] - self.box.low[column]) % period / period)
