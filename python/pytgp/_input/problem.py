"""Data and priors together, checked, with the maps to and from the engine's scales."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pytgp import _engine
from pytgp._input import checks
from pytgp._input.params import Params, grows
from pytgp._input.schema import Schema
from pytgp._run.records import Priors
from pytgp._run.states import Trees
from pytgp._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Box:
    """Maps each column of some points onto [0, 1]. A constant column maps to 0."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, points: Floats) -> "Box":
        return cls(points.min(axis=0), points.max(axis=0))

    @cached_property
    def width(self) -> Floats:
        fallback = np.where(self.low == 0, 1.0, np.abs(self.low))
        return np.where(self.high > self.low, self.high - self.low, fallback)

    def to_unit(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (points - self.low) / self.width

    def near_unit(self, points: Floats, name: str) -> Floats:
        """As `to_unit`, refusing points so far away that their squares could overflow."""
        unit = self.to_unit(points)
        far = np.abs(unit) > 1e50
        checks.require(not far.any(), name, points[far], "lie within 1e50 ranges of the data")
        return unit


def instruction_set() -> str:
    available = _engine.instruction_sets()
    return checks.choice("PYTGP_SIMD", os.getenv("PYTGP_SIMD") or available[0], available)


class Predictable:
    """What prediction asks of the problem of any model family.

    The engine sees points by `unit_points`, and outputs as (value - centre) / scale.
    """

    @property
    def centre(self) -> float | Floats:
        raise NotImplementedError

    @property
    def scale(self) -> float | Floats:
        raise NotImplementedError

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The last axes of a result: none for a single response."""
        return ()

    @property
    def output_names(self) -> tuple[str, ...]:
        """If there are several."""
        return ()

    @property
    def logit(self) -> bool:
        """Whether the values above are the logits of the user's."""
        return False

    @property
    def row_order(self) -> Ints | slice:
        """The user's rows in the order that the engine has them."""
        return slice(None)

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        """Complete points as the engine takes them."""
        raise NotImplementedError

    def emulator(self, states: Trees) -> _engine.Emulator:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        """The engine's `model` is made again wherever the problem goes."""
        return {name: value for name, value in vars(self).items() if name != "model"}


@dataclass(frozen=True)
class Problem(Predictable):
    """Everything that a chain leaves unchanged. Arrays are in the user's units."""

    schema: Schema
    X: Floats
    Z: Floats
    #: The points that supply the split values and the bounding box.
    Xsplit: Floats
    response: str
    m0r1: bool
    params: Params
    #: Whether the sampler is "exact", and so has none of R's peculiarities.
    exact: bool

    @property
    def treed(self) -> bool:
        return grows(self.params.tree)

    @cached_property
    def box(self) -> Box:
        return Box.around(self.Xsplit)

    @cached_property
    def centre(self) -> float:
        return float(self.Z[0] + np.mean(self.Z - self.Z[0])) if self.m0r1 else 0.0

    @cached_property
    def scale(self) -> float:
        """The engine sees (Z - centre) / scale. A constant Z is as certain as floats can say."""
        return float(np.ptp(self.Z) or 1e-12 * (abs(self.Z[0]) or 1)) if self.m0r1 else 1.0

    @cached_property
    def priors(self) -> Priors:
        return Priors.of(self.params, exact=self.exact)

    @cached_property
    def model(self) -> _engine.Model:
        unit, z = self.box.to_unit, (self.Z - self.centre) / self.scale
        return _engine.Model(unit(self.X), z, unit(self.Xsplit), self.priors, instruction_set())

    def emulator(self, states: Trees) -> _engine.Emulator:
        return _engine.treed_emulator(self.model, states)

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = self.box.near_unit(points, name)
        if self.params.corr == "mrexpsep":
            require_two_fidelities(points, unit, name)
        return unit

    def check(self) -> None:
        """Raise unless the model can be fitted to the data."""
        largest = np.abs(self.Xsplit).max()
        checks.require(largest < 1e300, "X and XX", largest, "be below 1e300 in size")
        largest = np.abs(self.Z).max()
        checks.require(largest < 1e100, "Z", largest, "be below 1e100 in size")
        self.unit_points(self.Xsplit, "X and XX")
        if self.exact:
            self._check_proper()
        if self.params.meanfn == "linear":
            unit = self.box.to_unit(self.X)[:, : self.priors.kernel.inputs]
            require_full_rank(unit, self.schema.names, "Drop a column, lower basemax,")
        if (
            self.priors.kernel.fixed_nugget
            and self.priors.kernel.start_nugget == 0
            and self.priors.has_gp
        ):
            distinct = len(np.unique(self.X[:, : self.priors.kernel.inputs], axis=0))
            if distinct < len(self.X) and self.params.corr != "twovar":
                raise ValueError(
                    f"X must not repeat a row when the nugget is fixed at 0; got {distinct} "
                    f"distinct rows in {len(self.X)}. Fix it at a small positive gd[0] instead"
                )

    def _check_proper(self) -> None:
        params = self.params
        for name in ("d_lam", "nug_lam"):
            rule = "be 'fixed' for sampler='exact', which does not sample the mixtures' parameters"
            checks.require(isinstance(params[name], str), name, params[name], rule)
        for name in ("d_p", "nug_p", "delta_p", "nugf_p"):
            unused = params[name] is None or (name == "nug_p" and self.priors.kernel.fixed_nugget)
            rule = "have positive shapes for sampler='exact', which needs a proper prior"
            checks.require(unused or params[name][::2].all(), name, params[name], rule)


def require_two_fidelities(points: Floats, unit: Floats, name: str) -> None:
    stray = np.unique(points[(unit[:, 0] != 0) & (unit[:, 0] != 1), 0])
    rule = "hold just two fidelities, such as 0 (coarse) and 1 (fine), for 'mrexpsep'"
    checks.require(len(stray) == 0, f"column 1 of {name}", stray, rule)


def require_full_rank(unit: Floats, names: list[str], remedy: str) -> None:
    """Raise unless a linear mean can be fitted to these columns."""
    column = dependent_column(unit)
    if column is None:
        return
    if len(unit) <= unit.shape[1]:
        fault = f"it has {len(unit)} rows for {unit.shape[1] + 1} coefficients"
    else:
        constant = np.ptp(unit[:, column]) == 0
        how = "constant" if constant else "a linear combination of a constant and those before"
        fault = f"column {names[column]!r} is {how}"
    raise ValueError(
        f"X must have full rank for a linear mean, and is rank-deficient: {fault}. "
        f"{remedy} or use meanfn='constant'"
    )


def dependent_column(unit: Floats) -> int | None:
    """The first column that an intercept and the columns before it determine, if there is one."""
    design = np.column_stack([np.ones(len(unit)), unit])
    left = np.zeros(design.shape[1])
    left[: len(design)] = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    dependent = np.flatnonzero(left <= 1e-6 * np.linalg.norm(design, axis=0))
    return int(dependent[0]) - 1 if len(dependent) else None


def complete(points: Floats) -> Bools:
    """Which rows have no missing or infinite value."""
    return np.asarray(np.isfinite(points).all(axis=1))


def spread(values: Floats, present: Bools, axes: tuple[int, ...] = (-1,)) -> Floats:
    """Put NaN back in the places of the incomplete points, along these axes."""
    if present.all():
        return values
    gaps = np.cumsum(present)[~present]
    for axis in axes:
        values = np.insert(values, gaps, np.nan, axis)
    return values
