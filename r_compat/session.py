"""R in a process of its own.

Some inputs abort R's tgp, and it keeps its results in files of the working directory. So R runs in
a child process, in a temporary directory, where neither can harm the caller.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pytgp._base.names import Record, r_name

_INSTALL = (
    "Comparing with R needs R, its package tgp, and rpy2. On Debian or Ubuntu:\n"
    "    apt-get install r-base-dev r-cran-tgp libopenblas0-pthread\n"
    "    pip install 'pytgp[r]'\n"
    "Elsewhere, install R and run install.packages('tgp') in it first.\n"
    "If rpy2 3.6 does not start your R, as with R 4.2: pip install 'rpy2<3.6'"
)


class RError(RuntimeError):
    """R raised an error, crashed, or ran out of time."""


class RUnavailableError(RError, ImportError):
    """R, its package tgp, or rpy2 is not installed."""


class RSession:
    """An R process with tgp attached and one BLAS thread. Use it in a ``with`` block.

    Arrays, tuples, data frames and dictionaries become R's vectors, matrices, data frames and
    lists, and come back the same way. A call may take up to `timeout` seconds.
    """

    def __init__(self, timeout: float = 3600) -> None:
        self._timeout = timeout
        self._directory = tempfile.TemporaryDirectory(prefix="pytgp-r-")
        self._log = Path(self._directory.name, "log")
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self._directory.name,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        try:
            #: The versions of R and tgp.
            self.version: str = self.run(
                'library(tgp); paste0("R ", getRversion(), ", tgp ", packageVersion("tgp"))'
            )[0]
        except RError as error:
            self.close()
            cause = str(error).strip().splitlines()[-1]
            raise RUnavailableError(f"{_INSTALL}\nThe attempt ended with: {cause}") from None

    def run(self, code: str, **variables: Any) -> Any:
        """The value of R code, after assigning the variables."""
        process = self._process
        assert process.stdin is not None
        assert process.stdout is not None
        watchdog = threading.Timer(self._timeout, process.kill)
        watchdog.start()
        try:
            pickle.dump((code, {name: _plain(x) for name, x in variables.items()}), process.stdin)
            process.stdin.flush()
            failure, value = pickle.load(process.stdout)
        except (OSError, EOFError):
            tail = self._log.read_text(errors="replace")[-2000:]
            raise RError(f"R crashed, or ran for over {self._timeout:g} s:\n{tail}") from None
        finally:
            watchdog.cancel()
        if failure is not None:
            raise RError(failure)
        return value

    def call(self, function: str, *args: Any, seed: int, **kwargs: Any) -> tuple[Any, float]:
        """The value of one of tgp's functions, also left in R's `last`, and its seconds."""
        seconds = self.run(
            "set.seed(seed); f <- get(name, asNamespace('tgp')); start <- Sys.time();"
            "last <- suppressWarnings(do.call(f, c(args, kwargs)));"
            "as.numeric(Sys.time() - start, units = 'secs')",
            name=function.replace("_", "."),
            args=_Unnamed(args),
            kwargs=kwargs,
            seed=seed,
        )
        return self.run("last"), float(seconds[0])

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._directory.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Unnamed(tuple[Any, ...]):
    """Items for an R list without names."""

    __slots__ = ()


def _plain(value: Any) -> Any:
    """Records as dictionaries with R's names, so that the worker needs nothing of pytgp."""
    if isinstance(value, _Unnamed):
        return {position: _plain(item) for position, item in enumerate(value)}
    if isinstance(value, Record | Mapping):
        return {r_name(name): _plain(value[name]) for name in value}
    return value
