"""Runs calls in another Python, which has another version of pytgp, and times them.

To set one up: git worktree add ../released COMMIT; python -m venv ../released/.venv;
../released/.venv/bin/pip install ../released
"""

import contextlib
import os
import pickle
import subprocess
import sys
import time
import warnings


class OtherPython:
    """`run` takes a function of a module in this folder, which uses only pytgp's public names."""

    def __init__(self, python):
        self._process = subprocess.Popen(
            [python, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def run(self, function, *arguments, kernels=None):
        pickle.dump((function, arguments, kernels), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate()


@contextlib.contextmanager
def versions():
    """This version, and then the released one if PYTGP_RELEASED names its Python."""
    pythons = filter(None, [sys.executable, os.environ.get("PYTGP_RELEASED")])
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(OtherPython(python)) for python in pythons]


def emulated(X, Z, XX, ZZ):
    """The seconds of a fit on one thread, and its RMSE over the deviation."""
    import pytgp

    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        fit = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1)
    seconds = time.perf_counter() - start
    return seconds, ((fit.posterior(XX).mean - ZZ) ** 2).mean() ** 0.5 / ZZ.std()


def fit_seconds(model, data, arguments):
    import pytgp

    start = time.perf_counter()
    getattr(pytgp, model)(*data, **arguments)
    return time.perf_counter() - start


def posterior_seconds(data, points, calls):
    """For a default `btgp`: the mean and variance at the points, so many times."""
    import pytgp

    fit = pytgp.btgp(*data, verb=0, seed=1)
    start = time.perf_counter()
    for call in range(calls):
        posterior = fit.posterior(points + 1e-3 * call)
        _ = posterior.mean, posterior.var
    return (time.perf_counter() - start) / calls


def precision(model, data, points, arguments, seeds, last_row_later=False):
    """The seconds of a fit, or of its last update, and the variance of its mean over seeds."""
    import numpy as np

    import pytgp

    (X, Y), means, times = data, [], []
    for seed in range(seeds):
        rows = slice(-1 if last_row_later else None)
        start = time.perf_counter()
        fit = getattr(pytgp, model)(X[rows], Y[rows], verb=0, seed=seed, **arguments)
        if last_row_later:
            start = time.perf_counter()
            fit.update(X[-1], Y[-1])
        times.append(time.perf_counter() - start)
        means.append(fit.posterior(points).mean)
    return np.median(times), np.var(means, axis=0, ddof=1).mean()


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        function, arguments, kernels = pickle.load(sys.stdin.buffer)
        os.environ.pop("PYTGP_SIMD", None)
        os.environ.update({"PYTGP_SIMD": kernels} if kernels else {})
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()
