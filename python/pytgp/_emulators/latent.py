"""The latent-input Gaussian process (Montagna and Tokdar, 2016), learned online by particles."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._emulators import settings as common
from pytgp._emulators.fit import Asked, Document, EmulatorFit, parameter_lines
from pytgp._emulators.latent_problem import (
    FIRST_COORDINATE,
    LatentProblem,
    LatentSettings,
    LatentSurface,
    spread_order,
)
from pytgp._input import checks, memory, seeds, tables
from pytgp._input.observations import Observations, usable_rows
from pytgp._names import accepts_r_names
from pytgp._result import diagnostics
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._run.posterior import Posterior
from pytgp._run.records import Schedule
from pytgp._run.states import Trees
from pytgp._types import Floats, Seed, TableLike

_STAGE_COLUMNS = ("rows", "ess", "distinct", "renewal")
#: Below these, resampling leaves too few particles, or the moves do too little to part the copies.
_LEAST_ESS_SHARE, _LEAST_RENEWAL = 0.1, 0.1
_LOG_PHI, _LOG_NUGGET = (0.5, 0.25), (-5, 4)
_BURN_IN, _FIRST_STAGE_STATES = 300, 40


@dataclass(frozen=True)
class History:
    """How the particles came about, and what they need to go on."""

    seed: int
    #: A row for each stage so far, with `_STAGE_COLUMNS`. "two-stage" has none.
    stages: Floats
    #: The widths of the slice moves' arcs.
    arcs: Floats

    @classmethod
    def fresh(cls, seed: int) -> Self:
        return cls(seed, np.empty((0, len(_STAGE_COLUMNS))), np.full(4, 2 * np.pi))


class LatentFit(EmulatorFit):
    """A fit of `latent_gp`."""

    _FAMILY = "latent"
    _OWN_FIELDS = ("particles", "method", "trace", "degeneracy")
    _problem: LatentProblem

    def __init__(
        self,
        problem: LatentProblem,
        states: Trees,
        asked: Asked,
        threads: int | None,
        history: History,
    ) -> None:
        super().__init__(problem, states, asked, threads)
        self._history = history
        self.particles, self.method = len(states), problem.settings.method

    @property
    def trace(self) -> pd.DataFrame:
        """A row for each particle: σ² in the units of Z, and the rest on the unit scale."""
        names, rows = self._problem.coordinates, self._states.leaves
        logs = rows[:, FIRST_COORDINATE : FIRST_COORDINATE + len(names)]
        s2 = (self._problem.scale * rows[:, 0]) ** 2
        return pd.DataFrame(np.column_stack([s2, np.exp(logs)]), columns=["s2", *names])

    @property
    def degeneracy(self) -> pd.DataFrame | None:
        """A row for each resampling so far. docs/latent.md explains the columns."""
        if self.method != "particles":
            return None
        frame = pd.DataFrame(self._history.stages, columns=_STAGE_COLUMNS, copy=True)
        ok = (frame["ess"] >= _LEAST_ESS_SHARE * self.particles) & (
            frame["renewal"] >= _LEAST_RENEWAL
        )
        return frame.astype({"distinct": np.int64}).assign(ok=ok)

    def diagnostics(self) -> pd.DataFrame:
        """`degeneracy`; or for "two-stage", the second chain's R-hat and effective sample sizes."""
        if (frame := self.degeneracy) is not None:
            return frame
        places = [self._data.X, self._asked.XX]
        return diagnostics.table(
            self._problem, self._states, 1, {"lpost": self._states.lpost}, places
        )

    @accepts_r_names()
    def latent(self, XX: TableLike = None, *, n_jobs: int | None = None) -> Posterior:
        """The posterior of the latent input at XX (default: at X).

        The model cannot tell a latent surface from its negative, so each particle's is turned to
        agree with the others. Under "two-stage" it is the first stage's, in the units of Z.
        """
        checks.require(
            self.params.latent,
            "latent",
            False,
            "be True in the fit, for it to have a latent surface",
        )
        return self._latent(self._points(XX), Host(n_jobs), self.particles)

    def _latent(self, points: Floats, host: Host, most_states: int) -> Posterior:
        problem, states = self._problem, self._mixture("latent").thinned(most_states).states
        if problem.first_stage is not None:
            return problem.first_stage_at(points, host)
        surface = LatentSurface(problem)
        values = surface.emulator(states).components(problem.unit, False, host)[0]
        values -= values.mean(axis=1, keepdims=True)
        shape = np.linalg.eigh(values.T @ values)[1][:, -1]
        shape *= np.copysign(1, shape @ problem.standardised[:, 0])
        leaves = states.leaves.copy()
        leaves[:, -self.n :] *= np.copysign(1, values @ shape)[:, None]
        turned = dataclasses.replace(states, leaves=leaves)
        return Posterior(Mixture.of(surface, self.n, turned), points, noise=False, host=host)

    @accepts_r_names()
    def update(
        self,
        x: TableLike,
        z: TableLike,
        *,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Self:
        """Take in one run or several, without starting again, and return this fit.

        The fit changes in place, and only if the update succeeds. Without a `seed`, the random
        numbers follow from those of the fit. Under "two-stage", both chains run again.
        """
        old, data, host = (
            self._problem,
            self._data,
            Host(self._threads if n_jobs is None else n_jobs, verb),
        )
        values = tables.vector(z, "z")[1]
        if len(values) == 1 and np.ndim(x) == 1 and len(data.schema.inputs) > 1:
            x = x.to_frame().T if isinstance(x, pd.Series) else [list(x)]
        points = data.schema.code(x, "x")
        if len(points) != len(values):
            raise ValueError(
                f"z must have one value for each of x's {len(points)} rows; got {len(values)}"
            )
        keep = usable_rows(np.column_stack([points, values]), "x and z")
        X, Y = np.vstack([data.X, points[keep]]), np.vstack([data.Y, values[keep, None]])
        order = np.r_[old.order, self.n : len(X)]
        problem = LatentProblem(dataclasses.replace(data, X=X, Y=Y), old.settings, order).checked()
        if problem.nugget is None and old.nugget is not None:
            common.warn_of_noise()
        history = dataclasses.replace(
            self._history, seed=seeds.engine_seed(self._history.seed if seed is None else seed)
        )
        # Particles cannot gain a coordinate, nor have seen fewer rows than the first likelihood.
        carries_on = (
            self.method == "particles"
            and problem.nugget == old.nugget
            and problem.earliest <= self.n
        )
        start = _rescaled(self._states, old, problem) if carries_on else None
        problem, states, history = _learn(problem, start, self.n, history, host)
        LatentFit.__init__(self, problem, states, self._asked, self._threads, history)
        return self

    def _title(self) -> str:
        settings, nugget = self._problem.settings, self._problem.nugget
        shown = [
            f"{name}={settings[name]!r}" for name in ("particles", "method", "latent", "meanfn")
        ]
        return f"latent_gp ({', '.join(shown)}, nugget={nugget or 'learn'!r})"

    def _details(self) -> list[str]:
        lines = ["", *parameter_lines(self.trace), ""]
        frame = self.degeneracy
        if frame is None:
            possible = diagnostics.possible(self._states, 1)
            return lines + (diagnostics.in_words(self.diagnostics(), chains=0) if possible else [])
        lines += [
            f"Particles: {len(frame)} resamplings; least ESS {frame['ess'].min():.0f} "
            f"of {self.particles}, fewest distinct {frame['distinct'].min()}, "
            f"least renewal {frame['renewal'].min():.2f}"
        ]
        if not frame["ok"].all():
            lines.append(
                f"  The particles degenerated in {(~frame['ok']).sum()} of them, so another "
                "seed may give another answer.\n  Try more sweeps, or more particles."
            )
        return lines

    def _extras(self) -> Document:
        first = self._problem.first_stage
        return {
            **vars(self._history),
            "order": self._problem.order,
            "first_stage": None if first is None else first.arrays(),
        }

    @classmethod
    def _restore(
        cls, data: Observations, document: Document
    ) -> tuple[LatentProblem, tuple[Any, ...]]:
        extras, settings = document["extras"], LatentSettings.read(document["settings"])
        order, first = extras["order"], extras["first_stage"]
        is_order = order.dtype.kind == "i" and np.array_equal(
            np.sort(order), np.arange(len(data.X))
        )
        checks.require(is_order and len(data.responses) == 1, "order", order, "hold each row once")
        staged = settings.latent and settings.method == "two-stage"
        checks.require(staged == (first is not None), "first_stage", first, "go with the method")
        problem = LatentProblem(data, settings, order, first and Trees(**first)).checked()
        arcs = checks.numbers("arcs", extras["arcs"], 4)
        checks.require(((arcs > 0) & (arcs < 7)).all(), "arcs", arcs, "be angles")
        stages = checks.array("stages", extras["stages"]).reshape(-1, len(_STAGE_COLUMNS))
        seeds.generator(seed := extras["seed"])
        return problem, (History(seed, stages, arcs),)


def _rescaled(states: Trees, old: LatentProblem, new: LatentProblem) -> Trees:
    """The same correlation functions, for a unit box that new rows may have widened."""
    shift, leaves = 2 * np.log(new.box.width / old.box.width), states.leaves.copy()
    end = FIRST_COORDINATE + len(new.coordinates)
    leaves[:, FIRST_COORDINATE : FIRST_COORDINATE + len(shift)] += shift
    if new.samples_latent:
        leaves[:, end - len(shift) : end] += shift
    return dataclasses.replace(states, leaves=leaves)


def _learn(
    problem: LatentProblem, start: Trees | None, seen: int, history: History, host: Host
) -> tuple[LatentProblem, Trees, History]:
    settings, n = problem.settings, len(problem.unit)
    if settings.method == "two-stage":
        return *_two_stages(problem, history.seed, host), history
    with host.progress("latent_gp", n - (problem.earliest - 1 if start is None else seen)):
        result = problem.model.learn(
            start,
            seen,
            history.arcs.tolist(),
            settings.particles,
            settings.sweeps,
            problem.earliest,
            history.seed,
            host,
        )
    stages = np.vstack([history.stages, result["stages"]])
    return (
        problem,
        Trees(**result["states"]),
        History(history.seed, stages, np.array(result["arcs"])),
    )


def _two_stages(problem: LatentProblem, seed: int, host: Host) -> tuple[LatentProblem, Trees]:
    settings = problem.settings
    first = Schedule(_BURN_IN, _BURN_IN + 10 * _FIRST_STAGE_STATES, 10, 1, False)
    second = Schedule(
        _BURN_IN, _BURN_IN + settings.sweeps * settings.particles, settings.sweeps, 1, False
    )
    with host.progress("latent_gp", first.total * settings.latent + second.total):
        if settings.latent:
            states = Trees(**problem.regression.model.sample(first, seed + 1, host)["states"])
            problem = dataclasses.replace(problem, first_stage=states)
        return problem, Trees(**problem.model.sample(second, seed, host)["states"])


@accepts_r_names()
def latent_gp(
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    particles: int = 1000,
    method: str = "particles",
    *,
    latent: bool = True,
    meanfn: str = "linear",
    nugget: float | str = "auto",
    sweeps: int = 2,
    log_phi_p: Any = _LOG_PHI,
    log_latent_phi_p: Any = _LOG_PHI,
    log_nugget_p: Any = _LOG_NUGGET,
    s2_p: Any = (4, 2),
    pred_n: bool = True,
    krige: bool = True,
    zcov: bool = False,
    Ds2x: bool = False,
    verb: int = 1,
    seed: Seed = None,
    n_jobs: int | None = None,
) -> LatentFit:
    """Fit a Gaussian process on the inputs and on one more, which is itself a Gaussian process.

    The latent input pulls points apart across a sharp feature of any shape. docs/latent.md has the
    model. The arguments from `pred_n` on are those of `btgpllm`.

    Args:
        X: The inputs, a row for each run.
        Z: The response.
        XX: Where to predict.
        particles: How many particles; for "two-stage", how many states the second chain saves.
        method: "particles", or "two-stage", which takes a smoothed response as the latent input.
        latent: False gives the stationary process with the same priors.
        meanfn: "linear" or "constant".
        nugget: A value to fix it at, or "learn" for noisy data. "auto" is 1e-7, unless repeated
            inputs have different responses.
        sweeps: Of the slice moves, after each resampling or between saved states.
        log_phi_p: The prior mean and variance of each log φ, with the inputs on the unit scale.
        log_latent_phi_p: The same for the latent process.
        log_nugget_p: The same for the log of the nugget. Giving it asks for that to be learned.
        s2_p: (a, b), where σ² ~ IG(a/2, b/2) for the standardised response.
    """
    given = locals() | {
        "nugget": common.nugget_for_prior(nugget, "log_nugget_p", log_nugget_p, _LOG_NUGGET)
    }
    settings, host = LatentSettings.read(given), Host(n_jobs, verb)
    used = settings.latent or settings.log_latent_phi_p == _LOG_PHI
    checks.require(used, "log_latent_phi_p", log_latent_phi_p, "be left out when latent is False")
    data = Observations.read(X, Z, for_tree=False)
    n, d = data.X.shape
    memory.reserve(
        3 * host.threads * n**2,
        f"a GP of {n:,} rows",
        "fit a subset of the rows, or use spacetime_gp",
    )
    memory.reserve(
        6 * settings.particles * (n + 2 * d + 20), f"{settings.particles:,} particles", "use fewer"
    )
    checks.require(
        settings.particles * settings.sweeps < 2**29,
        "particles times sweeps",
        particles * sweeps,
        "be below 2^29",
    )
    problem = LatentProblem(data, settings, np.arange(n)).checked()
    problem = dataclasses.replace(problem, order=spread_order(problem.unit))
    asked = Asked.read(problem, None if XX is None else data.schema.code(XX, "XX"), given)
    if settings.nugget == "auto" and problem.nugget is None:
        common.warn_of_noise()
    problem, states, history = _learn(
        problem, None, 0, History.fresh(seeds.engine_seed(seed)), host
    )
    return LatentFit(problem, states, asked, host.threads, history)
