"""The model of the default emulator: how its targets are searched, predicted from and saved."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import groups
from pytgp._analysis.groups import Grouping
from pytgp._base import Bools, Cost, Document, Floats, Ints, Runner, cached_property, checks, memory
from pytgp._base.documents import check
from pytgp._base.names import numbered
from pytgp._families.emulate import leaf_rows, search
from pytgp._families.emulate.basis import Basis
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.guide import Guide
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.outcomes import likelihood_name
from pytgp._families.emulate.pool import Brief
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.settings import SWITCHES, EmulateSettings
from pytgp._families.emulate.stages.resumption import carried_over
from pytgp._families.emulate.targets import TargetModel
from pytgp._input import Layout, Observations, Scaling
from pytgp._outputs import Correlation, Readout
from pytgp._sampling import Sample, States

#: A fit holds about so many copies of the outputs at its peak, and this much for each search.
_COPIES_OF_OUTPUTS, _NUMBERS_PER_SEARCH = 20, 50_000
#: From the benchmarks, a search takes a second for each so many sites, pairs of sites, and values
#: of the inputs. Batches limit the first two parts to so many seconds.
_SITES_PER_SECOND, _PAIRS_PER_SECOND, _VALUES_PER_SECOND = 600, 1e6, 1e5
_MOST_SECONDS_IN_BATCHES = 6
#: By their entries in a file: the fields of a model that it may be without, and their classes.
_OPTIONAL_PARTS: dict[str, tuple[str, Any]] = {
    "basis": ("basis", Basis),
    "layout": ("given_layout", Layout),
    "readout": ("readout", Readout),
    "correlation": ("correlation", Correlation),
}


@dataclass(frozen=True)
class EmulateModel(TargetModel):
    # ---- What the outputs share ----

    @cached_property
    def components(self) -> Self:
        """The model whose outputs are the targets. Without a readout, that is this one."""
        if self.readout is None:
            return self
        projection = self.readout.vectors / self.readout.links.scale[:, None]
        inner = self.of_components(self.readout.components, projection)
        return inner.with_correlation(self.readout.correlation)

    def of_components(self, values: Floats, projection: Floats) -> Self:
        """Of these sums of the outputs, whose weights are the columns of `projection`."""
        count, noise = values.shape[1], self.settings.noise_var
        settings = dataclasses.replace(
            self.settings,
            noise_var=None if noise is None else noise @ projection**2,
            transform=False,  # A sum of outputs has no scale of its own, and would overfit one.
            outliers=False,
            basis=False,
            outcome=("real",) * count,
            limits=None,
        )
        data = Observations(
            self.data.schemas, self.data.X, values, tuple(numbered("component ", count, 1))
        )
        scaling = Scaling(self.box, np.zeros(count), np.ones(count))
        return type(self)(
            data,
            settings,
            True,
            self.positions,
            groupings=self.groupings,
            earlier=self.earlier,
            given_scaling=scaling,
        )

    @property
    def through_components(self) -> tuple[Self, Readout] | None:
        return None if self.readout is None else (self.components, self.readout)

    def with_correlation(self, correlation: Correlation) -> Self:
        return dataclasses.replace(self, correlation=correlation)

    @property
    def output_correlation(self) -> Correlation | None:
        outputs = len(self.data.responses)
        if self.has_components or outputs == 1:
            return None
        return self.correlation or Correlation.none(outputs)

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
        if self.readout is not None:  # Each component counts by the outputs' share in it.
            sizes = np.linalg.norm(self.readout.standardised_vectors, axis=0)
            return self.components._emulator(states, range(len(sizes)), np.diag(sizes), view)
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
            self._check_exact_rows_agree((self.settings.noise_var == 0) & ~np.isnan(self.data.Y))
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
        if self.settings.basis is not None and bool(self.settings.basis) != other.has_components:
            earlier = []  # They are of other targets.
        return dataclasses.replace(
            self, earlier=tuple(map(tuple, earlier)), resumes_components=other.has_components
        )

    def prepared(self) -> Self:
        """Ready to be sampled: with its groupings."""
        return dataclasses.replace(self, groupings=tuple(groups.find(self.data, self.unit)))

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
        data, positions = self.data.take(rows), self.positions[rows]
        model = type(self)(
            data,
            settings,
            self.several,
            positions,
            guide=self.guide,
            given_layout=self.given_layout,
        )
        return model.checked().prepared()

    def cost(self, threads: int) -> Cost:
        count = self.policy.most_components if self.readout else len(self.data.responses)
        return self.cost_of(count, threads)

    def cost_of(self, searches: int, threads: int) -> Cost:
        sites = self.sites.count
        fitting = sites / _SITES_PER_SECOND + sites**2 / _PAIRS_PER_SECOND
        reading = sites * len(self.sites.inputs) / _VALUES_PER_SECOND
        each = min(fitting, _MOST_SECONDS_IN_BATCHES) + reading
        faster = "use an executor, basis=True, fewer outputs, or a random subset of the rows"
        return Cost(searches * each / threads, faster)

    @property
    def most_points_at_once(self) -> float:
        return 2**14 if self.sites.count > self.policy.exact_sites else np.inf

    def check_memory(self, threads: int) -> None:
        (n, d), dense = self.data.X.shape, min(self.sites.count, self.policy.most_dense_sites)
        q = len(self.data.responses)
        numbers = n * (10 * d + _COPIES_OF_OUTPUTS * q) + 2 * threads * dense**2
        if self.settings.basis is False or self.settings.has_whole_outcome:
            numbers += q * (q + _NUMBERS_PER_SEARCH)
        what = f"{n:,} rows of {d} inputs" + f" and {q:,} outputs" * (q > 1)
        way_out = "fit a random subset of the rows" + ", or fewer outputs at a time" * (q > 1)
        memory.reserve(numbers, what, way_out)

    @property
    def steps(self) -> int:
        return search.STEPS * len(self.data.responses)

    def sample(self, seed: int, runner: Runner) -> EnsembleSample:
        """With a search for each output."""
        return EnsembleSample.of(self.searched(range(len(self.data.responses)), seed, runner), seed)

    def searched(self, outputs: Sequence[int], seed: int, runner: Runner) -> list[search.Found]:
        """All have the same seed, so that each finds what it would if it were fitted alone."""
        tasks = [partial(self._search, k, seed) for k in outputs]
        if len(tasks) == 1:  # Then its members are what an executor shares out.
            return [tasks[0](runner)]
        return list(runner.map(tasks, steps=search.STEPS, serial=True))

    def _search(self, index: int, seed: int, runner: Runner) -> search.Found:
        earlier = self.earlier[index] if index < len(self.earlier) else ()
        brief, count = Brief(seed, self._barred(index), earlier), len(self.data.X)
        rows = np.delete(np.arange(count), self.missing_rows(index))
        own, index = (self, index) if len(rows) == count else (self._of_one(index, rows), 0)
        fitter = Fitter(own, index, Reading(), self.policy, [])
        return search.run(fitter, brief, own.offer(index), runner).among(rows, count)

    def _of_one(self, index: int, rows: Ints) -> Self:
        """One output in some rows, on the same scales as here."""
        data, own, scaling = self.data, slice(index, index + 1), self.scaling
        return type(self)(
            Observations(data.schemas, data.X[rows], data.Y[rows, own], data.responses[own]),
            self.settings.of_one(index, rows),
            False,
            self.positions[rows],
            groupings=self.groupings,
            given_scaling=Scaling(scaling.box, scaling.centre[own], scaling.scale[own]),
        )

    def _barred(self, index: int) -> dict[str, str]:
        """The stages that are not to run, and why."""
        stages = {"tree": "trees", "transform": "transforms", "outliers": "outliers"}
        barred = {stages[name]: f"{name}=False" for name in SWITCHES if not self.settings[name]}
        if not self.settings.tree:
            barred["boundaries"] = barred["trees"]
        if len(self.data.responses) > self.policy.most_unshared_outputs:
            barred.setdefault("outliers", "among so many outputs, some would have them by chance")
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
            self.components.noise_kind(0)
        ]
        if likelihood := likelihood_name(sample.states.by_target[0][0]):
            noise = f"{likelihood} outcome"
        lines = [f"basis:    {len(sample.states.by_target)} components"] * self.has_components
        if len(self.output_shape) > 1:
            sizes = zip(self.layout.dims, self.output_shape, strict=True)
            lines.insert(0, f"field:    {' by '.join(f'{size} in {dim}' for dim, size in sizes)}")
        return [noise, *settings], lines

    def to_document(self, sample: Sample) -> Document:
        document, guide = super().to_document(sample), self.guide
        document["extras"] |= {
            "several": self.several,
            "positions": self.positions,
            "groupings": [dataclasses.asdict(each) for each in self.groupings],
            "cheaper": guide and guide.model.to_document(guide.sample),
        }
        for entry, (name, _) in _OPTIONAL_PARTS.items():
            part = getattr(self, name)
            document["extras"][entry] = part and part.to_document()
        return document

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        data, extras = Observations.from_document(document["data"]), document["extras"]
        (n, q), d = data.Y.shape, data.X.shape[1]
        parts = {
            name: kind.from_document(extras[entry], *((n, d, q) if kind is Readout else (q,)))
            for entry, (name, kind) in _OPTIONAL_PARTS.items()
            if extras.get(entry)
        }
        settings = EmulateSettings(**document["settings"]).checked(data)
        several, positions = checks.flag("several", extras["several"]) or q > 1, extras["positions"]
        check(positions.shape == (n,) and positions.dtype.kind == "i", "the rows' positions")
        groupings = tuple(Grouping.from_document(each, d) for each in extras.get("groupings", []))
        guide = Guide(*cls.from_document(extras["cheaper"])) if extras.get("cheaper") else None
        check(guide is None or (guide.model.data.names, q) == (data.names, 1), "the cheaper code")
        check(guide is None or settings.fidelity, "the levels of fidelity")
        model = cls(data, settings, several, positions, groupings=groupings, guide=guide, **parts)
        model = model.checked()
        states = model._read_members(document["states"])
        return model, EnsembleSample.from_document(states, extras, len(groupings))

    def _read_members(self, entry: Document) -> Members:
        if "members" in entry["0"]:
            states: States = Members.read(entry)
        else:
            states = self.migrated(leaf_rows.RowStates.read(entry, len(self.data.names)))
        assert isinstance(states, Members)
        check(len(states.set_aside) == self.components.targets.shape[1], "the number of targets")
        self.emulator(states)
        return states
