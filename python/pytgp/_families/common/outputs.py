"""A Gaussian process over several outputs, with a kernel from the engine's table."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Ints, cached_property
from pytgp._families.common.regression import Regression
from pytgp._families.common.settings import ChainSettings
from pytgp._fit.base import BaseFit
from pytgp._input import Schedule
from pytgp._sampling import States

#: An output counts as collinear when the earlier ones leave less than this of its deviation.
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class OutputsModel(Regression):
    """Constant and collinear outputs would make Σ singular. The engine models only the others, and
    these are read out from them exactly."""

    settings: ChainSettings

    @property
    @abstractmethod
    def engine(self) -> _engine.MultiModel: ...

    def emulator(self, states: States) -> _engine.Emulator:
        return self.engine.emulator(states, self.readout)

    @property
    def correlated(self) -> bool:
        return True

    def kernel(self) -> "_engine.Kernel":
        settings = self.settings
        return {
            "name": self.kernel_info["name"],
            "inputs": self.leaf_inputs,
            "start_nugget": 1e-3 if self.nugget is None else self.nugget,
            "start_range": 0.2,
            "fixed_nugget": self.nugget is not None,
            "nugget": settings.nug_p,
            "range": settings.d_p,
            "fine_nugget": settings.nug_p,
            "fine_range": settings.d_p,
            "smoothness": settings.nu or 0.0,
            "index_step": np.eye(self.leaf_inputs),
            "power": settings.power or 2.0,
        }

    @property
    def schedule(self) -> Schedule:
        return Schedule(*self.settings.BTE)

    @property
    def samples(self) -> int:
        return self.settings.chains * self.schedule.saved

    @property
    def steps(self) -> int:
        return self.settings.chains * self.schedule.total

    def describe_run(self) -> str:
        return (
            f"samples:  {self.samples:,} (BTE={self.settings.BTE}, chains={self.settings.chains})"
        )

    @cached_property
    def kept(self) -> list[int]:
        """The outputs that the engine models."""
        Y = self.working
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
        """Their working values; a column of zeros if every output is constant."""
        return self.working[:, self.kept or [0]]

    @cached_property
    def readout(self) -> Floats:
        """The matrix that turns the modelled outputs into all of them."""
        Y, matrix = self.working, np.zeros((len(self.data.responses), self.modelled.shape[1]))
        dependent = np.setdiff1d(np.flatnonzero(Y.any(axis=0)), self.kept)
        if len(dependent):
            matrix[dependent] = np.linalg.lstsq(self.modelled, Y[:, dependent], rcond=None)[0].T
        matrix[self.kept, range(len(self.kept))] = 1
        return matrix

    @property
    def least_rows(self) -> int:
        """With this many rows, every output's predictive variance is finite."""
        return self.coefficients + (self.modelled.shape[1] if self.correlated else 1) + 2

    def check_sizes(self, remedy: str = "") -> None:
        """`remedy` is a way out, if there are too few rows for several outputs."""
        q, needed = len(self.data.responses), self.least_rows
        if self.correlated and len(self.kept) == len(self.unit) - 1:
            needed = self.coefficients + q + 2  # So few rows make any outputs collinear.
        self.check_rows(needed, f" and {q} outputs{remedy}" if q > 1 else " and 1 output")

    def roots(self, leaves: Floats) -> Floats:
        """For each row of `States.leaves`, the lower triangular root of the modelled outputs' Σ."""
        q = self.modelled.shape[1]
        lower = np.zeros((len(leaves), q, q))
        lower[:, *np.tril_indices(q)] = leaves[:, self.engine.loading_columns()]
        return lower

    def output_covariances(self, leaves: Floats) -> Floats:
        """Σ of all the outputs, in the user's units."""
        loadings = self.scaling.scale[:, None] * self.readout @ self.roots(leaves)
        return np.asarray(loadings @ loadings.transpose(0, 2, 1))


class OutputsFit(BaseFit):
    @property
    def Y(self) -> Floats:
        return self.Z

    @property
    def BTE(self) -> Ints:
        return np.array(self._model.settings.BTE)
