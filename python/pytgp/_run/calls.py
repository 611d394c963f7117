"""Turns the arguments of a model function or of `predict` into a job, and runs it."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp import _engine
from pytgp._input import checks, seeds
from pytgp._input.distributions import SensPar, read_sens
from pytgp._input.ladder import Itemps, is_tempered, read_ladder
from pytgp._input.named_models import require_linear_limit
from pytgp._input.observations import Observations
from pytgp._input.options import (
    Mode,
    Options,
    read_alc,
    read_chains,
    read_improv,
    read_schedule,
    switch,
)
from pytgp._input.params import Params
from pytgp._input.problem import Problem, complete
from pytgp._input.schema import Schema
from pytgp._run.host import Host
from pytgp._run.job import Job, Outcome, run
from pytgp._run.records import Schedule
from pytgp._run.sample import Sample
from pytgp._run.states import States
from pytgp._types import Floats, Seed, TableLike


@dataclass(frozen=True)
class Wants:
    """The arguments that fitting and predicting share, as the user gave them."""

    pred_n: bool
    krige: bool
    zcov: bool
    Ds2x: bool
    improv: Any
    sens_p: Any
    trace: bool
    verb: int
    seed: Seed
    n_jobs: int | None
    chains: int
    executor: Any

    def points(
        self, schema: Schema, params: Params, XX: TableLike
    ) -> tuple[Floats | None, SensPar | None]:
        """Where to predict: at XX, or on the designs of a sensitivity analysis."""
        if self.sens_p is None:
            return (None if XX is None else schema.code(XX, "XX")), None
        rule = "not be 'mrexpsep' in a sensitivity analysis"
        checks.require(params.corr != "mrexpsep", "corr", params.corr, rule)
        if XX is not None:
            checks.warn("XX is not used in a sensitivity analysis, which makes its own designs")
        return None, read_sens(self.sens_p, len(schema.names))

    def options(self, mode: Mode, schedule: Schedule, nn: int, ranked: int) -> Options:
        chains = read_chains(self.chains, schedule)
        checks.require(chains == 1 or mode == "chain", "chains", chains, "be 1 when MAP is True")
        return Options(
            chains=chains,
            mode=mode,
            schedule=schedule,
            pred_n=checks.flag("pred_n", self.pred_n),
            krige=checks.flag("krige", self.krige),
            zcov=checks.flag("zcov", self.zcov),
            Ds2x=read_alc(self.Ds2x, nn),
            g=read_improv(self.improv, nn, ranked),
            trace=checks.flag("trace", self.trace),
            seed=seeds.engine_seed(self.seed),
        )


def fit(
    title: str,
    data: Observations,
    XX: TableLike,
    params: Params,
    BTE: Any,
    R: int,
    m0r1: bool,
    linburn: bool,
    itemps: Any,
    sampler: str,
    wants: Wants,
) -> tuple[Job, Outcome]:
    host = Host(wants.n_jobs, wants.verb, wants.executor)
    schedule = read_schedule(BTE, R, switch("linburn", linburn), whole_samples=True)
    if schedule.linear_burn_in:
        require_linear_limit(params.corr, "with linburn")
    ladder = read_ladder(itemps)
    exact = checks.choice("sampler", sampler, ("tgp", "exact"), prefix=False) == "exact"
    _check_ladder(ladder, params, exact)
    points, sens = wants.points(data.schema, params, XX)
    nn = 0 if points is None else len(points)
    options = wants.options("chain", schedule, nn, nn)
    Xsplit = data.X if points is None or exact else np.vstack([data.X, points[complete(points)]])
    problem = Problem(
        data.schema, data.X, data.Z, Xsplit, data.response, switch("m0r1", m0r1), params, exact
    )
    problem.check()
    job = Job(problem, options, points, sens)
    return job, run(job, ladder, None, host, title)


def predict(
    parent: Job, sample: Sample, XX: TableLike, BTE: Any, R: int, MAP: bool, wants: Wants
) -> tuple[Job, Outcome]:
    problem, host = parent.problem, Host(wants.n_jobs, wants.verb, wants.executor)
    at_map = checks.flag("MAP", MAP)
    schedule = read_schedule((0, 1, 1) if BTE is None else BTE, R, False, whole_samples=False)
    if at_map and schedule.repeats > 1:
        checks.warn("R > 1 only repeats the draws when MAP is True, since no chain runs")
    points, sens = wants.points(problem.schema, problem.params, XX)
    nn = 0 if points is None else len(points)
    kriging = BTE is None and schedule.repeats == 1
    mode: Mode = ("kriging" if kriging else "map") if at_map else "chain"
    job = Job(problem, wants.options(mode, schedule, nn, max(min(10, nn), nn // 10)), points, sens)
    ladder = dataclasses.replace(sample.ladder, c0n0=np.zeros(2, dtype=np.int64))
    start = _at_first_rung(problem, sample.records.best(), ladder, host)
    return job, run(job, ladder, start, host, "predict")


def _at_first_rung(problem: Problem, state: States, ladder: Itemps, host: Host) -> States:
    """The state at the temperature where a chain starts, which is the one nearest 1."""
    rung = np.argmin(np.abs(ladder.k - 1), keepdims=True)
    if state.temperature[0] != ladder.k[rung]:
        moved = dataclasses.replace(state, temperature=ladder.k[rung])
        state = States(**_engine.evaluate(problem.model, moved, host)["states"])
    return dataclasses.replace(state, rung=rung)


def _check_ladder(ladder: Itemps, params: Params, exact: bool) -> None:
    if params.bprior == "bflat" and exact:
        rule = "not be the improper 'bflat' when sampler='exact' is tempered"
        checks.require(not is_tempered(ladder), "bprior", params.bprior, rule)
    elif params.bprior == "bflat":
        checks.require(
            ladder.k[-1] > 0, "itemps k", ladder.k, "be positive under the improper bprior 'bflat'"
        )
    if is_tempered(ladder) and params.bprior != "b0":
        checks.warn(f"tempering works best with bprior='b0'; got {params.bprior!r}")
