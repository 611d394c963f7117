"""Where the engine's work runs, and where its progress goes."""

import copy
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from pytgp._base import checks
from pytgp._base.forecast import Cost, Forecast, in_words
from pytgp._base.stopping import DaskSignal, FileSignal, StopSignal

T = TypeVar("T")
#: A piece of work that can be pickled, and is given the runner of the process that does it.
Task = Callable[["Runner"], T]


def thread_count(n_jobs: object) -> int:
    """None is all the cores available, as is -1; -2 is all but one, and so on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = -1 if n_jobs is None else checks.whole("n_jobs", n_jobs, -1024, 1024)
    checks.require(count != 0, "n_jobs", n_jobs, "be a number of threads, or -1 for all cores")
    return count if count > 0 else max((cores or 1) + 1 + count, 1)


class Runner:
    """The threads, the executor and the progress bar of one call.

    The engine reads `threads` and `verbosity`, and calls `report` about 20 times a second.
    """

    def __init__(self, n_jobs: int | None = None, verb: object = 0, executor: Any = None) -> None:
        self.n_jobs = n_jobs
        self._all_threads = thread_count(n_jobs)
        #: For each `map` that this runs within, the tasks of it that have not finished.
        self._sharers: tuple[set[int], ...] = ()
        self.verbosity = checks.whole("verb", verb)
        usable = executor is None or (
            hasattr(executor, "submit") and not isinstance(executor, type)
        )
        checks.require(
            usable, "executor", executor, "be a concurrent.futures executor or a Dask client"
        )
        self.client, self.executor = _with_dask_client(executor)
        # An executor's workers share their machines, so each task has one thread unless told.
        self._remote_jobs = 1 if n_jobs is None else n_jobs
        self._bar: Any = None
        self._forecast: Forecast | None = None
        #: Whether this does a part of some work that has a forecast of its own.
        self._is_inner = False
        self._lock = threading.Lock()
        self._cancelled = threading.Event()

    @property
    def threads(self) -> int:
        """A task's share grows as those beside it finish."""
        return max(self._all_threads // max(math.prod(map(len, self._sharers)), 1), 1)

    def map(self, tasks: Sequence[Task[T]], *, steps: int = 0, serial: bool = False) -> Iterator[T]:
        """The tasks' results in order: from the executor if there is one, or else from here.

        Here, `serial` tasks share the threads out, and the others take them all in turn. A task
        on the executor cannot report, and counts as `steps` when it is done.
        """
        if self.executor is not None:
            stop = FileSignal() if self.client is None else DaskSignal(self.client)
            futures: list[Future[T]] = []
            try:
                for task in tasks:
                    futures.append(
                        self.executor.submit(_run_elsewhere, task, self._remote_jobs, stop)
                    )
                while futures:
                    yield _awaited(futures[0])
                    del futures[0]
                    self.report(steps, [])
            finally:
                for future in futures:
                    future.cancel()
                if futures:
                    stop.set(futures)
        elif serial and len(tasks) > 1 and self.threads > 1:
            yield from self._side_by_side(tasks)
        else:
            yield from (task(self) for task in tasks)

    def _side_by_side(self, tasks: Sequence[Task[T]]) -> list[T]:
        share, unfinished = copy.copy(self), set(range(len(tasks)))
        share._sharers = (*self._sharers, unfinished)

        def run(number: int) -> T:
            result = tasks[number](share)
            unfinished.remove(number)
            return result

        pool, futures = ThreadPoolExecutor(self.threads), []
        try:
            for number in range(len(tasks)):
                futures.append(pool.submit(run, number))
            return [_awaited(each) for each in futures]
        except BaseException as error:
            self._cancelled.set()  # Only the main thread hears Ctrl-C.
            pool.shutdown(cancel_futures=True)
            if isinstance(error, CancelledError):
                _raise_any_cause(futures)
            raise
        finally:
            pool.shutdown()

    def each(self, tasks: Sequence[Task[T]]) -> list[T]:
        """The results of small tasks, which run side by side."""
        return list(self.map(tasks, serial=True))

    def each_here(self, tasks: Sequence[Task[T]]) -> list[T]:
        """For tasks that must stay in this process. With an executor they take turns to use it."""
        return self.each(tasks) if self.executor is None else [task(self) for task in tasks]

    def apart(self) -> "Runner":
        """With the same threads and executor, for work that shows no bar."""
        other = copy.copy(self)
        other.verbosity, other._bar, other._forecast = 0, None, None
        return other

    def map_quietly(self, tasks: Sequence[Task[T]]) -> Iterator[T]:
        """As `map`, for tasks whose own progress is of no interest. Each counts as one step."""
        quiet = self.apart()
        quiet._is_inner = True
        for result in quiet.map(tasks):
            self.report(1, [])
            yield result

    @contextmanager
    def progress(self, title: str, steps: int, cost: Cost | None = None) -> Iterator[None]:
        """Show a bar at `verb=1`, and at any level warn if the work will be long."""
        self._forecast = None if self._is_inner else Forecast(title, steps, cost or Cost())
        try:
            with self._shown(title, steps):
                yield
        finally:
            self._forecast = None

    @contextmanager
    def _shown(self, title: str, steps: int) -> Iterator[None]:
        """Higher levels of `verb` print their detail instead of a bar."""
        if self.verbosity != 1 or sys.stderr is None:
            yield
            return
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            from tqdm import tqdm

            layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=steps, desc=title, bar_format=layout)
        else:
            self._bar = _LogLines(title, steps)
        try:
            yield
            self._bar.update(steps - self._bar.n)
        finally:
            self._bar.close()
            self._bar = None

    def report(self, steps: int, notes: list[str]) -> None:
        if self._cancelled.is_set():
            raise CancelledError
        with self._lock:
            for note in notes:
                print(note, flush=True)
            if self._forecast is not None:
                self._forecast.advance(steps)
            if self._bar is not None:
                self._bar.update(min(steps, self._bar.total - self._bar.n))


def _with_dask_client(executor: Any) -> tuple[Any, Any]:
    """The client, if it is one or a client's view of itself as a standard executor; and an executor
    that does not take two tasks for one because they look alike."""
    client = getattr(executor, "_client", executor)
    if not hasattr(client, "get_executor"):
        return None, executor
    options = {} if client is executor else getattr(executor, "_kwargs", {})
    return client, client.get_executor(**options | {"pure": False})


def _awaited(future: Future[T]) -> T:
    """In short waits, because not every kind of interrupt can end a long one."""
    while not future.done():  # `wait` does not notice that an executor has cancelled it.
        wait([future], timeout=0.05)
    if future.cancelled():
        raise CancelledError("the executor cancelled a task of this call, as on shutting down")
    return future.result()


def _raise_any_cause(futures: Sequence[Future[T]]) -> None:
    """A task may have been cancelled because a part of a later one failed."""
    for error in (each.exception() for each in futures if not each.cancelled()):
        if error is not None and not isinstance(error, CancelledError):
            raise error from None


class _RemoteRunner(Runner):
    """On an executor's worker. About twice a second it asks whether its task is still wanted."""

    def __init__(self, n_jobs: int, stop: StopSignal) -> None:
        super().__init__(n_jobs)
        self._stop, self._asked, self._is_inner = stop, time.monotonic(), True

    def report(self, steps: int, notes: list[str]) -> None:
        if time.monotonic() - self._asked > 0.5:
            self._asked = time.monotonic()
            if self._stop.is_set():
                self._cancelled.set()
        super().report(steps, notes)


def _run_elsewhere(task: Task[T], n_jobs: int, stop: StopSignal) -> T:
    return task(_RemoteRunner(n_jobs, stop))


class _LogLines:
    """Progress for a log file: whole lines, at most one for each tenth and each two seconds."""

    def __init__(self, title: str, total: int) -> None:
        self.title, self.total, self.n = title, total, 0
        self._start = self._last_time = time.monotonic()
        self._last_count = 0

    def update(self, steps: int) -> None:
        self.n += steps
        due = 10 * (self.n - self._last_count) >= self.total
        if due and self.n < self.total and time.monotonic() - self._last_time >= 2:
            self._write()

    def close(self) -> None:
        self._write()

    def _write(self) -> None:
        self._last_time, self._last_count = time.monotonic(), self.n
        percent = 100 * self.n // self.total
        bar = "#" * (percent // 5)
        elapsed = self._last_time - self._start
        line = f"{self.title}: {percent:3d}% [{bar:20}] {elapsed:.1f} s"
        if 0 < self.n < self.total:
            line += f", about {in_words(elapsed * (self.total - self.n) / self.n)} left"
        print(line, file=sys.stderr, flush=True)
