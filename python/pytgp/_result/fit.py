"""The result of a model function: R's object of class "tgp"."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pytgp._input import checks, params
from pytgp._input.ladder import Itemps
from pytgp._input.observations import Observations
from pytgp._names import accepts_r_names
from pytgp._result import diagnostics, summary, tables
from pytgp._result.base import Result
from pytgp._result.trace import StateTrace, Trace
from pytgp._run import calls
from pytgp._run.job import Job, Outcome
from pytgp._run.mixture import Mixture
from pytgp._run.sample import Ess, Sample
from pytgp._run.sensitivity import Sens
from pytgp._types import Floats, Seed, TableLike

PREDICTIONS = (
    *("Zp_mean", "ZZ_mean", "Zp_km", "ZZ_km", "Zp_vark", "ZZ_vark", "Zp_q", "ZZ_q"),
    *("Zp_s2", "ZZ_s2", "ZpZZ_s2", "Zp_ks2", "ZZ_ks2"),
    *("Zp_q1", "Zp_med", "Zp_q2", "ZZ_q1", "ZZ_med", "ZZ_q2", "Ds2x"),
)
FIELDS = (
    *("X", "n", "d", "Z", "XX", "nn", "Xsplit", "trace", "BTE", "R", "linburn", "g", "dparams"),
    *("itemps", "bimprov", *PREDICTIONS, "improv", "ess", "gpcs", "response", "parts", "trees"),
    *("posts", "params", "sens", "m0r1"),
)


@dataclass(frozen=True)
class FromR:
    """What a fit made by R reports of its chain, whose states R does not keep."""

    ess: float | Ess
    gpcs: Floats
    trace: Trace | None


class Fit(Result):
    """A fitted model, with the fields of R's tgp object. docs/results.md describes them.

    ``fit.ZZ_mean`` and ``fit["ZZ.mean"]`` are the same array. What was not computed is None.
    """

    Zp_mean: Floats | None
    ZZ_mean: Floats | None
    Zp_km: Floats | None
    ZZ_km: Floats | None
    Zp_vark: Floats | None
    ZZ_vark: Floats | None
    Zp_q: Floats | None
    ZZ_q: Floats | None
    Zp_s2: Floats | None
    ZZ_s2: Floats | None
    ZpZZ_s2: Floats | None
    Zp_ks2: Floats | None
    ZZ_ks2: Floats | None
    Zp_q1: Floats | None
    Zp_med: Floats | None
    Zp_q2: Floats | None
    ZZ_q1: Floats | None
    ZZ_med: Floats | None
    ZZ_q2: Floats | None
    Ds2x: Floats | None

    def __init__(self, job: Job, outcome: Outcome, from_r: FromR | None = None) -> None:
        # The public inputs and settings are copies, so that editing one cannot upset `predict`.
        self._job, self._outcome, self._from_r = job, outcome, from_r
        problem, options, schedule = job.problem, job.options, job.options.schedule
        self.n, self.d = map(int, problem.X.shape)
        self.Z = problem.Z.copy()
        self.nn = 0 if job.XX is None else len(job.XX)
        if job.sens is not None:
            self.nn = job.sens.nn_lhs * (self.d + 2)
        self.BTE = np.array([schedule.burn_in, schedule.total, schedule.thin])
        self.R, self.linburn = schedule.repeats, schedule.linear_burn_in
        self.g = np.array(options.g)
        self.bimprov = self.nn if "improv" in outcome.fields else 0
        self.response, self.m0r1 = problem.response, problem.m0r1
        self.sampler, self.chains = "exact" if problem.exact else "tgp", options.chains
        self.sens: Sens | None = outcome.sens
        for name in PREDICTIONS:
            setattr(self, name, outcome.fields.get(name))

    def _fields(self) -> Iterable[str]:
        return FIELDS

    @property
    def _sample(self) -> Sample:
        return self._outcome.sample

    @property
    def _sample_count(self) -> int:
        return self._job.predictions.samples

    @property
    def _data(self) -> Observations:
        problem = self._job.problem
        return Observations(
            {"X": problem.schema}, problem.X, problem.Z[:, None], (problem.response,)
        )

    def _mixture(self, purpose: str) -> Mixture:
        self._need_samples(purpose)
        if self._from_r:
            checks.warn(
                f"R keeps only the best states of its chain, so this {purpose} rests on the MAP "
                "state alone; predict(MAP=False, BTE=...) returns a fit with a full sample"
            )
        return self._sample.mixture(self._job.problem)

    def __repr__(self) -> str:
        present = [name for name in PREDICTIONS if getattr(self, name) is not None]
        present += [name for name in ("improv", "sens", "trace") if getattr(self, name) is not None]
        return f"{summary.brief(self)}\n  computed: {', '.join(present) or 'no predictions'}"

    @cached_property
    def X(self) -> pd.DataFrame:
        return self._job.problem.schema.frame(self._job.problem.X)

    @cached_property
    def XX(self) -> pd.DataFrame | None:
        XX = self._job.XX
        return None if XX is None or self._sample.size == 0 else self._job.problem.schema.frame(XX)

    @cached_property
    def Xsplit(self) -> pd.DataFrame:
        return self._job.problem.schema.frame(self._job.problem.Xsplit)

    @cached_property
    def trace(self) -> Trace | None:
        if self._from_r:
            return self._from_r.trace
        wanted = self._job.options.trace and self._sample.size > 0
        return StateTrace(self._job, self._sample) if wanted else None

    @cached_property
    def params(self) -> params.Params:
        return copy.deepcopy(self._job.problem.params)

    @cached_property
    def dparams(self) -> Floats:
        return params.packed(self._job.problem.params)

    @cached_property
    def itemps(self) -> Itemps:
        return copy.deepcopy(self._sample.ladder)

    @cached_property
    def improv(self) -> pd.DataFrame | None:
        fields = self._outcome.fields
        if "improv" not in fields:
            return None
        return pd.DataFrame({"improv": fields["improv"], "rank": fields["rank"].astype(np.int64)})

    @property
    def improv_original(self) -> Floats | None:
        """The expected improvement in the units of Z. R's `improv` is on the working scale."""
        improv = self._outcome.fields.get("improv")
        scale: float = self._job.problem.scale**self._job.predictions.improvement_power
        return None if improv is None else scale * improv

    @property
    def Ds2x_original(self) -> Floats | None:
        """ALC in the squared units of Z. R's `Ds2x` is on the working scale."""
        return None if self.Ds2x is None else self._job.problem.scale**2 * self.Ds2x

    @cached_property
    def ess(self) -> float | Ess:
        return self._from_r.ess if self._from_r else self._sample.effective_size()

    @cached_property
    def gpcs(self) -> pd.DataFrame:
        if self._from_r:
            return tables.acceptance(np.ones(4), self._from_r.gpcs)
        return tables.acceptance(self._sample.tried, self._sample.accepted)

    @cached_property
    def parts(self) -> Floats:
        return tables.parts(self._job.problem.Xsplit, self._sample.records.best())

    @cached_property
    def trees(self) -> dict[int, pd.DataFrame] | None:
        if self._sample.size == 0:
            return None
        problem, records = self._job.problem, self._sample.records
        heights = enumerate(records.height.tolist())
        return {height: tables.tree_frame(problem, records.take([i])) for i, height in heights}

    @cached_property
    def posts(self) -> pd.DataFrame | None:
        return tables.posts(self._job.problem, self._sample.records) if self._sample.size else None

    def _need_samples(self, what: str) -> None:
        if self._sample.size == 0:
            raise ValueError(f"{what} needs a fit that saved samples; this one has T = B in BTE")

    @accepts_r_names()
    def predict(
        self,
        XX: TableLike = None,
        BTE: Any = None,
        R: int = 1,
        MAP: bool = True,
        pred_n: bool = True,
        krige: bool = True,
        zcov: bool = False,
        Ds2x: bool = False,
        improv: Any = False,
        sens_p: Any = None,
        trace: bool = False,
        verb: int = 0,
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
        chains: int = 1,
        executor: Any = None,
    ) -> Fit:
        """Predict from the MAP state, as R does. `posterior` uses all the saved states instead.

        Without `BTE` the result is the exact predictive distribution of the MAP state. With `BTE`
        it summarises draws from that distribution. With ``MAP=False`` the chain runs on from that
        state. The other arguments are those of `btgpllm`. XX may lie outside the data.
        """
        self._need_samples("predict")
        wants = calls.Wants(
            pred_n, krige, zcov, Ds2x, improv, sens_p, trace, verb, seed, n_jobs, chains, executor
        )
        return Fit(*calls.predict(self._job, self._sample, XX, BTE, R, MAP, wants))

    def diagnostics(self) -> pd.DataFrame:
        """Split R-hat and effective sample sizes, and whether they are good enough to trust.

        The rows are the log posterior, the number of leaves, and the worst of the predictive means
        at up to 20 points of X and 20 of XX. One chain cannot show a mode that it never left, so
        use several.
        """
        self._need_samples("diagnostics")
        problem, states = self._job.problem, self._sample.states
        series = {"lpost": states.lpost, "leaves": states.leaf_counts}
        places = [problem.X, self._job.XX]
        return diagnostics.table(problem, states, self._sample.chains, series, places)

    def summary(self) -> str:
        """The model, how its chain behaved, and its MAP tree in original units."""
        return summary.full(self)

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the fit's predictive surface beside a measure of its uncertainty.

        Args:
            pparts: Whether to draw the partition of the MAP tree.
            proj: The one or two inputs to show, by number from 1 or by name; by default the first.
            slice: ``{"x": columns, "z": values}`` keeps the rows with these values, in all inputs
                but two.
            map: Two columns of coordinates, drawn as a line over images; NaN lifts the pen.
            as_: The second panel: None for the width of the 90% interval, "s2" or "ks2" for a
                variance, or a design statistic at XX: "alm", "alc" or "improv".
            center: The first panel: "mean" or "med" with a 90% interval, or "km" with a 95% one.
            layout: "both", the "surf" panel, the "as" panel, or "sens" for a sensitivity analysis.
            main: A start for the titles.
            xlab: With `ylab` and `zlab`, labels in place of the data's names.
            pc: Over two inputs, "pc" draws the surface in perspective and "c" as an image.
            gridlen: With `span`, how `interp_loess` spreads the values over an image.
            pXX: Whether to mark the points XX.
            legendloc: Where a legend goes.
            maineff: For "sens": whether to show the main effects, or a matrix of inputs to show
                each one's with its interval.
            mrlayout: For "mrexpsep": "both" fidelities, or only "coarse" or "fine".
            rankmax: The highest rank of improvement to label.
            ax: Axes to draw on, one for each panel. One axes alone gets the first panel, or the
                second if `as_` is given.
            xlim: With `ylim`, the part to show.
            **style: Matplotlib's `color`, `cmap`, `alpha` and the like, for the main drawing.

        Returns:
            The axes, in an array if there are several.
        """
        from pytgp._plots.fit import plot as draw

        return draw(self, *args, **kwargs)

    def to_r(self, path: str | os.PathLike[str]) -> None:
        """Write an .rds file that R's `predict`, `plot` and `tgp.trees` accept."""
        from pytgp._storage import atomic, to_r

        self._need_samples("to_r")
        atomic.write_atomically(path, to_r.to_bytes(self))

    def to_arviz(self) -> Any:
        """The chain as ArviZ's InferenceData. Needs the extra ``pytgp[arviz]``."""
        from pytgp._result.arviz import to_arviz

        self._need_samples("to_arviz")
        return to_arviz(self)


def require_fit(name: str, value: object) -> Fit:
    if not isinstance(value, Fit):
        got = f"a {type(value).__name__}" if isinstance(value, Result) else checks.shown(value)
        raise TypeError(f"{name} must be a fitted model, from btgp or the like; got {got}")
    return value


def predict(object: Fit, *args: Any, **kwargs: Any) -> Fit:
    """R's spelling of `Fit.predict`."""
    return require_fit("object", object).predict(*args, **kwargs)


def plot(x: Result, *args: Any, **kwargs: Any) -> Any:
    """R's spelling of ``x.plot(...)``, for a fit of any model."""
    return (x if isinstance(x, Result) else require_fit("x", x)).plot(*args, **kwargs)
