"""One tree over several outputs: the settings, the model and its fit."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Mixture, Tree
from pytgp._base import Cost, Document, Floats, Ints, Runner, cached_property, checks, memory
from pytgp._base.names import listed, matrix_names
from pytgp._families.common.outputs import OutputsFit, OutputsModel
from pytgp._families.common.settings import ChainSettings, read_mixture
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Box, Observations, Scaling
from pytgp._sampling import States, kernels
from pytgp._sampling.sample import Sample, count_moves, run_chains

#: An output is rougher than the rest if Fisher's test says so at this level, from so many states.
_ROUGH_LEVEL, _JUDGED_STATES = 0.01, 10
#: Rows that Σ was fitted to understate the variance at new points by up to this factor.
_LARGEST_FLATTERY = 2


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
        factors = self._widening(states, runner)
        extras = {"moves": count_moves(chains), "widening": factors}
        return Sample(states=self._widened(states, factors), chains=len(chains), extras=extras)

    def _widening(self, states: States, runner: Runner) -> Floats:
        """For each modelled output, a factor for its variance.

        One correlation function for all outputs is a compromise, which is too smooth for the
        roughest. That output's left-out errors are then larger than the others', beside their
        deviations.
        """
        from scipy.special import fdtri

        (rows, count), some = self.modelled.shape, Mixture.of(self, states).thinned(_JUDGED_STATES)
        if self.settings.cross != "separable" or count < 2 or len(states) == 0:
            return np.ones(count)
        residuals = LeaveOneOut.of(some, runner.apart()).residuals[:, self.kept]
        sizes = np.mean(np.nan_to_num(residuals) ** 2, axis=0)
        ratios = sizes / ((sizes.sum() - sizes) / (count - 1)).clip(1e-300)
        is_rough = (sizes > 1) & (ratios > fdtri(rows, rows * (count - 1), 1 - _ROUGH_LEVEL))
        return np.where(is_rough, np.minimum(ratios, _LARGEST_FLATTERY * sizes), 1)

    def _widened(self, states: States, factors: Floats) -> States:
        """The means do not depend on Σ, so they stay as they are."""
        leaves = states.leaves.copy()
        leaves[:, self.engine.loading_columns()] *= np.sqrt(factors)[
            np.tril_indices(len(factors))[0]
        ]
        return dataclasses.replace(states, leaves=leaves)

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
        pairs = zip(self.kept, sample.extras.get("widening", ()), strict=False)
        if wider := [f"{self.data.responses[j]} by {each:.2g}" for j, each in pairs if each > 1]:
            lines.append(
                f"rougher than the other outputs, so its variance is raised: {listed(wider)}"
            )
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
        extras: Document = {"moves": moves}
        if "widening" in document["extras"]:
            extras["widening"] = checks.array("widening", document["extras"]["widening"]).ravel()
        return model, Sample(states=states, chains=settings.chains, extras=extras)


class MultiFit(OutputsFit):
    """A fit of `btmgp` or `bmgp`. Predictions have a column for each output."""

    _MODEL = MultiModel
    _OWN_FIELDS = ("Y", "BTE", "chains", "gpcs", "parts", "trees", "posts")
