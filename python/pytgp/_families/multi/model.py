"""One tree over several outputs: the settings, the model and its fit."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Tree
from pytgp._base import Cost, Document, Ints, Runner, checks, memory
from pytgp._base.names import listed, matrix_names
from pytgp._families.common.outputs import OutputsFit, OutputsModel
from pytgp._families.common.settings import ChainSettings, read_mixture
from pytgp._input import Box, Observations, Scaling
from pytgp._sampling import States, kernels
from pytgp._sampling.sample import Sample, count_moves, run_chains


@dataclass(frozen=True)
class MultiSettings(ChainSettings):
    """The arguments of `btmgp`. `tree` is None for `bmgp`."""

    cross: str
    tree: tuple[float, ...] | None
    logit: bool
    nug_sd_p: tuple[float, ...] | None = None

    def checked(self) -> Self:
        tree = (
            None if self.tree is None else tuple(checks.numbers("tree", self.tree, 2, 3).tolist())
        )
        if tree is not None:
            checks.tree_prior(tree)
        return dataclasses.replace(
            self._checked(MultiModel.family, ("learn",)),
            cross=checks.choice("cross", self.cross, ("separable", "lmc", "independent")),
            tree=tree,
            logit=checks.flag("logit", self.logit),
            nug_sd_p=None if self.nug_sd_p is None else read_mixture("nug_sd_p", self.nug_sd_p),
        )


@dataclass(frozen=True)
class MultiModel(OutputsModel):
    settings: MultiSettings

    family: ClassVar[str] = "multi"
    has_trees: ClassVar[bool] = True
    samples_trees: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return "btmgp" if self.treed else "bmgp"

    @property
    def treed(self) -> bool:
        return self.settings.tree is not None

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.data.responses),)

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.by_deviation(Box.around(self.data.X), self.data.Y, self.settings.logit)

    @property
    def correlated(self) -> bool:
        return self.settings.cross != "independent"

    @property
    def leaf_inputs(self) -> int:
        """A tree keeps categories for its splits, unless there is nothing else."""
        continuous = self.data.schema.continuous
        return continuous if self.treed and continuous else len(self.data.names)

    @property
    def groups(self) -> int:
        """How many correlation functions a leaf has."""
        return 1 if self.settings.cross == "separable" else int(self.modelled.shape[1])

    @property
    def min_rows(self) -> int:
        """A leaf has more rows than this."""
        tree, least = self.settings.tree or (), self.least_rows - 1
        return (
            checks.whole("minpart (the third entry of tree)", tree[2], least - 1)
            if len(tree) == 3
            else least
        )

    def kernel(self) -> "_engine.Kernel":
        kernel = super().kernel()
        kernel["nugget_deviation"] = self.settings.nug_sd_p
        return kernel

    @cached_property
    def engine(self) -> _engine.MultiModel:
        tree, min_rows = self.settings.tree or (0.0, 0.0), self.min_rows
        priors: _engine.Priors = {
            "kernel": self.kernel(),
            "cross": self.settings.cross,
            "coefficients": self.coefficients,
            "s2_prior": self.settings.s2_p,
            "tree": (tree[0], tree[1]),
            "min_rows": min_rows,
        }
        return _engine.MultiModel(self.unit, self.modelled, priors, None, kernels.instruction_set())

    def checked(self) -> Self:
        self.data.check_magnitudes("Y")
        if self.settings.logit:
            outside = self.data.Y[(self.data.Y <= 0) | (self.data.Y >= 1)]
            rule = "lie strictly between 0 and 1 with logit=True, so move any 0 or 1 just inside"
            checks.require(len(outside) == 0, "Y", outside, rule)
        self.check_sizes(", or use cross='independent'" if self.correlated else "")
        return self

    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        return dataclasses.replace(self, data=self.data.take(rows)).checked()

    def cost(self, threads: int) -> Cost:
        faster = "use emulate or spacetime_gp, which suit many rows, or a shorter BTE"
        return Cost.of_factoring(2 * self.steps * self.groups, len(self.data.X), threads, faster)

    def check_memory(self, threads: int) -> None:
        (n, q), way_out = self.modelled.shape, "fit a subset of the rows, or use spacetime_gp"
        memory.reserve(threads * self.groups * (n + q) ** 2, f"a GP leaf of {n:,} rows", way_out)
        memory.reserve_samples(self.samples, 100 + 4 * q * (q + self.leaf_inputs))

    def sample(self, seed: int, runner: Runner) -> Sample:
        chains = run_chains(self._chain, self.settings.chains, self.schedule.total, seed, runner)
        states = States.join([States(**chain["states"]) for chain in chains])
        return Sample(states=states, chains=len(chains), extras={"moves": count_moves(chains)})

    def _chain(self, seed: int, runner: Runner) -> "_engine.Draws":
        return self.engine.sample_trees(self.schedule, seed, runner)

    def leaf_parameters(self, states: States) -> pd.DataFrame:
        names = [
            each["stem"] + ("" if each["column"] < 0 else str(each["column"] + 1))
            for each in _engine.kernel_parameters(self.kernel())
        ]
        if self.groups > 1:
            names = [f"{name}.{self.data.responses[j]}" for j in self.kept for name in names]
        Sigma = self.output_covariances(states.leaves).reshape(len(states.leaves), -1)
        columns = names + matrix_names("Sigma", len(self.data.responses))
        return pd.DataFrame(np.hstack([states.leaves[:, : len(names)], Sigma]), columns=columns)

    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        settings, lines = self.shown("cross", "meanfn", "corr"), [self.describe_run()]
        if derived := [name for j, name in enumerate(self.data.responses) if j not in self.kept]:
            lines.append(f"constant, or linear in the other outputs: {', '.join(derived)}")
        return settings + self.shown("logit") if self.settings.logit else settings, lines

    def describe_leaves(self, state: States, runner: Runner) -> list[str]:
        means = [self.data.Y[rows].mean(axis=0) for rows in Tree(self, state).members(self.data.X)]
        return ["means " + listed([f"{mean:.4g}" for mean in leaf]) for leaf in means]

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, Sample]:
        settings = MultiSettings(**document["settings"]).checked()
        model = cls(Observations.from_document(document["data"]), settings).checked()
        states = model.read_states(document["states"], model.samples)
        moves = checks.array("moves", document["extras"]["moves"]).reshape(2, 4)
        return model, Sample(states=states, chains=settings.chains, extras={"moves": moves})


class MultiFit(OutputsFit):
    """A fit of `btmgp` or `bmgp`. Predictions have a column for each output."""

    _MODEL = MultiModel
    _OWN_FIELDS = ("Y", "BTE", "chains", "gpcs", "parts", "trees", "posts")
