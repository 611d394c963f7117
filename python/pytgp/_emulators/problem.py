"""Data on the engine's scales: unit inputs, and standardised outputs of full rank."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pytgp import _engine
from pytgp._emulators import settings as common
from pytgp._input import checks
from pytgp._input.observations import Observations
from pytgp._input.problem import Box, Predictable, require_full_rank
from pytgp._run.states import Trees
from pytgp._types import Floats

#: An output counts as collinear when the earlier ones leave less than this of its deviation.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class ScaledProblem(Predictable):
    data: Observations
    #: The family's own record, which has at least `meanfn` and `nugget`.
    settings: Any
    #: What the nugget "auto" is, for data without noise.
    tiny_nugget: ClassVar[float] = 1e-6

    @cached_property
    def box(self) -> Box:
        return Box.around(self.data.X)

    @cached_property
    def unit(self) -> Floats:
        return self.box.to_unit(self.data.X)

    @cached_property
    def _values(self) -> Floats:
        Y = self.data.Y
        return np.log(Y / (1 - Y)) if self.logit else Y

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self._values[0] + np.mean(self._values - self._values[0], axis=0))

    @cached_property
    def scale(self) -> Floats:
        """Each output's standard deviation. A constant one is as certain as floats can say."""
        offsets = self._values - self.centre
        reach = np.abs(offsets).max(axis=0)
        sd = reach * np.std(offsets / np.where(reach > 0, reach, 1), axis=0)
        return np.where(sd > 0, sd, 1e-12 * np.where(self.centre == 0, 1, np.abs(self.centre)))

    @cached_property
    def standardised(self) -> Floats:
        return np.asarray((self._values - self.centre) / self.scale)

    @cached_property
    def nugget(self) -> float | None:
        """None if it is learned."""
        nugget: common.Nugget = self.settings.nugget
        if nugget == "auto":
            return None if common.is_noisy(self.unit, self.standardised) else self.tiny_nugget
        return None if nugget == "learn" else nugget

    @property
    def leaf_inputs(self) -> int:
        """How many leading columns enter the mean and the correlation."""
        return int(self.data.X.shape[1])

    @property
    def coefficients(self) -> int:
        return 1 + self.leaf_inputs * int(self.settings.meanfn == "linear")

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        return self.box.near_unit(points, name)

    def check_values(self, label: str) -> None:
        """Raise unless the numbers can be scaled. `label` names the responses."""
        X, Y = self.data.X, self.data.Y
        checks.require(np.abs(X).max() < 1e300, "X", np.abs(X).max(), "be below 1e300 in size")
        checks.require(np.abs(Y).max() < 1e100, label, np.abs(Y).max(), "be below 1e100 in size")
        if self.logit:
            outside = Y[(Y <= 0) | (Y >= 1)]
            rule = "lie strictly between 0 and 1 with logit=True, so move any 0 or 1 just inside"
            checks.require(len(outside) == 0, label, outside, rule)

    def check_rows(self, needed: int, reason: str) -> None:
        """Raise unless there are enough rows, and the mean can be fitted to them."""
        if len(self.unit) < needed:
            mean = f"a {self.settings.meanfn} mean"
            raise ValueError(
                f"X must have at least {needed} complete rows for {mean}{reason}; "
                f"got {len(self.unit)}"
            )
        if self.settings.meanfn == "linear":
            require_full_rank(self.unit[:, : self.leaf_inputs], self.data.names, "Drop a column")


@dataclass(frozen=True)
class MultiProblem(ScaledProblem):
    """Constant and collinear outputs would make Σ singular. The engine models only the others, and
    these are read out from them exactly."""

    @property
    def output_names(self) -> tuple[str, ...]:
        return self.data.responses

    @property
    def correlated(self) -> bool:
        return True

    @cached_property
    def kept(self) -> list[int]:
        """The outputs that the engine models."""
        Y = self.standardised
        kept, basis = [], np.empty((len(Y), 0))
        for j, column in enumerate(Y.T / np.sqrt(len(Y))):
            for _ in range(2 * self.correlated):  # Once more, for the rounding of the first time.
                column = column - basis @ (basis.T @ column)
            if (size := np.linalg.norm(column)) > _COLLINEAR:
                kept.append(j)
                basis = np.column_stack([basis, column / size]) if self.correlated else basis
        return kept

    @cached_property
    def modelled(self) -> Floats:
        """Their standardised values; a column of zeros if every output is constant."""
        return self.standardised[:, self.kept or [0]]

    @cached_property
    def readout(self) -> Floats:
        """The matrix that turns the modelled outputs into all of them."""
        Y, matrix = self.standardised, np.zeros((len(self.data.responses), self.modelled.shape[1]))
        dependent = np.setdiff1d(np.flatnonzero(Y.any(axis=0)), self.kept)
        if len(dependent):
            matrix[dependent] = np.linalg.lstsq(self.modelled, Y[:, dependent], rcond=None)[0].T
        matrix[self.kept, range(len(self.kept))] = 1
        return matrix

    @property
    def least_rows(self) -> int:
        """With this many rows, every output's predictive variance is finite."""
        return self.coefficients + (self.modelled.shape[1] if self.correlated else 1) + 2

    @property
    def model(self) -> _engine.MultiModel:
        raise NotImplementedError

    def emulator(self, states: Trees) -> _engine.Emulator:
        return self.model.emulator(states, self.readout)

    def check_sizes(self, remedy: str = "") -> None:
        q, n = len(self.data.responses), len(self.unit)
        needed = self.least_rows
        if self.correlated and len(self.kept) == n - 1:  # So few rows make any outputs collinear.
            needed = self.coefficients + q + 2
        self.check_rows(needed, f" and {q} output{'s' * (q > 1)}{remedy * (q > 1)}")

    def roots(self, leaves: Floats) -> Floats:
        """For each row of `Trees.leaves`, the lower triangular root of the modelled outputs' Σ."""
        q = self.modelled.shape[1]
        rows, columns = np.tril_indices(q)
        lower = np.zeros((len(leaves), q, q))
        lower[:, rows, columns] = leaves[:, -len(rows) :]
        return lower

    def output_covariances(self, leaves: Floats) -> Floats:
        """Σ of all the outputs, in the user's units."""
        loadings = self.scale[:, None] * self.readout @ self.roots(leaves)
        return np.asarray(loadings @ loadings.transpose(0, 2, 1))
