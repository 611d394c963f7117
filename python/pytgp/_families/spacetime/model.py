"""The space-time model: its settings, its solver and its chains."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._base import Cost, Document, Floats, Ints, Runner, cached_property, checks, memory
from pytgp._families.common import noise
from pytgp._families.common.outputs import OutputsModel
from pytgp._families.common.settings import ChainSettings
from pytgp._families.spacetime import laplace, solvers
from pytgp._input import Observations, tables
from pytgp._sampling import States, kernels
from pytgp._sampling.sample import Sample, run_chains


@dataclass(frozen=True)
class SpacetimeSettings(ChainSettings):
    """The arguments of `spacetime_gp`."""

    plugin: bool
    interact: str | tuple[str, str] = "pairs"

    def checked(self) -> Self:
        offered, power = kernels.offered(SpacetimeModel.family), self.power
        corr = checks.choice("corr", self.corr, list(offered), prefix=False)
        if offered[corr]["setting"] != "power" and power is not None:
            # The default of 1 is no request for a power, and "sqexp" does have the power 2.
            harmless = (1, 2) if corr == "sqexp" else (1,)
            power = None if checks.number("power", power) in harmless else power
        settings = dataclasses.replace(
            self,
            power=power,
            plugin=checks.flag("plugin", self.plugin),
            interact=_read_interaction(self.interact),
        )
        return settings._checked(SpacetimeModel.family, ("auto", "learn"))


#: Each pair of groups that can interact, as the inner one and the outer one that stretches it.
_PAIRS = (("X", "space"), ("space", "time"), ("time", "X"))


def _read_interaction(given: Any) -> str | tuple[str, str]:
    if isinstance(given, str) and given in ("pairs", "three-way"):
        return str(given)
    names = sorted(map(str, given)) if isinstance(given, list | tuple | set) else None
    for pair in _PAIRS:
        if names == sorted(pair):
            return pair
    raise checks.invalid(
        "interact", given, "be 'pairs', 'three-way', or two of 'X', 'space' and 'time'"
    )


@dataclass(frozen=True)
class SpacetimeModel(OutputsModel):
    """Its samples have the extra `coefficients`: each state's B on the engine's scales, with a row
    for each modelled output."""

    settings: SpacetimeSettings
    #: Whether results have an axis for the outputs.
    several: bool
    plan: solvers.Plan = solvers.DENSE

    family: ClassVar[str] = "spacetime"
    name: ClassVar[str] = "spacetime_gp"

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.data.responses),) if self.several else ()

    @cached_property
    def grid(self) -> solvers.Grid:
        """Two groups that alone interact form one axis."""
        columns, pair = self._group_columns, self.settings.interact
        if isinstance(pair, str):
            return solvers.Grid.of(self.unit, list(columns.values()))
        joined = np.concatenate([columns[name] for name in pair])
        return solvers.Grid.of(self.unit, [joined, columns[self._separate_group]])

    @property
    def _group_columns(self) -> dict[str, Ints]:
        return {name: np.arange(at.start, at.stop) for name, at in self.data.groups.items()}

    @property
    def _separate_group(self) -> str:
        return next(name for name in self.data.groups if name not in self.settings.interact)

    def _shows_noise(self) -> bool:
        """The fine steps of a grid are no repeats, however rough the response."""
        if self.grid.fault is None:
            return noise.at_repeats(self.unit, self.working)
        return super()._shows_noise()

    @cached_property
    def terms(self) -> list[tuple[str, str | None]]:
        """For each Gneiting term, the inner group, and the outer one that stretches it."""
        groups = list(self.data.groups)
        if not self.kernel_info["has_terms"]:
            return []
        if isinstance(pair := self.settings.interact, tuple):
            # The inner group is the one that it would be if there were only these two.
            return [pair if "X" not in pair else pair[::-1], (self._separate_group, None)]
        if len(groups) == 3:
            return list(_PAIRS)
        if "space" in groups:
            return [("space", "X")]
        return [("X", "time" if "time" in groups else None)]

    def kernel(self) -> "_engine.Kernel":
        spans: dict[str | None, tuple[int, int]] = {None: (0, 0)}
        spans |= {name: (at.start, at.stop - at.start) for name, at in self.data.groups.items()}
        kernel = super().kernel()
        kernel["terms"] = [(*spans[inner], *spans[outer]) for inner, outer in self.terms]
        kernel["nested_terms"] = self.settings.interact == "three-way"
        return kernel

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        return self.plan.labelled(super().unit_points(points, name), self.grid)

    @cached_property
    def engine(self) -> _engine.MultiModel:
        priors: _engine.Priors = {
            "kernel": self.kernel(),
            "cross": "separable",
            "coefficients": self.coefficients,
            "s2_prior": self.settings.s2_p,
        }
        inputs, storage = self.unit_points(self.data.X, "X"), self.plan.storage(self.grid)
        return _engine.MultiModel(inputs, self.modelled, priors, storage, kernels.instruction_set())

    def checked(self) -> Self:
        self.data.check_magnitudes("Y")
        interact = self.settings.interact
        usable = interact == "pairs" or (
            self.settings.corr == "nonseparable" and len(self.data.groups) == 3
        )
        rule = "be left out, unless corr is 'nonseparable' and there are both space and time"
        checks.require(usable, "interact", interact, rule)
        self.check_sizes()
        return self

    def planned(self, solver: str, knots: Any, blocks: Any, random: np.random.Generator) -> Self:
        """With a solver chosen."""
        plan = solvers.choose(
            checks.choice("solver", solver, solvers.SOLVERS, prefix=False),
            self._count_or_points("knots", knots),
            self._count_or_points("blocks", blocks),
            self.unit,
            self.grid,
            self._group_columns,
            separable=self.kernel_info["is_product"] or isinstance(self.settings.interact, tuple),
            noisy=self.nugget is None or self.nugget > 1e-4,
            random=random,
        )
        return dataclasses.replace(self, plan=plan)

    def _count_or_points(self, name: str, given: Any) -> Any:
        if given is None or np.isscalar(given):
            return given
        given_names, points = tables.matrix(given, name)
        names, axis, box = self.data.names, self.grid.columns[-1], self.scaling.box
        if given_names == [names[j] for j in axis]:  # As a Kronecker fit reports them.
            points, own = np.tile(box.low, (len(points), 1)), points
            points[:, axis] = own
        elif points.shape[1] == len(names) and self.data.schema.named:
            points = tables.by_name(points, given_names, names, name)
        rule = f"be a count, or points with the {len(names)} columns of X, space and time"
        checks.require(
            points.shape[1] == len(names) and np.isfinite(points).all(), name, given, rule
        )
        return box.near_unit(points, name)

    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        """Some of the rows no longer fill a grid, so a solver is chosen anew."""
        model, plan = (
            type(self)(self.data.take(rows), self.settings, self.several).checked(),
            self.plan,
        )
        sizes = [
            min(len(each), len(rows)) if plan.solver == "fsa" else None
            for each in (plan.knots, plan.centres)
        ]
        solver = "auto" if plan.solver == "kronecker" else plan.solver
        return model.planned(solver, sizes[0], sizes[1], np.random.default_rng(seed))

    def cost(self, threads: int) -> Cost:
        """A round factors every block, and so does each of some hundred steps to the mode."""
        size = self.plan.largest_matrix(self.unit, self.grid)
        blocks = max(len(self.plan.centres), 1)
        faster = "use emulate, or solver='fsa' with more blocks and fewer knots, or a shorter BTE"
        return Cost.of_factoring(blocks * (self.steps + 300), size, threads, faster)

    def check_memory(self, threads: int) -> None:
        self.plan.check_memory(self.unit, self.grid, threads)
        memory.reserve_samples(self.samples, 100 + 4 * len(self.data.responses) ** 2)

    def sample(self, seed: int, runner: Runner) -> Sample:
        # The search for the mode starts with all the length scales at one of several sizes.
        fixed = [each["start"] for each in _engine.kernel_parameters(self.kernel())]
        starts = [
            [size if start is None else start for start in fixed] for size in np.arange(-4.5, 3)
        ]
        guess = laplace.approximate(
            lambda x: self.engine.log_posterior(x, runner), np.array(starts)
        )
        chains = run_chains(
            partial(self._chain, *guess), self.settings.chains, self.schedule.total, seed, runner
        )
        states = States.join([States(**chain["states"]) for chain in chains])
        return self._sample_of(states, np.hstack([chain["coefficients"] for chain in chains]))

    def _chain(
        self, centre: Floats, covariance: Floats, seed: int, runner: Runner
    ) -> "_engine.Draws":
        return self.engine.sample_jointly(self.schedule, centre.tolist(), covariance, seed, runner)

    def _sample_of(self, states: States, B: Floats) -> Sample:
        B = B.reshape(len(states), self.modelled.shape[1], self.coefficients)
        return Sample(states=states, chains=self.settings.chains, extras={"coefficients": B})

    def mean_state(self, states: States) -> States:
        """The means of the correlation parameters and of Σ, as one state."""
        q, roots = self.modelled.shape[1], self.roots(states.leaves)
        row = states.leaves.mean(axis=0)
        # Σ's mean is R'R, and this way it is never squared.
        R = np.linalg.qr(roots.transpose(0, 2, 1).reshape(-1, q), mode="r") / np.sqrt(len(roots))
        row[self.engine.loading_columns()] = (R.T * np.sign(np.diag(R)))[np.tril_indices(q)]
        return dataclasses.replace(states.take([0]), leaves=row[None])

    def leaf_parameters(self, states: States) -> pd.DataFrame:
        names = []
        for each in _engine.kernel_parameters(self.kernel()):
            name = each["stem"]
            if each["column"] >= 0:
                name += f".{self.data.names[each['column']]}"
            elif name == "nesting":
                name = "beta.X.space.time"
            elif each["term"] >= 0 and len(self.terms) == 3:
                name += ".{}.{}".format(*self.terms[each["term"]])
            names.append(name)
        return pd.DataFrame(states.leaves[:, : len(names)], columns=names, copy=True)

    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        plan, text = self.plan, self.plan.solver
        if plan.solver == "kronecker":
            text += ", " + " x ".join(map(str, self.grid.lengths))
            text += ", with FSA-Block on the last" if len(plan.centres) else ""
        if len(plan.centres):
            text += f": {len(plan.knots)} knots, {len(plan.centres)} blocks"
        settings = self.shown("corr", "power", "nu", "meanfn", "nugget")
        settings += self.shown("interact") if self.settings.interact != "pairs" else []
        return settings, [self.describe_run(), f"solver:   {text}"]

    def to_document(self, sample: Sample) -> Document:
        document, plan = super().to_document(sample), self.plan
        document["extras"] |= {"solver": plan.solver, "knots": plan.knots, "centres": plan.centres}
        document["extras"]["several"] = self.several
        return document

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        data, extras = (
            Observations.from_document(document["data"], ("space", "time")),
            document["extras"],
        )
        several = checks.flag("several", extras["several"]) or len(data.responses) > 1
        knots, centres = (
            checks.array(name, extras[name]).reshape(-1, len(data.names))
            for name in ("knots", "centres")
        )
        plan = solvers.Plan(
            checks.choice("solver", extras["solver"], solvers.SOLVERS[1:]), knots, centres
        )
        settings = SpacetimeSettings(**document["settings"]).checked()
        model = cls(
            data, settings, several, plan, heeds_close_pairs=cls.read_heeding(document)
        ).checked()
        states = model.read_states(document["states"], model.samples)
        return model, model._sample_of(states, checks.array("coefficients", extras["coefficients"]))
