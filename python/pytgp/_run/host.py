"""What the engine asks of Python while it runs: how many threads, and where progress goes."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pytgp._input import checks


def thread_count(n_jobs: object) -> int:
    """None is all the cores available, as is -1; -2 is all but one, and so on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = -1 if n_jobs is None else checks.whole("n_jobs", n_jobs, -1024, 1024)
    checks.require(count != 0, "n_jobs", n_jobs, "be a number of threads, or -1 for all cores")
    return count if count > 0 else max((cores or 1) + 1 + count, 1)


class Host:
    def __init__(self, n_jobs: object = None, verb: object = 0) -> None:
        self.threads = thread_count(n_jobs)
        self.verbosity = checks.whole("verb", verb)
        self._bar: Any = None

    @contextmanager
    def progress(self, title: str, steps: int) -> Iterator[None]:
        """Show a bar at `verb=1`. Higher levels print their detail instead."""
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
        for note in notes:
            print(note, flush=True)
        if self._bar is not None:
            self._bar.update(min(steps, self._bar.total - self._bar.n))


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
        print(
            f"{self.title}: {percent:3d}% [{bar:20}] {elapsed:.1f} s", file=sys.stderr, flush=True
        )
