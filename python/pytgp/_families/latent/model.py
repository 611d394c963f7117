"""The latent-input model: its settings, its particles, and its two-stage variant."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Mixture, Posterior
from pytgp._base import (
    Cost,
    Document,
    Floats,
    Ints,
    Pair,
    Record,
    Runner,
    cached_property,
    checks,
    memory,
    seeds,
)
from pytgp._families.common.regression import Regression
from pytgp._families.common.settings import read_nugget, read_variance_prior
from pytgp._input import Observations, Scaling, Schedule
from pytgp._input.points import Box, dependent_column
from pytgp._sampling import Sample, States, kernels

#: What is recorded at each resampling of the particles.
STAGE_COLUMNS = ("rows", "ess", "distinct", "renewal")
_BURN_IN = 300
_FIRST_STAGE = Schedule(_BURN_IN, _BURN_IN + 400, 10)


@dataclass(frozen=True)
class LatentSettings(Record):
    """The arguments of `latent_gp`."""

    particles: int
    method: str
    latent: bool
    meanfn: str
    nugget: float | str
    sweeps: int
    log_phi_p: Pair
    log_latent_phi_p: Pair
    log_nugget_p: Pair
    s2_p: Pair

    def checked(self) -> Self:
        return type(self)(
            particles=checks.whole("particles", self.particles, 2),
            method=checks.choice("method", self.method, ("particles", "two-stage")),
            latent=checks.flag("latent", self.latent),
            meanfn=checks.choice("meanfn", self.meanfn, ("constant", "linear")),
            nugget=read_nugget(self.nugget, ("auto", "learn")),
            sweeps=checks.whole("sweeps", self.sweeps, 1, 10_000),
            log_phi_p=_read_normal("log_phi_p", self.log_phi_p),
            log_latent_phi_p=_read_normal("log_latent_phi_p", self.log_latent_phi_p),
            log_nugget_p=_read_normal("log_nugget_p", self.log_nugget_p),
            s2_p=read_variance_prior(self.s2_p),
        )


def _read_normal(name: str, value: object) -> Pair:
    mean, variance = checks.numbers(name, value, 2).tolist()
    usable = abs(mean) <= 50 and 1e-12 <= variance <= 100
    checks.require(usable, name, value, "be a mean within ±50, and a variance from 1e-12 to 100")
    return mean, variance


@dataclass(frozen=True)
class LatentModel(Regression):
    """Its samples have these extras: the last `seed`, a row of `stages` for each resampling so far,
    the widths of the slice moves' `arcs`, and any `drift` that was left in the log posterior."""

    settings: LatentSettings
    #: The order in which particles take in the rows.
    order: Ints
    #: Under "two-stage", the states of the regression whose mean is the latent input.
    first_stage: States | None = None

    family: ClassVar[str] = "latent"
    tiny_nugget: ClassVar[float] = 1e-7
    name: ClassVar[str] = "latent_gp"

    @property
    def row_order(self) -> Ints:
        return self.order

    @property
    def by_particles(self) -> bool:
        return self.settings.method == "particles"

    @cached_property
    def earliest(self) -> int:
        """The fewest leading rows that have a likelihood."""
        unit = self.unit[self.order, : self.coefficients - 1]
        counts = range(self.coefficients + 1, len(unit))
        return next((k for k in counts if dependent_column(unit[:k]) is None), len(unit))

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = super().unit_points(points, name)
        if self.first_stage is None:
            return unit
        smoothed = self.first_stage_at(points, Runner(1)).mean
        return np.column_stack([unit, self.scaling.to_working(smoothed)])

    @cached_property
    def engine(self) -> _engine.LatentModel:
        settings = self.settings
        priors: _engine.Priors = {
            "latent": settings.latent and self.by_particles,
            "coefficients": self.coefficients,
            "log_phi": settings.log_phi_p,
            "log_latent_phi": settings.log_latent_phi_p,
            "log_nugget": settings.log_nugget_p,
            "nugget": self.nugget,
            "s2_prior": settings.s2_p,
        }
        inputs, outputs = self.unit_points(self.data.X[self.order], "X"), self.working[self.order]
        return _engine.LatentModel(inputs, outputs, priors, kernels.instruction_set())

    def emulator(self, states: States) -> _engine.Emulator:
        return self.engine.emulator(states, False)

    def checked(self) -> Self:
        self.data.check_magnitudes("Z")
        inputs = "1 input" if self.leaf_inputs == 1 else f"{self.leaf_inputs} inputs"
        self.check_rows(self.coefficients + 1, f" in {inputs}")
        return self

    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        model = type(self)(self.data.take(rows), self.settings, np.arange(len(rows))).checked()
        return dataclasses.replace(model, order=spread_order(model.unit)).with_first_stage(
            seed, runner
        )

    def cost(self, threads: int) -> Cost:
        """A sweep is as much work as 20 factorisations. Particles are swept about once for each
        row that they learn, and the earlier matrices are smaller."""
        rows, settings = len(self.data.X), self.settings
        sweeps = (
            settings.particles * settings.sweeps * rows / 4 if self.by_particles else self.steps
        )
        faster = "use emulate, which suits any number of rows, or fewer particles"
        return Cost.of_factoring(20 * sweeps, rows, threads, faster)

    def check_memory(self, threads: int) -> None:
        (n, d), particles = self.data.X.shape, self.settings.particles
        way_out = "fit a subset of the rows, or use spacetime_gp"
        memory.reserve(5 * threads * n**2, f"a GP of {n:,} rows", way_out)
        memory.reserve(6 * particles * (n + 2 * d + 20), f"{particles:,} particles", "use fewer")
        moves = particles * self.settings.sweeps
        checks.require(moves < 2**29, "particles times sweeps", moves, "be below 2^29")

    # ---- The two-stage method ----

    @cached_property
    def _smoother(self) -> "LatentModel":
        """The model of the first stage: a stationary process, with noise."""
        settings = dataclasses.replace(
            self.settings, latent=False, nugget="learn", log_phi_p=self.settings.log_latent_phi_p
        )
        return LatentModel(self.data, settings, self.order)

    def with_first_stage(self, seed: int, runner: Runner) -> Self:
        """Ready to be sampled: after running the first stage, if the method has one."""
        if self.by_particles or not self.settings.latent:
            return self
        title = f"the first stage of {self.name}"
        with runner.progress(title, _FIRST_STAGE.total, self.cost(runner.threads)):
            chain = self._smoother.engine.sample(_FIRST_STAGE, seed + 1, runner)
        return dataclasses.replace(self, first_stage=States(**chain["states"]))

    @property
    def has_hidden_inputs(self) -> bool:
        return bool(self.settings.latent and self.by_particles)

    @property
    def inner_surface(self) -> tuple["LatentModel", States] | None:
        return None if self.first_stage is None else (self._smoother, self.first_stage)

    def first_stage_at(self, points: Floats, runner: Runner) -> Posterior:
        assert self.first_stage is not None
        mixture = Mixture.of(self._smoother, self.first_stage)
        return Posterior(mixture, points, noise=False, runner=runner)

    @property
    def _second_stage(self) -> Schedule:
        sweeps = self.settings.sweeps
        return Schedule(_BURN_IN, _BURN_IN + sweeps * self.settings.particles, sweeps)

    # ---- Sampling ----

    @property
    def steps(self) -> int:
        return len(self.unit) - self.earliest + 1 if self.by_particles else self._second_stage.total

    def sample(
        self, seed: int, runner: Runner, earlier: "tuple[LatentModel, Sample] | None" = None
    ) -> Sample:
        """Particles go on, if they can, from an earlier sample of a model with the first rows."""
        stages, arcs = np.empty((0, len(STAGE_COLUMNS))), np.full(4, 2 * np.pi)
        start, seen, drift, settings = None, 0, 0.0, self.settings
        if earlier is not None:
            old, before = earlier
            stages, arcs, seen = before.extras["stages"], before.extras["arcs"], len(old.unit)
            start = self._rescaled(before.states, old) if self.continues(old) else None
        if self.by_particles:
            sizes = (settings.particles, settings.sweeps, self.earliest)
            found = self.engine.learn(start, seen, arcs.tolist(), *sizes, seed, runner)
            states, arcs, drift = found["states"], np.array(found["arcs"]), found["drift"]
            stages = np.vstack([stages, found["stages"]])
        else:
            states = self.engine.sample(self._second_stage, seed, runner)["states"]
        if drift:
            checks.warn(drift_in_words(drift))
        extras = {"seed": seed, "stages": stages, "arcs": arcs, "drift": drift}
        return Sample(states=States(**states), extras=extras)

    def continues(self, old: "LatentModel") -> bool:
        """Particles cannot gain a coordinate, nor start before the first likelihood."""
        return self.by_particles and self.nugget == old.nugget and self.earliest <= len(old.unit)

    def _rescaled(self, states: States, old: "LatentModel") -> States:
        """The same correlation functions, for a unit box that new rows may have widened."""
        shift = 2 * np.log(self.scaling.box.width / old.scaling.box.width)
        leaves = states.leaves.copy()
        for _, column, position in old.engine.parameters():
            if column >= 0:
                leaves[:, position] += shift[column]
        return dataclasses.replace(states, leaves=leaves)

    # ---- Reports and files ----

    def leaf_parameters(self, states: States) -> pd.DataFrame:
        """σ² is in the units of Z, and the rest are on the unit scale."""
        inputs = dict(enumerate(self.data.names))
        columns = {"s2": (self.scaling.scale * states.leaves[:, self.engine.sigma_column()]) ** 2}
        for stem, column, position in self.engine.parameters():
            name = stem if stem == "nug" else f"{stem}.{inputs.get(column, 'latent')}"
            columns[name] = np.exp(states.leaves[:, position])
        return pd.DataFrame(columns)

    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        return self.shown("particles", "method", "latent", "meanfn", "nugget"), []

    def to_document(self, sample: Sample) -> Document:
        document, first = super().to_document(sample), self.first_stage
        document["extras"] |= {"order": self.order, "first_stage": first and first.arrays()}
        return document

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        data, extras = Observations.from_document(document["data"]), document["extras"]
        settings = LatentSettings(**document["settings"]).checked()
        order, first, seed = extras["order"], extras["first_stage"], extras["seed"]
        is_order = order.dtype.kind == "i" and np.array_equal(
            np.sort(order), np.arange(len(data.X))
        )
        checks.require(is_order and len(data.responses) == 1, "order", order, "hold each row once")
        staged = settings.latent and settings.method == "two-stage"
        checks.require(staged == (first is not None), "first_stage", first, "go with the method")
        heeds = cls.read_heeding(document)
        model = cls(
            data, settings, order, first and States(**first), heeds_close_pairs=heeds
        ).checked()
        arcs = checks.numbers("arcs", extras["arcs"], 4)
        checks.require(((arcs > 0) & (arcs < 7)).all(), "arcs", arcs, "be angles")
        stages = checks.array("stages", extras["stages"]).reshape(-1, len(STAGE_COLUMNS))
        seeds.generator(seed)
        states = model.read_states(document["states"], settings.particles)
        drift = checks.number("drift", extras.get("drift", 0.0))
        return model, Sample(
            states=states, extras={"seed": seed, "stages": stages, "arcs": arcs, "drift": drift}
        )


@dataclass(frozen=True)
class LatentSurface(LatentModel):
    """Predicts the latent input in place of the response."""

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.unchanged(Box.around(self.data.X))

    @cached_property
    def engine(self) -> _engine.LatentModel:
        return LatentModel(
            self.data, self.settings, self.order, heeds_close_pairs=self.heeds_close_pairs
        ).engine

    def emulator(self, states: States) -> _engine.Emulator:
        return self.engine.emulator(states, True)


def drift_in_words(drift: float) -> str:
    return (
        f"the particles have not converged: their last moves still changed the mean log posterior "
        f"by {drift:+.1f}. Use more sweeps"
    )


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
