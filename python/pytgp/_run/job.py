"""One call of a model function or of `predict`, from checked inputs to a result."""

import dataclasses
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pytgp import _engine
from pytgp._input import checks, memory
from pytgp._input.distributions import SensPar
from pytgp._input.ladder import Itemps, is_tempered
from pytgp._input.options import Options
from pytgp._input.problem import Problem
from pytgp._run import sensitivity
from pytgp._run.host import Host
from pytgp._run.predictions import Predictions
from pytgp._run.records import Request, Schedule
from pytgp._run.sample import Sample
from pytgp._run.states import States
from pytgp._types import Floats

#: R restarts a chain after this many rejected range proposals in a row.
_STUCK = 1000


@dataclass(frozen=True)
class Job:
    problem: Problem
    options: Options
    XX: Floats | None
    sens: SensPar | None

    @cached_property
    def predictions(self) -> Predictions:
        return Predictions(self.problem, self.options, self.XX, self.options.samples)


@dataclass(frozen=True)
class Outcome:
    sample: Sample
    fields: dict[str, Floats]
    sens: sensitivity.Sens | None


def run(job: Job, ladder: Itemps, start: States | None, host: Host, title: str) -> Outcome:
    """Run the chain, from `start` if there is one, or else just draw from `start`."""
    _check_memory(job, start, host.threads)
    if host.verbosity >= 2:
        _echo(job, ladder)
    predictions = job.predictions
    with host.progress(title, _steps(job, ladder)):
        done: list[_engine.Summaries] = []
        if start is None or job.options.mode == "chain":
            sample = _run_chains(job, ladder, start, host, done)
        else:
            no_moves = np.zeros(4, dtype=np.int64)
            sample = Sample(start, start, ladder, no_moves, no_moves, predictions.samples)
        fields, sens = {}, None
        if predictions.wanted:
            later = predictions.answers(sample, host, len(done))
            fields = predictions.fields(itertools.chain(_drain(done), later), sample, host)
        if job.sens is not None and sample.size > 0:
            sens = sensitivity.analyse(job.problem, job.options, job.sens, sample, host)
    return Outcome(sample, fields, sens)


def _drain(answers: list["_engine.Summaries"]) -> Iterator["_engine.Summaries"]:
    while answers:
        yield answers.pop()


def _run_chains(
    job: Job, ladder: Itemps, start: States | None, host: Host, done: list["_engine.Summaries"]
) -> Sample:
    """One chain alone has the first part of the predictions made beside it, and put into `done`.

    Several keep the cores busy themselves, and under tempering the weights need the whole chain.
    """
    predictions, options = job.predictions, job.options
    alone = options.chains == 1 and host.executor is None
    request = (
        predictions.request(0) if alone and predictions.wanted and not is_tempered(ladder) else None
    )
    points = predictions.parts[0] if request else job.problem.X[:0]
    seeds = range(options.seed, options.seed + options.chains)  # The engine scatters them.
    tasks = [
        partial(_chain, job.problem, options.schedule, ladder, start, seed, request, points)
        for seed in seeds
    ]
    results = list(host.map(tasks, steps=_rounds(job, ladder), serial=True))
    done += [result["summaries"] for result in results if result["summaries"] is not None]

    rejections = max(result["longest_rejection_run"] for result in results)
    if rejections >= _STUCK:
        checks.warn(
            f"the chain rejected {rejections:,} range proposals in a row, so it is probably "
            "stuck; a larger nugget usually frees it"
        )
    states = States.join([States(**result["states"]) for result in results])
    if len(states) == 0:
        checks.warn("BTE has T = B, so no sample was saved and there is no MAP tree")
        records = States(**results[-1]["last"])
    else:
        records = (states if start is None else States.join([start, states])).best_by_height()
    pooled = dataclasses.replace(
        ladder,
        pk=np.mean([result["pk"] for result in results], axis=0),
        counts=ladder.counts + sum(result["counts"] - ladder.counts for result in results),
    )
    tried, accepted = np.sum([(result["tried"], result["accepted"]) for result in results], axis=0)
    return Sample(states, records, pooled, tried, accepted, chains=options.chains)


def _chain(
    problem: Problem,
    schedule: Schedule,
    ladder: Itemps,
    start: States | None,
    seed: int,
    request: Request | None,
    points: Floats,
    host: Host,
) -> "_engine.ChainResult":
    return _engine.run_chain(problem.model, schedule, ladder, start, seed, request, points, host)


def _rounds(job: Job, ladder: Itemps) -> int:
    """Of one chain."""
    schedule = job.options.schedule
    rounds = schedule.repeats * (schedule.total + schedule.burn_in * schedule.linear_burn_in)
    if len(ladder.k) > 1 and ladder.c0n0.all():
        rounds += schedule.total - schedule.burn_in
    return rounds * (job.options.mode == "chain")


def _steps(job: Job, ladder: Itemps) -> int:
    readings = len(job.predictions.parts) * job.predictions.wanted + (job.sens is not None)
    return max(job.options.chains * _rounds(job, ladder) + readings * job.options.samples, 1)


def _check_memory(job: Job, start: States | None, threads: int) -> None:
    problem, samples = job.problem, job.options.samples
    n, m = len(problem.X), len(problem.params.beta)
    if start is None and (problem.priors.has_gp or problem.params.corr == "twovar"):
        # A chain holds three triangles of K, or five if exact; a thread that predicts holds two.
        chains = min(job.options.chains, threads)
        memory.reserve(
            ((1.5 + problem.exact) * chains + threads * job.predictions.wanted) * n**2,
            f"a GP leaf of {n:,} rows",
            "fit a subset of the rows, or use btlm or bcart, whose leaves need no n by n matrix",
        )
    if job.options.mode == "chain" or job.sens is not None:
        memory.reserve(
            samples * (250 + 2 * m**2), f"saving {samples:,} samples", "raise E in BTE, or lower R"
        )
    job.predictions.check_memory(threads)
    if job.sens is not None:
        sensitivity.check_memory(problem, job.sens, samples, threads)


def _echo(job: Job, ladder: Itemps) -> None:
    (n, d), options, schedule = job.problem.X.shape, job.options, job.options.schedule
    print(f"n={n}, d={d}, nn={0 if job.XX is None else len(job.XX)}")
    print(
        f"BTE=({schedule.burn_in}, {schedule.total}, {schedule.thin}), R={schedule.repeats}, "
        f"linburn={schedule.linear_burn_in}, rungs={len(ladder.k)}"
    )
    asked = [
        name for name in ("pred_n", "krige", "zcov", "Ds2x", "trace") if getattr(options, name)
    ]
    asked += ["improv"] * bool(options.g[0]) + ["sens"] * (job.sens is not None)
    print("computing:", ", ".join(asked) or "nothing")
    for name, value in vars(job.problem.params).items():
        if value is not None:
            print(f"  {name} = {np.asarray(value).tolist()}")
