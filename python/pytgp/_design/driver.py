"""Runs a simulator for a design, and keeps an executor's workers busy."""

import contextlib
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pytgp._base import Runner, checks
from pytgp._design import matching
from pytgp._design.campaign import Campaign
from pytgp._design.ledger import Run, new_stamp
from pytgp._design.proposals import NoRunsLeftError
from pytgp._design.study import Study
from pytgp._design.telling import Told

#: The expected gain must be small after so many results in a row, since one fit may be too sure.
_CONFIRMATIONS = 3
#: Futures are waited for so many seconds at a time, because not every interrupt ends a long wait.
_WAIT = 0.1
#: So many characters of an error's message are kept.
_LONGEST_MESSAGE = 1000
#: With no limit but the gain, which failures never reach, it stops after so many of them in a row.
_MOST_FAILURES = 20
#: The calls of `run` that are under way in this process.
_OWNERS: set[str] = set()


@dataclass(frozen=True)
class Limits:
    """Each is infinite if it was not given, except the gain."""

    runs: float
    budget: float
    seconds: float
    until_gain: float | None

    @classmethod
    def read(cls, runs: Any, budget: Any, seconds: Any, until_gain: Any) -> Self:
        given = {"budget": budget, "seconds": seconds, "until_gain": until_gain}
        is_bounded = runs is not None or any(each is not None for each in given.values())
        checks.require(is_bounded, "runs", runs, "be given, or else budget, seconds or until_gain")
        found = {
            name: checks.number(name, each) for name, each in given.items() if each is not None
        }
        for name, each in found.items():
            checks.require(each > 0, name, given[name], "be positive")
        most = np.inf if runs is None else checks.whole("runs", runs)
        ends = (found.get(name, np.inf) for name in ("budget", "seconds"))
        return cls(most, *ends, found.get("until_gain"))  # type: ignore[call-arg]

    @property
    def has_only_gain(self) -> bool:
        return min(self.runs, self.budget, self.seconds) == np.inf


class Outcome(NamedTuple):
    result: Any
    notes: dict[str, Any]


def _timed(simulate: Callable[[dict[str, Any]], Any], inputs: dict[str, Any]) -> Outcome:
    """On a worker. An exception travels as text, since not every one can be pickled."""
    start, notes = time.perf_counter(), {}
    try:
        result = simulate(inputs)
    except (Exception, SystemExit) as error:
        result, notes = None, {"error": _in_words(error)}
    return Outcome(result, {"seconds": time.perf_counter() - start} | notes)


def _in_words(error: BaseException) -> str:
    """With the end of what a program wrote as it failed, if `subprocess` captured that."""
    said = getattr(error, "stderr", None) or ""
    said = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
    message = f"{type(error).__name__}: {error}"[:_LONGEST_MESSAGE]
    return f"{message} {said[-_LONGEST_MESSAGE:]}".strip()


def _workers_of(runner: Runner) -> int | None:
    """The standard executors have no public way to say."""
    if runner.client is not None:
        return max(sum(runner.client.nthreads().values()), 1)
    return getattr(runner.executor, "_max_workers", None)


@dataclass
class Driver:
    campaign: Campaign
    simulate: Callable[[dict[str, Any]], Any]
    limits: Limits
    #: Its executor is None if the runs are made here.
    runner: Runner
    workers: int
    _running: dict[Future[Outcome], Run] = field(default_factory=dict)
    _start: float = field(default_factory=time.monotonic)
    _small_gains: int = 0
    _failures: int = 0
    _errors: list[str | None] = field(default_factory=list)

    @classmethod
    def read(
        cls,
        campaign: Campaign,
        simulate: Any,
        limits: Limits,
        executor: Any,
        workers: Any,
        verb: Any,
    ) -> Self:
        checks.require(callable(simulate), "simulate", simulate, "be a function of one run")
        runner = Runner(1, verb, executor)
        if workers is None:
            workers = 1 if executor is None else _workers_of(runner)
            checks.require(workers, "workers", None, "be given, as this executor does not say")
        workers = checks.whole("workers", workers, 1)
        checks.require(
            executor is not None or workers == 1, "workers", workers, "be 1 without an executor"
        )
        return cls(campaign, simulate, limits, runner, workers)

    def run(self) -> str:
        """It says why it stopped."""
        file, owner = self.campaign.followed, new_stamp()
        with file.owning(owner) if file else contextlib.nullcontext():
            try:
                _OWNERS.add(owner)
                reason = self._keep_busy(owner)
            finally:
                _OWNERS.discard(owner)
                self._wind_up()
        if self._errors and all(self._errors):
            checks.warn(f"every run raised an error; the last was {self._errors[-1]}")
        self._say(f"stopped, as {reason}")
        return reason

    def _keep_busy(self, owner: str) -> str:
        try:
            while (reason := self._fill(owner)) is None or self._running:
                self._collect()
        except Exception:  # Runs that have begun may be dear. Only Ctrl-C does not wait for them.
            begun = [each for each in self._running if not each.cancel()]
            while not all(each.done() for each in begun):
                wait(begun, _WAIT)
            raise
        return reason

    # ---- Starting runs ----

    def _fill(self, owner: str) -> str | None:
        """Give each idle worker a run, or say why there are no more."""
        if time.monotonic() - self._start >= self.limits.seconds:
            return "the time is up"
        if self.limits.has_only_gain and self._failures >= _MOST_FAILURES:
            return f"{_MOST_FAILURES} runs in a row failed"
        self.campaign.refresh()
        is_settled = self._gain_is_small()
        if not is_settled and self._room() > 0:
            self.campaign.knowledge()  # The fits are made before other workers are locked out.
        with self.campaign.changing():
            runs, reason = self._claim(self.workers - len(self._running), is_settled, owner)
        for run in runs:
            self._running[self._submit(run)] = run
        return reason

    def _claim(self, idle: int, is_settled: bool, owner: str) -> tuple[list[Run], str | None]:
        """First the pending runs that nobody is working on, and then new ones."""
        campaign, study = self.campaign, self.campaign.study
        runs: list[Run] = []
        for each in self._abandoned()[:idle]:
            made = [*study.ledger.told, *self._running.values(), *runs, each]
            if len(made) <= self.limits.runs and study.cost(made) <= self.limits.budget:
                runs.append(replace(each, owner=owner))
        if runs:
            campaign.study = replace(study, ledger=study.ledger.adding(runs))
        wanted = 0 if is_settled else int(min(idle - len(runs), self._room()))
        try:
            runs += campaign.ask(wanted, owner=owner) if wanted else []
        except NoRunsLeftError as error:
            runs += campaign.ask(error.left, owner=owner) if error.left else []
            return runs, "no run is left to be made"
        if len(runs) == idle or (wanted and self._room() > 0):
            return runs, None
        if is_settled:
            return runs, f"the expected gain is below {self.limits.until_gain:g}"
        is_full = len(campaign.study.ledger.runs) >= self.limits.runs
        return (
            runs,
            f"the study has its {self.limits.runs} runs" if is_full else "the budget is spent",
        )

    def _abandoned(self) -> list[Run]:
        file, runs = self.campaign.followed, self.campaign.study.ledger.having("pending")
        owners = {each.owner for each in runs if each.owner is not None}
        alive = {each for each in owners if each in _OWNERS or (file and file.is_alive(each))}
        return [each for each in runs if each.owner not in alive]

    def _room(self) -> float:
        """How many more may be asked for, even if all are of the dearest code."""
        study, limits = self.campaign.study, self.limits
        runs = list(study.ledger.runs)
        dearest = 1 if study.fidelity is None else study.fidelity.costs[-1]
        affordable = np.floor((limits.budget - study.cost(runs)) / dearest + 1e-9)
        return float(max(min(limits.runs - len(runs), affordable), 0))

    def _gain_is_small(self) -> bool:
        least = self.limits.until_gain
        if least is not None and self._small_gains < _CONFIRMATIONS:
            self._small_gains = (self._small_gains + 1) * (self.campaign.expected_gain() < least)
        return self._small_gains >= _CONFIRMATIONS

    def _submit(self, run: Run) -> Future[Outcome]:
        (inputs,) = self.campaign.study.inputs([run]).to_dict("records")
        if self.runner.executor is not None:
            submitted: Future[Outcome] = self.runner.executor.submit(_timed, self.simulate, inputs)
            return submitted
        future: Future[Outcome] = Future()
        future.set_result(_timed(self.simulate, {str(name): inputs[name] for name in inputs}))
        return future

    # ---- Ending them ----

    def _collect(self) -> None:
        """At least one result, if any run is under way."""
        while self._running and not any(each.done() for each in self._running):
            wait(self._running, _WAIT, FIRST_COMPLETED)
        for future in [each for each in self._running if each.done()]:
            self._record(future, _outcome(future))

    def _wind_up(self) -> None:
        """After an error or Ctrl-C, the results that are in are kept. The rest stay pending."""
        for future in self._running:
            future.cancel()
        for future in list(self._running):
            if future.done() and not future.cancelled() and future.exception() is None:
                with contextlib.suppress(ValueError):
                    self._record(future, future.result())

    def _record(self, future: Future[Outcome], outcome: Outcome) -> None:
        run, refusal = self._running[future], None
        with self.campaign.changing():
            study = self.campaign.study
            X, (result, notes) = study.space.table(study.ledger.points([run])), outcome
            try:
                told = Told.read(X, _as_one_run(result, study), None, study.ledger, study.goal)
            except ValueError as error:
                refusal = error
                shown = dict(result) if isinstance(result, Mapping) else result
                notes |= {"error": f"simulate returned {shown!r}"[:_LONGEST_MESSAGE]}
                told = Told.read(X, None, None, study.ledger, study.goal)
            (entry,) = told.runs
            entry = replace(entry, notes=notes | dict(entry.notes))
            ledger = matching.settled(entry, run, replace(study.ledger, names=told.names))
            self.campaign.study = replace(study, ledger=ledger)
            del self._running[future]
        if refusal is not None:
            refusal.add_note(f"It is the result of simulate for run {run.number}; see the history.")
            raise refusal
        self._errors.append(notes.get("error"))
        self._failures = (self._failures + 1) * (entry.status == "failed")
        self._report(entry)

    def _report(self, run: Run) -> None:
        study = self.campaign.study
        pairs = list(zip(study.ledger.output_names, run.results, strict=False))[:4]
        shown = ", ".join(f"{name} {value:.6g}" for name, value in pairs if value is not None)
        if run.status == "failed":
            shown = f"failed: {run.notes['error']}" if "error" in run.notes else "failed"
        elif study.goal.kind.optimises:
            rows, losses = self.campaign.standings.leading(by_fit=False)
            if study.goal.has_front:
                shown += f"; {len(rows)} on the front"
            elif len(rows):
                shown += f"; best {study.goal.signs[0] * losses[0, 0]:.6g}"
        of = f" of {self.limits.runs}" * (self.limits.runs < np.inf)
        self._say(f"{len(study.ledger.told)}{of}: {shown}")

    def _say(self, line: str) -> None:
        if self.runner.verbosity and sys.stderr is not None:
            print(f"run: {line}", file=sys.stderr, flush=True)


def _as_one_run(result: Any, study: Study) -> Any:
    """Beside the outputs, a list is a remark and not a column."""
    outputs = study.ledger.names.get("Z")
    if not (outputs and isinstance(result, Mapping)):
        return result
    return {
        name: each if name in outputs or not pd.api.types.is_list_like(each) else str(each)
        for name, each in result.items()
    }


def _outcome(future: Future[Outcome]) -> Outcome:
    """Dask says when a run has killed its workers again and again. Any other fault of an executor
    is not that of one run, which therefore stays pending."""
    error = future.exception()
    if error is not None and type(error).__name__ == "KilledWorker":
        return Outcome(None, {"error": _in_words(error)})
    return future.result()
