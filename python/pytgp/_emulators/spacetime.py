"""Non-separable space-time emulators, and large data by FSA-Block (Zhang et al., 2015)."""

import dataclasses
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._emulators import laplace, layout, solvers
from pytgp._emulators import settings as common
from pytgp._emulators.fit import Asked, ChainFit, Document, parameter_lines, run_chains
from pytgp._emulators.propagation import Propagation
from pytgp._emulators.spacetime_problem import SEPARABLE, SpacetimeProblem, SpacetimeSettings
from pytgp._input import checks, memory, seeds, tables
from pytgp._input.observations import Observations
from pytgp._names import accepts_r_names
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._run.posterior import Posterior
from pytgp._run.states import Trees
from pytgp._types import Floats, Seed, TableLike

_NUGGETS = (1, 1e4, 1, 1)


class SpacetimeFit(ChainFit):
    """A fit of `spacetime_gp`."""

    _FAMILY = "spacetime"
    _OWN_FIELDS = (
        "Y",
        "space",
        "time",
        "BTE",
        "chains",
        "solver",
        "knots",
        "blocks",
        "trace",
        "B",
        "Sigma",
    )
    _problem: SpacetimeProblem

    def __init__(
        self,
        problem: SpacetimeProblem,
        states: Trees,
        asked: Asked,
        threads: int | None,
        coefficients: Floats,
    ) -> None:
        super().__init__(problem, states, asked, threads)
        assert problem.plan is not None
        data, plan = problem.data, problem.plan
        #: Each state's B on the engine's scales, with a row for each modelled output.
        self._coefficients = coefficients.reshape(len(states), -1, problem.coefficients)
        frames = {
            name: data.schemas[name].frame(data.X[:, group]) for name, group in data.groups.items()
        }
        self.space, self.time = frames.get("space"), frames.get("time")
        #: "dense", "kronecker" or "fsa".
        self.solver = plan.solver
        #: Under FSA-Block, the knots and the centres of the blocks; otherwise None.
        self.knots, self.blocks = (
            pd.DataFrame(problem.box.low + problem.box.width * unit, columns=data.names).iloc[
                :, plan.columns(problem.grid)
            ]
            if len(plan.centres)
            else None
            for unit in (plan.knots, plan.centres)
        )

    @property
    def trace(self) -> pd.DataFrame:
        """A row for each saved state, with the correlation parameters on the unit scale."""
        names = self._problem.parameters
        return pd.DataFrame(self._states.leaves[:, : len(names)], columns=names, copy=True)

    @property
    def Sigma(self) -> Floats:
        """Each saved state's draw of the q by q covariance of the outputs."""
        return self._problem.output_covariances(self._states.leaves)

    @property
    def B(self) -> Floats:
        """Each saved state's draw of the intercept and any slopes: a column for each output."""
        problem = self._problem
        B = (problem.scale[:, None] * problem.readout @ self._coefficients).transpose(0, 2, 1)
        if problem.coefficients > 1:
            B[:, 1:] /= problem.box.width[:, None]
            B[:, 0] -= problem.box.low @ B[:, 1:]
        B[:, 0] += problem.centre
        return np.asarray(B)

    @cached_property
    def _mean_state(self) -> Trees:
        """The posterior means of the correlation parameters and of Σ, as one state."""
        q, row = self._problem.modelled.shape[1], self._states.leaves.mean(axis=0)
        rows, columns = np.tril_indices(q)
        lower = self._problem.roots(self._states.leaves)
        # Σ's mean is R'R, and this way it is never squared.
        R = np.linalg.qr(lower.transpose(0, 2, 1).reshape(-1, q), mode="r") / np.sqrt(len(lower))
        row[-len(rows) :] = (R.T * np.sign(np.diag(R)))[rows, columns]
        return dataclasses.replace(self._states.take([0]), leaves=row[None])

    def _mixture(self, purpose: str, plugin: bool | None = None) -> Mixture:
        plugin = self._problem.settings.plugin if plugin is None else checks.flag("plugin", plugin)
        return Mixture.of(self._problem, self.n, self._mean_state if plugin else self._states)

    @accepts_r_names()
    def posterior(
        self,
        X: TableLike = None,
        *,
        space: TableLike = None,
        time: TableLike = None,
        grid: bool = False,
        noise: bool = True,
        plugin: bool | None = None,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> Posterior:
        """The prediction at further inputs, places and times; by default, at the data.

        Args:
            X: With `space` and `time`, a row for each point; a single row serves for all. X alone
                may also hold the columns of all three.
            grid: Predict at every combination of their rows. Results then have an axis for each.
            noise: False gives the distribution of the surface, not of new observations.
            plugin: True uses the posterior means of the parameters alone, which is much faster.
                By default it is as in the fit.
        """
        mixture, host = self._mixture("posterior", plugin), Host(n_jobs, 0, executor)
        grid, noise = checks.flag("grid", grid), checks.flag("noise", noise)
        groups = layout.given_groups(X, space, time)
        checks.require(
            X is not None or (len(groups) == 1 and not grid),
            "X",
            X,
            "be given with space, time or grid",
        )
        points, shape = (
            (self._data.X, ()) if X is None else layout.read_points(self._data, groups, grid=grid)
        )
        return Posterior(mixture, points, noise=noise, host=host, grid=shape)

    @accepts_r_names()
    def propagate(
        self,
        inputs: Any = None,
        *,
        space: TableLike = None,
        time: TableLike = None,
        draws: int | None = None,
        states: int = 20,
        plugin: bool | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Propagation:
        """The response averaged over a distribution of the inputs, at each place and time.

        Args:
            inputs: A table of draws; a joint SciPy distribution; or one for each input, in a list
                or by name. By default the inputs are uniform over the range of X.
            space: The places, and `time` the times; by default those of the data. The result has
                every combination of them.
            draws: How many points stand for a distribution; by default 100.
            states: How many saved states to use, evenly spaced.
            plugin: As for `posterior`.
        """
        mixture = self._mixture("propagate", plugin).thinned(checks.whole("states", states, 1))
        places = layout.given_groups(None, space, time)
        return Propagation.of(
            self._problem, mixture, inputs, places, draws, seeds.generator(seed), Host(n_jobs)
        )

    def _series(self) -> dict[str, Any]:
        return {"lpost": self._states.lpost} | dict(
            zip(self._problem.parameters, self._states.leaves.T, strict=False)
        )

    def _title(self) -> str:
        settings, nugget = self._problem.settings, self._problem.nugget
        shown = [
            f"{name}={settings[name]!r}"
            for name in ("corr", "power", "nu", "meanfn")
            if settings[name]
        ]
        return f"spacetime_gp ({', '.join(shown)}, nugget={nugget or 'learn'!r})"

    def _brief(self) -> list[str]:
        text = self.solver
        if self.solver == "kronecker":
            text += ", " + " x ".join(map(str, self._problem.grid.lengths))
        if self.knots is not None and self.blocks is not None:
            text += ", with FSA-Block on the last" * (self.solver == "kronecker")
            text += f": {len(self.knots)} knots, {len(self.blocks)} blocks"
        return [*super()._brief(), f"  solver:   {text}"]

    def _details(self) -> list[str]:
        return ["", *parameter_lines(self.trace), *self._convergence()]

    def _extras(self) -> Document:
        assert self._problem.plan is not None
        return {
            **vars(self._problem.plan),
            "several": self._problem.several,
            "coefficients": self._coefficients,
        }

    @classmethod
    def _restore(
        cls, data: Observations, document: Document
    ) -> tuple[SpacetimeProblem, tuple[Any, ...]]:
        extras, d = document["extras"], data.X.shape[1]
        several = checks.flag("several", extras["several"]) or len(data.responses) > 1
        knots, centres = (
            checks.array(name, extras[name]).reshape(-1, d) for name in ("knots", "centres")
        )
        plan = solvers.Plan(
            checks.choice("solver", extras["solver"], solvers.SOLVERS[1:]), knots, centres
        )
        problem = SpacetimeProblem(
            data, SpacetimeSettings.read(document["settings"]), several, plan
        ).checked()
        shape = (len(document["states"]["nodes"]), problem.modelled.shape[1], problem.coefficients)
        return problem, (checks.array("coefficients", extras["coefficients"]).reshape(shape),)


def _planned(
    problem: SpacetimeProblem, given: dict[str, Any], random: np.random.Generator
) -> SpacetimeProblem:
    def count_or_points(name: str) -> Any:
        if given[name] is None or np.isscalar(given[name]):
            return given[name]
        given_names, points = tables.matrix(given[name], name)
        names, axis = problem.data.names, problem.grid.columns[-1]
        if given_names == names[axis]:  # As a Kronecker fit reports them.
            points, own = np.tile(problem.box.low, (len(points), 1)), points
            points[:, axis] = own
        elif points.shape[1] == len(names):
            points = tables.by_name(
                points, given_names, names if problem.data.schema.named else None, name
            )
        rule = f"be a count, or points with the {len(names)} columns of X, space and time"
        checks.require(
            points.shape[1] == len(names) and np.isfinite(points).all(), name, given[name], rule
        )
        return problem.box.near_unit(points, name)

    plan = solvers.choose(
        checks.choice("solver", given["solver"], solvers.SOLVERS, prefix=False),
        count_or_points("knots"),
        count_or_points("blocks"),
        problem.unit,
        problem.grid,
        separable=problem.settings.corr in SEPARABLE,
        noisy=problem.nugget is None or problem.nugget > 1e-4,
        random=random,
    )
    return dataclasses.replace(problem, plan=plan)


def _chain(
    problem: SpacetimeProblem, centre: Floats, covariance: Floats, seed: int, host: Host
) -> "_engine.Draws":
    schedule = common.schedule_of(problem.settings.BTE)
    return problem.model.sample_jointly(schedule, centre.tolist(), covariance, seed, host)


@accepts_r_names()
def spacetime_gp(
    X: TableLike,
    Y: TableLike,
    *,
    space: TableLike = None,
    time: TableLike = None,
    corr: str = "nonseparable",
    power: float = 1,
    nugget: float | str = "auto",
    nu: float | None = None,
    meanfn: str = "constant",
    solver: str = "auto",
    knots: Any = None,
    blocks: Any = None,
    plugin: bool = False,
    BTE: Any = (400, 2000, 8),
    d_p: Any = (1, 1, 1, 0.02),
    nug_p: Any = _NUGGETS,
    s2_p: Any = (0, 1e-6),
    XX: TableLike = None,
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
    chains: int = 1,
    executor: Any = None,
) -> SpacetimeFit:
    """Fit a Gaussian process to a simulator's output over its inputs, space and time.

    It also serves for large data without space or time. docs/space-time.md has the model. The
    arguments from `pred_n` on are those of `btgpllm`.

    Args:
        X: The simulator's inputs.
        Y: One output or several, with a row for each row of X. For data on a full grid, X, `space`
            and `time` may be its axes, and Y an array with an axis for each and then the outputs.
        space: The coordinates of each row.
        time: The time of each row.
        corr: "nonseparable"; "separable", the same without interaction; or "sqexp". Also "powexp"
            and "matern" with a length scale for each column, and tgp's "expsep", "exp", "sim" and
            "mrexpsep".
        power: Of the distance: 1 or 2 for "nonseparable" and "separable", up to 2 for "powexp".
        nugget: A value to fix it at, or "learn" for noisy data. "auto" is 1e-6, unless repeated
            points have different responses.
        nu: The smoothness of "matern"; by default 2.5.
        meanfn: "constant" or "linear".
        solver: "dense", "kronecker" or "fsa". "auto" chooses, and `fit.solver` says which.
        knots: For FSA-Block: how many to place by Latin hypercube (200), or a table of them.
        blocks: How many to make by k-means (one for each 200 rows), or a table of their centres.
            With a Kronecker product, these two approximate its largest factor.
        plugin: Whether to predict from the posterior means of the parameters alone.
        BTE: Burn-in, total rounds, and how often to save a state.
        d_p: The prior of a length scale on the unit scale: one or two gamma (shape, rate) pairs.
        nug_p: The same for the nugget. Giving it asks for the nugget to be learned.
        s2_p: (r, ω) of the inverse Wishart prior IW(r, ω I), for standardised outputs.
        XX: Where to predict, with the columns of X, space and time side by side.
    """
    given = locals() | {"nugget": common.nugget_for_prior(nugget, "nug_p", nug_p, _NUGGETS)}
    settings, host, random = (
        SpacetimeSettings.read(given),
        Host(n_jobs, verb, executor),
        seeds.generator(seed),
    )
    data, several = layout.read_data(layout.given_groups(X, space, time), Y)
    problem = _planned(SpacetimeProblem(data, settings, several).checked(), given, random)
    points = None if XX is None else layout.read_together(data, XX, "XX")
    asked, schedule = Asked.read(problem, points, given), common.schedule_of(settings.BTE)
    assert problem.plan is not None
    problem.plan.check_memory(problem.unit, problem.grid, host.threads)
    samples = settings.chains * schedule.saved
    memory.reserve(
        samples * (100 + 4 * len(data.responses) ** 2),
        f"saving {samples:,} samples",
        "raise E in BTE",
    )
    if settings.nugget == "auto" and problem.nugget is None:
        common.warn_of_noise()

    guess = laplace.approximate(
        lambda thetas: problem.model.log_posterior(thetas, host), problem.starts()
    )
    chain = partial(_chain, problem, *guess)
    states, results = run_chains(
        chain, schedule, settings.chains, seeds.engine_seed(random), host, "spacetime_gp"
    )
    return SpacetimeFit(
        problem,
        states,
        asked,
        host.threads,
        np.hstack([result["coefficients"] for result in results]),
    )
