"""The default emulator's data, as the targets that each get an ensemble."""

import dataclasses
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import groups
from pytgp._analysis.groups import Grouping
from pytgp._analysis.probes import probes
from pytgp._base import Bools, Cost, Document, Floats, Ints, Runner, checks, memory
from pytgp._base.documents import check
from pytgp._families.emulate import leaf_rows, search
from pytgp._families.emulate.axes import Axes
from pytgp._families.emulate.basis import Basis
from pytgp._families.emulate.fitter import Fitter, NoiseKind
from pytgp._families.emulate.folds import Novelty
from pytgp._families.emulate.guide import Guide
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.outcomes import Offer, likelihood_name
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.pool import Brief
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.settings import SWITCHES, EmulateSettings
from pytgp._families.emulate.sites import Sites
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stages.resumption import carried_over
from pytgp._input import Box, Observations, Scaling
from pytgp._sampling import Model, Sample, States

#: Factorisations are kept for later predictions, up to this many numbers in all.
_CACHED_NUMBERS = 4e7
_TARGETS_LOCK = threading.Lock()


@dataclass(frozen=True)
class EmulateModel(Model):
    """A target is an output on the working scale or, with a basis, the score of a component."""

    settings: EmulateSettings
    #: Whether results have an axis for the outputs.
    several: bool
    #: For each row, its position in the user's table.
    positions: Ints
    basis: Basis | None = None
    #: The ways in which the rows belong together.
    groupings: tuple[Grouping, ...] = ()
    #: The fit of the next cheaper code, if there is one.
    guide: Guide | None = None
    #: The members of an earlier fit to start from, for each target. They are not saved.
    earlier: tuple[tuple[Member, ...], ...] = ()

    family: ClassVar[str] = "emulate"
    name: ClassVar[str] = "emulate"
    has_trees: ClassVar[bool] = True
    policy: ClassVar[Policy] = Policy()

    @property
    def treed(self) -> bool:
        return self.settings.tree

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.data.responses),) if self.several else ()

    @property
    def wants_basis(self) -> bool:
        return self.settings.wants_basis(len(self.data.responses))

    @cached_property
    def kinds(self) -> list[str]:
        """Of each output; see `EmulateSettings.kind_of`."""
        return [self.settings.kind_of(j, self.data) for j in range(len(self.data.responses))]

    @cached_property
    def scaling(self) -> Scaling:
        """An output that comes near 0 is not centred, so its small values keep their digits. Whole
        numbers and limits must keep them all, so they are only divided by a power of two."""
        Y, usual = self.data.Y, Scaling.by_deviation(Box.around(self.data.X), self.data.Y)
        near_zero = (np.abs(Y).min(axis=0) < usual.scale) & (not self.wants_basis)
        is_whole = np.array(self.kinds) != "real"
        is_exact = is_whole | (self.settings.limits is not None)
        power = np.ldexp(1.0, np.round(np.log2(usual.scale)).astype(np.int64))
        scale = np.where(is_exact, np.where(is_whole, power.clip(0.25), power), usual.scale)
        return Scaling(usual.box, np.where(near_zero | is_exact, 0, usual.centre), scale)

    def limits(self, states: States) -> Floats:
        """Those that were found are at the ends of the data."""
        assert isinstance(states, Members)
        found = np.array([self.settings.limits_of(j) for j in range(len(self.data.responses))])
        for j, reading in enumerate(states.readings):
            if reading.limits is not None and np.isinf(found[j]).all():
                ends = self.data.Y[:, j].min(), self.data.Y[:, j].max()
                found[j] = np.where(np.isinf(reading.limits), found[j], ends)
        return found.T

    @cached_property
    def axes(self) -> Axes:
        names, periods = self.data.names, self.settings.periodic or {}
        logged = [names.index(name) for name in self.settings.log_inputs]
        by_column = {names.index(name): period for name, period in periods.items()}
        return Axes(self.scaling.box, names, logged, by_column)

    @property
    def log_columns(self) -> list[int]:
        return self.axes.logged

    def split_values(self, column: int, unit: Floats) -> Floats:
        return self.axes.from_unit(column, unit.clip(0, 1))

    def to_unit(self, points: Floats) -> Floats:
        return self.axes.of_rows(points)

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = super().unit_points(self.axes.warped(points, name), name)
        further = [self._novelty(unit)] if self.groupings else []
        if self.guide is not None:
            further += [self.guide.deviations(points), self.guide.means(points)]
        return np.hstack([unit, *further]) if further else unit

    def points_for_mean(self, points: Floats) -> Floats:
        unit = super().unit_points(self.axes.warped(points, "XX"))
        return np.hstack([unit, self._further(points)]) if self.groupings or self.guide else unit

    def _further(self, points: Floats) -> Floats:
        """The columns beyond the inputs, with no doubt."""
        doubts = np.zeros((len(points), len(self.groupings) + (self.guide is not None)))
        return doubts if self.guide is None else np.hstack([doubts, self.guide.means(points)])

    def last_column_gradients(self, points: Floats, runner: Runner) -> Floats | None:
        return None if self.guide is None else self.guide.gradients(points, runner)

    @cached_property
    def _novelty(self) -> Novelty:
        return Novelty(self.groupings, self.unit, self.axes.periods)

    def probes(self, count: int) -> Floats:
        return self.points_for_mean(probes(self)[: 2 * count : 2])

    def unit_slopes(self, points: Floats) -> Floats:
        return self.axes.slopes(points)

    # ---- Targets ----

    @cached_property
    def sites(self) -> Sites:
        further, is_guided = self._further(self.data.X), self.guide is not None
        return Sites.of(
            self.data.schema, self.unit, further, self.axes.periods, is_guided=is_guided
        )

    @cached_property
    def run_count(self) -> int:
        """Of sites, or of settings or clusters if there are any."""
        counts = [each.labels(self.unit).max() + 1 for each in self.groupings if each.is_of_runs]
        return int(min(counts, default=self.sites.count))

    @cached_property
    def targets(self) -> Floats:
        return self.working if self.basis is None else self.working @ self.basis.projection

    @cached_property
    def noise(self) -> Floats | None:
        """The stated variance of each row and target."""
        if self.settings.noise_var is None:
            return None
        working = self.settings.noise_var / self.scaling.scale / self.scaling.scale
        return np.minimum(
            working if self.basis is None else working @ self.basis.projection**2, 1e100
        )

    def noise_kind(self, index: int) -> NoiseKind:
        return (
            "learned" if self.noise is None else "stated" if self.noise[:, index].any() else "none"
        )

    def offer(self, index: int) -> Offer:
        if self.basis is not None:
            return Offer("real", 1, (-np.inf, np.inf))
        low, high = np.array(self.settings.limits_of(index)) / self.scaling.scale[index]
        is_open = self.settings.outcome[index] is None and np.isinf([low, high]).all()
        unit = float(1 / self.scaling.scale[index])
        return Offer(self.kinds[index], unit, (low, high), bool(is_open))

    def target(self, index: int, reading: Reading) -> _engine.Target:
        """The latest of each is kept, with its factorisations."""
        sites = self.sites.engine  # Before the lock, which a cheaper code's targets take too.
        with _TARGETS_LOCK:
            made = vars(self).setdefault("_made", {})
            if index not in made or made[index][0] != reading.key:
                made[index] = reading.key, self._new_target(sites, index, reading)
            target: _engine.Target = made[index][1]
            return target

    def _new_target(self, sites: _engine.Sites, index: int, reading: Reading) -> _engine.Target:
        stand_ins, noise = np.empty((2, 0)) if reading.stand_ins is None else reading.stand_ins
        if (
            reading.stand_ins is None
            and self.noise is not None
            and self.noise_kind(index) == "stated"
        ):
            noise = self.noise[:, index]
        values = self.targets[:, index]
        limits = self.offer(index).limits if reading.limits is None else tuple(reading.limits)
        budget = _CACHED_NUMBERS / self.targets.shape[1]
        return _engine.Target(sites, values, noise, reading.set_aside, limits, stand_ins, budget)

    @property
    def unexplained(self) -> Floats | None:
        return None if self.basis is None else self.basis.unexplained

    @property
    def unmodelled(self) -> Floats | None:
        return None if self.basis is None else self.working - self.targets @ self.basis.vectors.T

    @property
    def loadings(self) -> Floats | None:
        return None if self.basis is None else self.basis.vectors

    def emulator(self, states: States, view: str = "moments") -> _engine.Emulator:
        count = self.targets.shape[1]
        readout = np.eye(count) if self.loadings is None else self.loadings
        return self._emulator(states, range(count), readout, view)

    def latent_emulator(self, states: States, noise: bool) -> _engine.Emulator | None:
        assert isinstance(states, Members)
        is_normal = all(each.is_normal for own in states.by_target for each in own)
        if (is_normal and np.isinf(self.limits(states)).all()) or self.basis is not None:
            return None
        return self.emulator(states, "latent result" if noise else "latent surface")

    def independent_emulators(self, states: States) -> list[_engine.Emulator]:
        targets = range(self.targets.shape[1])
        return [self._emulator(states, [k], np.eye(1), "moments") for k in targets]

    def with_centres(self, states: States, weights: Floats) -> States:
        assert isinstance(states, Members)
        return states.with_centres(weights)

    def _emulator(
        self, states: States, which: Sequence[int], readout: Floats, view: str
    ) -> _engine.Emulator:
        assert isinstance(states, Members)
        targets = [self.target(k, states.readings[k]) for k in which]
        documents = [[each.to_document() for each in states.by_target[k]] for k in which]
        return _engine.ensemble_emulator(targets, documents, readout, view)

    # ---- Sampling ----

    def checked(self) -> Self:
        self.data.check_magnitudes("Z")
        if len(self.data.X) < 2:
            raise ValueError("X must have at least 2 complete rows; got 1")
        if self.settings.noise_var is not None:
            self._check_exact_rows_agree(self.settings.noise_var == 0)
        return self

    def starting_from(self, other: "EmulateModel", sample: EnsembleSample) -> Self:
        inputs, theirs = ([each.name for each in model.sites.inputs] for model in (self, other))
        checks.require(
            inputs == theirs,
            "the inputs of start",
            theirs,
            f"be those of X, {checks.shown(inputs)}",
        )
        counts = len(self.data.responses), len(other.data.responses)
        checks.require(
            counts[0] == counts[1],
            "the number of outputs of start",
            counts[1],
            f"be {counts[0]}, as in Z",
        )
        places = zip(other.sites.inputs, self.sites.inputs, strict=True)
        moves = {old.columns.start: new for old, new in places}
        earlier = [[carried_over(each, moves) for each in own] for own in sample.states.by_target]
        return dataclasses.replace(self, earlier=tuple(map(tuple, earlier)))

    def prepared(self) -> Self:
        """Ready to be sampled: with its groupings, and a basis if it is to have one."""
        basis, groupings = None, tuple(groups.find(self.data, self.unit))
        if self.wants_basis:
            rank = None if isinstance(self.settings.basis, bool) else self.settings.basis
            basis = Basis.of(self.working, self.scaling.scale, rank)
        return dataclasses.replace(self, basis=basis, groupings=groupings)

    def _check_exact_rows_agree(self, is_exact: Bools) -> None:
        sites = self.sites.site_of_row
        for j in np.flatnonzero(is_exact.any(axis=0)) if self.sites.count < len(sites) else ():
            rows = np.flatnonzero(is_exact[:, j])
            rows = rows[np.argsort(sites[rows], kind="stable")]
            differs = np.abs(np.diff(self.working[rows, j])) > 1e-6
            for i in np.flatnonzero(differs & (np.diff(sites[rows]) == 0)):
                (first, second), (one, other) = (
                    self.positions[rows[i : i + 2]],
                    self.data.Y[rows[i : i + 2], j],
                )
                raise ValueError(
                    "noise_var must not be 0 where the same inputs give different responses; "
                    f"rows {first} and {second} (counted from 0) give {one:g} and {other:g}. "
                    "Leave it out to learn the noise"
                )

    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        noise, basis = self.settings.noise_var, self.settings.basis
        if not isinstance(basis, bool | None):
            basis = min(basis, max(len(rows) - 1, 1))
        settings = dataclasses.replace(
            self.settings, noise_var=None if noise is None else noise[rows], basis=basis
        )
        model = type(self)(
            self.data.take(rows), settings, self.several, self.positions[rows], guide=self.guide
        )
        return model.checked().prepared()

    def cost(self, threads: int) -> Cost:
        """From the benchmarks: a fixed part for the search, and a part for each row."""
        each = min(self.sites.count / 50, 15) + 1e-5 * self.sites.count * len(self.sites.inputs)
        faster = "use an executor, fewer outputs or components, or a random subset of the rows"
        return Cost(self.targets.shape[1] * each / threads, faster)

    @property
    def most_points_at_once(self) -> float:
        return 2**14 if self.sites.count > self.policy.exact_sites else np.inf

    def check_memory(self, threads: int) -> None:
        (n, d), dense = self.data.X.shape, min(self.sites.count, self.policy.most_dense_sites)
        numbers = n * (10 * d + 40 * self.targets.shape[1]) + 2 * threads * dense**2
        memory.reserve(numbers, f"{n:,} rows of {d} inputs", "fit a random subset of the rows")

    @property
    def steps(self) -> int:
        return int(search.STEPS * self.targets.shape[1])

    def sample(self, seed: int, runner: Runner) -> EnsembleSample:
        count = self.targets.shape[1]
        tasks = [partial(self._search, k, seed + 1000 * k) for k in range(count)]
        if count == 1:  # Then its members are what an executor shares out.
            found = [tasks[0](runner)]
        else:
            found = list(runner.map(tasks, steps=search.STEPS, serial=True))
        return EnsembleSample.of(found, seed)

    def _search(self, index: int, seed: int, runner: Runner) -> search.Found:
        fitter = Fitter(self, index, Reading(), self.policy, [])
        earlier = self.earlier[index] if index < len(self.earlier) else ()
        return search.run(
            fitter, Brief(seed, self._barred(index), earlier), self.offer(index), runner
        )

    def _barred(self, index: int) -> dict[str, str]:
        """The stages that are not to run, and why."""
        stages = {"tree": "trees", "transform": "transforms", "outliers": "outliers"}
        barred = {stages[name]: f"{name}=False" for name in SWITCHES if not self.settings[name]}
        if not self.settings.tree:
            barred["boundaries"] = barred["trees"]
        if self.basis is not None:
            reason = "a component is not an output of its own"
            barred = {"transforms": reason, "outliers": reason} | barred
        if self.noise_kind(index) == "none":
            barred.setdefault("outliers", "noise_var=0 says that every run is right")
        return self.policy.barred | barred

    # ---- Reports and files ----

    def leaf_parameters(self, states: States) -> pd.DataFrame:
        assert isinstance(states, Members)
        return leaf_rows.table(states.by_target[0], self.sites.inputs)

    def migrated(self, states: States) -> States:
        if not isinstance(states, leaf_rows.RowStates):
            return states
        check(len(states.set_aside) == self.targets.shape[1], "the number of targets")
        is_stated = [self.noise_kind(k) == "stated" for k in range(len(states.set_aside))]
        return states.migrated(self.sites.inputs, is_stated)

    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        assert isinstance(sample, EnsembleSample)
        settings = [f"{name}=False" for name in SWITCHES if not self.settings[name]]
        noise = {"learned": "noise learned", "stated": "noise stated", "none": "exact runs"}[
            self.noise_kind(0)
        ]
        if likelihood := likelihood_name(sample.states.by_target[0][0]):
            noise = f"{likelihood} outcome"
        lines = [] if self.basis is None else [f"basis:    {self.targets.shape[1]} components"]
        return [noise, *settings], lines

    def to_document(self, sample: Sample) -> Document:
        document, guide = super().to_document(sample), self.guide
        document["extras"] |= {
            "several": self.several,
            "positions": self.positions,
            "basis": self.basis and self.basis.to_document(),
            "groupings": [dataclasses.asdict(each) for each in self.groupings],
            "cheaper": guide and guide.model.to_document(guide.sample),
        }
        return document

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        data, extras = Observations.from_document(document["data"]), document["extras"]
        (n, q), d = data.Y.shape, data.X.shape[1]
        basis = None if extras["basis"] is None else Basis.from_document(extras["basis"], q)
        settings = EmulateSettings(**document["settings"]).checked(data)
        several, positions = checks.flag("several", extras["several"]) or q > 1, extras["positions"]
        check(positions.shape == (n,) and positions.dtype.kind == "i", "the rows' positions")
        groupings = tuple(Grouping.from_document(each, d) for each in extras.get("groupings", []))
        guide = Guide(*cls.from_document(extras["cheaper"])) if extras.get("cheaper") else None
        check(guide is None or (guide.model.data.names, q) == (data.names, 1), "the cheaper code")
        check(guide is None or settings.fidelity, "the levels of fidelity")
        model = cls(data, settings, several, positions, basis, groupings, guide).checked()
        check(model.wants_basis == (basis is not None), "the basis")
        states = model._read_members(document["states"])
        return model, EnsembleSample.from_document(states, extras, len(groupings))

    def _read_members(self, entry: Document) -> Members:
        if "members" in entry["0"]:
            states: States = Members.read(entry)
        else:
            states = self.migrated(leaf_rows.RowStates.read(entry, len(self.data.names)))
        assert isinstance(states, Members)
        check(len(states.set_aside) == self.targets.shape[1], "the number of targets")
        self.emulator(states)
        return states
