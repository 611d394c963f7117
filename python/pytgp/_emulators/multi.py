"""Multi-output treed Gaussian processes (Konomi et al., 2014 and 2015)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._emulators import settings as common
from pytgp._emulators.fit import Asked, ChainFit, Document, run_chains
from pytgp._emulators.problem import MultiProblem
from pytgp._input import checks, memory, params, seeds
from pytgp._input.observations import Observations
from pytgp._input.problem import instruction_set
from pytgp._names import Record, accepts_r_names
from pytgp._result import summary, tables
from pytgp._run.host import Host
from pytgp._run.records import MultiPriors, Pair
from pytgp._run.states import Trees, inside
from pytgp._types import Floats, Seed, TableLike

_BTE, _RANGES, _NUGGETS, _VARIANCES = (2000, 7000, 5), (1, 20, 10, 10), (1, 1e4), (0, 1e-6)


@dataclass(frozen=True)
class MultiSettings(Record):
    """The arguments of `btmgp`, as checked. `tree` is None for `bmgp`."""

    cross: str
    meanfn: str
    corr: str
    power: float | None
    nu: float | None
    tree: tuple[float, ...] | None
    nugget: common.Nugget
    logit: bool
    d_p: tuple[float, ...]
    nug_p: tuple[float, ...]
    s2_p: Pair
    BTE: tuple[int, int, int]
    chains: int

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        corr = checks.choice(
            "corr", given["corr"], ("sqexp", "powexp", "matern", "expsep", "exp"), prefix=False
        )
        power, nu = common.read_shape(corr, given["power"], given["nu"])
        tree = given.get("tree")
        if tree is not None:
            tree = tuple(checks.numbers("tree", tree, 2, 3).tolist())
            params.check_tree_prior(tree)
        return cls(
            checks.choice("cross", given["cross"], ("separable", "lmc", "independent")),
            checks.choice("meanfn", given["meanfn"], ("constant", "linear")),
            corr,
            power,
            nu,
            tree,
            common.read_nugget(given["nugget"], ("learn",)),
            checks.flag("logit", given["logit"]),
            *common.read_priors_and_run(given),
        )


@dataclass(frozen=True)
class TreedProblem(MultiProblem):
    settings: MultiSettings

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.data.responses),)

    @property
    def logit(self) -> bool:
        return self.settings.logit

    @property
    def correlated(self) -> bool:
        return self.settings.cross != "independent"

    @property
    def leaf_inputs(self) -> int:
        """A tree keeps categories for its splits."""
        return (self.settings.tree is not None and self.data.schema.continuous) or self.unit.shape[
            1
        ]

    @property
    def groups(self) -> int:
        """How many correlation functions a leaf has."""
        return 1 if self.settings.cross == "separable" else int(self.modelled.shape[1])

    @cached_property
    def model(self) -> _engine.MultiModel:
        settings, tree = self.settings, self.settings.tree or (0.0, 0.0)
        min_rows = self.least_rows - 1
        if len(tree) == 3:
            min_rows = checks.whole("minpart (the third entry of tree)", tree[2], min_rows - 1)
        priors = MultiPriors(
            common.kernel(settings, self.leaf_inputs, self.nugget),
            getattr(_engine.Cross, settings.cross),
            self.coefficients,
            settings.s2_p,
            (tree[0], tree[1]),
            min_rows,
        )
        return _engine.MultiModel(self.unit, self.modelled, priors, None, instruction_set())

    def checked(self) -> Self:
        self.check_values("Y")
        self.check_sizes(", or use cross='independent'" * self.correlated)
        return self


class MultiFit(ChainFit):
    """A fit of `btmgp` or `bmgp`. Predictions have a column for each output."""

    _FAMILY = "multi"
    _OWN_FIELDS = ("Y", "BTE", "chains", "gpcs", "parts", "trees", "posts")
    _problem: TreedProblem

    def __init__(
        self, problem: TreedProblem, states: Trees, asked: Asked, threads: int | None, moves: Floats
    ) -> None:
        super().__init__(problem, states, asked, threads)
        #: Rows of the tree moves tried, and accepted.
        self._moves = moves

    @cached_property
    def gpcs(self) -> pd.DataFrame:
        return tables.acceptance(*self._moves)

    @cached_property
    def posts(self) -> pd.DataFrame:
        records = self._states.best_by_height()
        return pd.DataFrame({"height": records.height, "lpost": records.lpost})

    @cached_property
    def parts(self) -> Floats:
        return tables.parts(self._data.X, self._states.best())

    @cached_property
    def trees(self) -> dict[int, pd.DataFrame]:
        records = self._states.best_by_height()
        return {
            height: self._tree(records.take([i]))
            for i, height in enumerate(records.height.tolist())
        }

    def _tree(self, state: Trees) -> pd.DataFrame:
        leaves = self._leaf_frame(state.leaves).set_index(np.flatnonzero(state.column < 0))
        return tables.tree_structure(self._data.X, state).join(leaves)

    def _leaf_frame(self, leaves: Floats) -> pd.DataFrame:
        problem, settings, outputs = self._problem, self._problem.settings, self._data.responses
        names = ["nug"] * (settings.nugget == "learn")
        names += ["d"] if settings.corr == "exp" else tables.numbered("d", problem.leaf_inputs, 1)
        if problem.groups > 1:
            names = [f"{name}.{outputs[j]}" for j in problem.kept for name in names]
        Sigma = problem.output_covariances(leaves).reshape(len(leaves), -1)
        return pd.DataFrame(
            np.hstack([leaves[:, : len(names)], Sigma]),
            columns=names + tables.matrix_names("Sigma", self.q),
        )

    def _series(self) -> dict[str, Any]:
        return {"lpost": self._states.lpost, "leaves": self._states.leaf_counts}

    def _title(self) -> str:
        settings = self._problem.settings
        shown = [f"{name}={settings[name]!r}" for name in ("cross", "meanfn", "corr")] + [
            "logit=True"
        ] * settings.logit
        return f"{'bmgp' if settings.tree is None else 'btmgp'} ({', '.join(shown)})"

    def _details(self) -> list[str]:
        problem, best, lines = self._problem, self._states.best(), []
        derived = [name for j, name in enumerate(self._data.responses) if j not in problem.kept]
        if derived:
            lines.append(f"  constant, or linear in the other outputs: {', '.join(derived)}")
        if problem.settings.tree is not None:
            lines += summary.mixing_lines(self._states, None, self.gpcs)

        def describe(node: int, low: Floats, high: Floats) -> str:
            means = self._data.Y[inside(problem.unit, low, high)].mean(axis=0)
            return (
                "means " + ", ".join(f"{mean:.4g}" for mean in means[:8]) + ", ..." * (self.q > 8)
            )

        tree = summary.tree_lines(self._data.schema, self._data.X, self._data.X, best, describe)
        return [*lines, *self._convergence(), "", "MAP tree, in original units:", *tree]

    def _extras(self) -> Document:
        return {"moves": self._moves}

    @classmethod
    def _restore(
        cls, data: Observations, document: Document
    ) -> tuple[TreedProblem, tuple[Any, ...]]:
        problem = TreedProblem(data, MultiSettings.read(document["settings"])).checked()
        return problem, (checks.array("moves", document["extras"]["moves"]).reshape(2, 4),)


def _chain(problem: TreedProblem, seed: int, host: Host) -> "_engine.Draws":
    return problem.model.sample_trees(common.schedule_of(problem.settings.BTE), seed, host)


def _fit(title: str, given: dict[str, Any]) -> MultiFit:
    settings, host = (
        MultiSettings.read(given),
        Host(given["n_jobs"], given["verb"], given["executor"]),
    )
    common.nugget_for_prior(settings.nugget, "nug_p", given["nug_p"], _NUGGETS)
    data = Observations.read_outputs(
        {"X": given["X"]}, given["Y"], for_tree=settings.tree is not None
    )
    problem = TreedProblem(data, settings).checked()
    XX = None if given["XX"] is None else data.schema.code(given["XX"], "XX")
    asked, schedule = Asked.read(problem, XX, given), common.schedule_of(settings.BTE)
    n, q = problem.modelled.shape
    memory.reserve(
        host.threads * problem.groups * (n + q) ** 2,
        f"a GP leaf of {n:,} rows",
        "fit a subset of the rows, or use spacetime_gp",
    )
    samples = settings.chains * schedule.saved
    memory.reserve(
        samples * (100 + 4 * q * (q + problem.leaf_inputs)),
        f"saving {samples:,} samples",
        "raise E in BTE",
    )
    seed = seeds.engine_seed(given["seed"])
    states, results = run_chains(
        partial(_chain, problem), schedule, settings.chains, seed, host, title
    )
    moves = np.sum(
        [(result["tried"], result["accepted"]) for result in results], axis=0, dtype=float
    )
    return MultiFit(problem, states, asked, host.threads, moves)


@accepts_r_names()
def btmgp(
    X: TableLike,
    Y: TableLike,
    XX: TableLike = None,
    cross: str = "separable",
    meanfn: str = "constant",
    corr: str = "sqexp",
    tree: Any = (0.6, 2),
    BTE: Any = _BTE,
    *,
    power: float | None = None,
    nu: float | None = None,
    nugget: float | str = "learn",
    logit: bool = False,
    d_p: Any = _RANGES,
    nug_p: Any = _NUGGETS,
    s2_p: Any = _VARIANCES,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    chains: int = 1,
    executor: Any = None,
) -> MultiFit:
    """Fit one tree over several outputs, with a multi-output Gaussian process in each leaf.

    docs/multi-output.md has the model. The arguments from `pred_n` on are those of `btgpllm`.

    Args:
        X: The inputs, a row for each run.
        Y: The outputs, a column for each.
        XX: Where to predict.
        cross: How outputs covary. "separable": one correlation function, and a covariance matrix.
            "lmc": each is regressed on those before it, and has a correlation function of its own.
            "independent": the same without the regressions.
        meanfn: "constant" or "linear".
        corr: "sqexp", "powexp" or "matern", with a length scale for each input; or tgp's "expsep"
            or "exp".
        tree: (α, β) of the tree prior, and optionally minpart: a leaf has more rows than that.
        BTE: Burn-in, total rounds, and how often to save a state.
        power: The exponent of "powexp", up to 2; by default 1.5.
        nu: The smoothness of "matern"; by default 2.5.
        nugget: "learn", or a value to fix it at.
        logit: Whether the outputs are proportions, to be modelled by their logits.
        d_p: The prior of a length scale on the unit scale: one or two gamma (shape, rate) pairs.
        nug_p: The same for the nugget.
        s2_p: (r, ω) of the inverse Wishart prior IW(r, ω I), for standardised outputs.
    """
    checks.require(tree is not None, "tree", tree, "be 2 or 3 numbers; bmgp has no tree")
    return _fit("btmgp", locals())


@accepts_r_names()
def bmgp(
    X: TableLike,
    Y: TableLike,
    XX: TableLike = None,
    cross: str = "separable",
    meanfn: str = "constant",
    corr: str = "sqexp",
    BTE: Any = (1000, 4000, 3),
    *,
    power: float | None = None,
    nu: float | None = None,
    nugget: float | str = "learn",
    logit: bool = False,
    d_p: Any = _RANGES,
    nug_p: Any = _NUGGETS,
    s2_p: Any = _VARIANCES,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    chains: int = 1,
    executor: Any = None,
) -> MultiFit:
    """Fit a stationary multi-output Gaussian process. See `btmgp` for the arguments."""
    return _fit("bmgp", locals())
