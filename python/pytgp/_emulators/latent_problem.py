"""The latent-input model's settings, and its data as the engine takes them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from pytgp import _engine
from pytgp._emulators import settings as common
from pytgp._emulators.problem import ScaledProblem
from pytgp._input import checks
from pytgp._input.problem import Predictable, dependent_column, instruction_set
from pytgp._names import Record
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._run.posterior import Posterior
from pytgp._run.records import LatentPriors, Pair
from pytgp._run.states import Trees
from pytgp._types import Floats, Ints

#: A saved particle starts with σ and ε. Then come log φ, any log nugget, log φ~ and ν.
FIRST_COORDINATE = 2


@dataclass(frozen=True)
class LatentSettings(Record):
    """The arguments of `latent_gp`, as checked."""

    particles: int
    method: str
    latent: bool
    meanfn: str
    nugget: common.Nugget
    sweeps: int
    log_phi_p: Pair
    log_latent_phi_p: Pair
    log_nugget_p: Pair
    s2_p: Pair

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        def normal(name: str) -> Pair:
            mean, variance = checks.numbers(name, given[name], 2).tolist()
            usable = abs(mean) <= 50 and 1e-12 <= variance <= 100
            checks.require(
                usable, name, given[name], "be a mean within ±50, and a variance from 1e-12 to 100"
            )
            return mean, variance

        return cls(
            checks.whole("particles", given["particles"], 2),
            checks.choice("method", given["method"], ("particles", "two-stage")),
            checks.flag("latent", given["latent"]),
            checks.choice("meanfn", given["meanfn"], ("constant", "linear")),
            common.read_nugget(given["nugget"], ("auto", "learn")),
            checks.whole("sweeps", given["sweeps"], 1, 10_000),
            normal("log_phi_p"),
            normal("log_latent_phi_p"),
            normal("log_nugget_p"),
            common.read_variance_prior(given["s2_p"]),
        )


@dataclass(frozen=True)
class LatentProblem(ScaledProblem):
    settings: LatentSettings
    #: The order in which particles take in the rows.
    order: Ints
    #: Under "two-stage", the states of the regression whose mean is the latent input.
    first_stage: Trees | None = None
    tiny_nugget: ClassVar[float] = 1e-7

    @property
    def row_order(self) -> Ints:
        return self.order

    @property
    def samples_latent(self) -> bool:
        return self.settings.latent and self.settings.method == "particles"

    @cached_property
    def earliest(self) -> int:
        """The fewest leading rows that have a likelihood."""
        unit = self.unit[self.order, : self.coefficients - 1]
        counts = range(self.coefficients + 1, len(unit))
        return next((k for k in counts if dependent_column(unit[:k]) is None), len(unit))

    @cached_property
    def regression(self) -> "LatentProblem":
        """The first of the two stages: a stationary process, with noise."""
        settings = dataclasses.replace(
            self.settings, latent=False, nugget="learn", log_phi_p=self.settings.log_latent_phi_p
        )
        return LatentProblem(self.data, settings, self.order)

    def first_stage_at(self, points: Floats, host: Host) -> Posterior:
        assert self.first_stage is not None
        return Posterior(
            Mixture.of(self.regression, len(self.unit), self.first_stage),
            points,
            noise=False,
            host=host,
        )

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = super().unit_points(points, name)
        if self.first_stage is None:
            return unit
        smoothed = self.first_stage_at(points, Host(1)).mean
        return np.column_stack([unit, (smoothed - self.centre) / self.scale])

    @cached_property
    def model(self) -> _engine.LatentModel:
        settings = self.settings
        priors = LatentPriors(
            self.samples_latent,
            self.coefficients,
            settings.log_phi_p,
            settings.log_latent_phi_p,
            settings.log_nugget_p,
            self.nugget,
            settings.s2_p,
        )
        inputs = self.unit_points(self.data.X[self.order], "X")
        return _engine.LatentModel(inputs, self.standardised[self.order], priors, instruction_set())

    def emulator(self, states: Trees) -> _engine.Emulator:
        return self.model.emulator(states, False)

    @cached_property
    def coordinates(self) -> list[str]:
        """The names of a particle's logs, in order."""
        names = self.data.names
        result = [f"phi.{name}" for name in names] + ["phi.latent"] * self.settings.latent
        result += ["nug"] * (self.nugget is None)
        return result + [f"latent_phi.{name}" for name in names] * self.samples_latent

    def checked(self) -> Self:
        self.check_values("Z")
        self.check_rows(
            self.coefficients + 1, f" in {self.leaf_inputs} input{'s' * (self.leaf_inputs > 1)}"
        )
        return self


@dataclass(frozen=True)
class LatentSurface(Predictable):
    """Predicts a problem's latent input in place of its response."""

    problem: LatentProblem

    @property
    def centre(self) -> float:
        return 0.0

    @property
    def scale(self) -> float:
        return 1.0

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        return self.problem.unit_points(points, name)

    def emulator(self, states: Trees) -> _engine.Emulator:
        return self.problem.model.emulator(states, True)


def spread_order(unit: Floats) -> Ints:
    """Rows from the most central, each the furthest from all before it.

    Early rows then outline the whole surface, and later ones only refine it.
    """
    order = [int(np.argmin(((unit - 0.5) ** 2).sum(axis=1)))]
    distance = np.full(len(unit), np.inf)
    while len(order) < len(unit):
        distance = np.minimum(distance, ((unit - unit[order[-1]]) ** 2).sum(axis=1))
        distance[order[-1]] = -1
        order.append(int(np.argmax(distance)))
    return np.array(order)
