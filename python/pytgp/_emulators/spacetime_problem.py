"""The space-time model's settings, and its data as the engine takes them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from pytgp import _engine
from pytgp._emulators import settings as common
from pytgp._emulators.problem import MultiProblem
from pytgp._emulators.solvers import Grid, Plan
from pytgp._input import checks
from pytgp._input.problem import instruction_set, require_two_fidelities
from pytgp._names import Record
from pytgp._run.records import MultiPriors, Pair
from pytgp._types import Floats

#: The correlations that are a product over inputs, space and time; and the others.
SEPARABLE = ("separable", "sqexp", "powexp", "expsep", "exp")
_CORRELATIONS = ("nonseparable", *SEPARABLE, "matern", "sim", "mrexpsep")


@dataclass(frozen=True)
class SpacetimeSettings(Record):
    """The arguments of `spacetime_gp`, as checked."""

    corr: str
    power: float | None
    nu: float | None
    meanfn: str
    nugget: common.Nugget
    plugin: bool
    d_p: tuple[float, ...]
    nug_p: tuple[float, ...]
    s2_p: Pair
    BTE: tuple[int, int, int]
    chains: int

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        corr, power = (
            checks.choice("corr", given["corr"], _CORRELATIONS, prefix=False),
            given["power"],
        )
        if corr not in ("nonseparable", "separable", "powexp") and power is not None:
            # The default is no request for a power, and "sqexp" does have the power 2.
            power = None if checks.number("power", power) in (1, 1 + (corr == "sqexp")) else power
        power, nu = common.read_shape(corr, power, given["nu"])
        return cls(
            corr,
            power,
            nu,
            checks.choice("meanfn", given["meanfn"], ("constant", "linear")),
            common.read_nugget(given["nugget"], ("auto", "learn")),
            checks.flag("plugin", given["plugin"]),
            *common.read_priors_and_run(given),
        )


@dataclass(frozen=True)
class SpacetimeProblem(MultiProblem):
    settings: SpacetimeSettings
    #: Whether results have an axis for the outputs.
    several: bool
    #: None until a solver is chosen.
    plan: Plan | None = None

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.data.responses),) * self.several

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.unit, list(self.data.groups.values()))

    @cached_property
    def terms(self) -> list[tuple[str, str | None]]:
        """For each Gneiting term, the inner group, and the outer one that stretches it."""
        groups = list(self.data.groups)
        if self.settings.corr not in ("nonseparable", "separable"):
            return []
        if len(groups) == 3:
            return [("X", "space"), ("space", "time"), ("time", "X")]
        return (
            [("space", "X")] if "space" in groups else [("X", "time" if "time" in groups else None)]
        )

    @cached_property
    def parameters(self) -> list[str]:
        """The names of the sampled numbers, in the engine's order."""
        corr, names = self.settings.corr, self.data.names
        result = ["nug"] * (self.nugget is None)
        if corr == "mrexpsep":
            return [
                *result,
                *(f"{stem}.{name}" for stem in ("d", "df") for name in names[1:]),
                "nugf",
                "delta",
            ]
        result += ["d"] if corr == "exp" else [f"d.{name}" for name in names]
        for inner, outer in self.terms:
            own = ["alpha"] + ["beta"] * (corr == "nonseparable")
            if len(self.terms) > 1:
                result += [f"{name}.{inner}.{outer}" for name in [*own, "reach"]]
            elif outer is not None:
                result += own
        return result

    def starts(self) -> Floats:
        """Rows of free coordinates to search from, with all the ranges at one of several sizes."""
        fixed = {"nug": -5.0, "nugf": -5.0, "delta": 0.0, "alpha": 1.0, "beta": 0.0, "reach": 0.0}
        stems = [name.partition(".")[0] for name in self.parameters]
        return np.array([[fixed.get(stem, size) for stem in stems] for size in np.arange(-4.5, 3)])

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = super().unit_points(points, name)
        if self.settings.corr == "mrexpsep":
            require_two_fidelities(points, unit, name)
        return unit if self.plan is None else self.plan.labelled(unit, self.grid)

    @cached_property
    def model(self) -> _engine.MultiModel:
        assert self.plan is not None
        spans = {
            name: (group.start, group.stop - group.start)
            for name, group in self.data.groups.items()
        }
        terms = tuple(
            (*spans[inner], *spans.get(outer or "", (0, 0))) for inner, outer in self.terms
        )
        interacts = self.settings.corr == "nonseparable"
        kernel = common.kernel(
            self.settings, self.leaf_inputs, self.nugget, terms=terms, interacts=interacts
        )
        priors = MultiPriors(kernel, _engine.Cross.separable, self.coefficients, self.settings.s2_p)
        inputs = self.unit_points(self.data.X, "X")
        return _engine.MultiModel(
            inputs, self.modelled, priors, self.plan.storage(self.grid), instruction_set()
        )

    def checked(self) -> Self:
        self.check_values("Y")
        self.check_sizes()
        return self
