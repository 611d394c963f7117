"""Memory and time at very many points, and the time to import and to stop.

python benchmarks/limits.py [points] [importing] [stopping]
"""

import _thread
import subprocess
import sys
import threading
import time

import numpy as np

import pytgp
from measuring import apart, header, row, run_parts, seconds
from workloads import standard_suite


def _predict(model, count, later):
    X, Z, _ = standard_suite()[0].data
    XX, fit = np.linspace(0, 20, count), getattr(pytgp, model)
    if later:
        return seconds(lambda: fit(X, Z, verb=0, seed=1).posterior(XX).var)
    return seconds(fit, X, Z, XX, verb=0, seed=1)


def points():
    counts = (50_000, 200_000)
    header("Sine data, default `BTE`: seconds, peak GB", *(f"{count:,} points" for count in counts))
    for model in ("btlm", "btgp"):
        for later in (False, True):
            label = f"`{model}`, " + ("then `posterior`" if later else "with XX")
            row(label, *(apart(_predict, model, count, later) for count in counts))


def importing():
    header("Import", "Seconds")
    for modules in ("numpy, pandas", "pytgp"):
        command = [sys.executable, "-c", f"import {modules}"]
        row(modules, min(seconds(subprocess.run, command, check=True) for _ in range(7)))


def stopping():
    header("Ctrl-C after two seconds", "Seconds to stop")
    X = np.random.default_rng(1).random((100_000, 2))
    Z, some = np.sin(5 * X).sum(axis=1), slice(6000)
    calls = {
        "`btgp`, 6,000 rows": lambda: pytgp.btgp(X[some], Z[some], verb=0),
        "the same, exact, three chains": lambda: pytgp.btgp(
            X[some], Z[some], sampler="exact", chains=3, verb=0
        ),
        "`btmgp`, 6,000 rows": lambda: pytgp.btmgp(X[some], X[some] ** 2, verb=0),
        "`latent_gp`, 2,000 rows": lambda: pytgp.latent_gp(X[:2000], Z[:2000], verb=0),
        "`spacetime_gp`, 100,000 rows": lambda: pytgp.spacetime_gp(X, Z, verb=0),
    }
    for label, call in calls.items():
        threading.Timer(2, _thread.interrupt_main).start()
        start = time.perf_counter()
        try:
            call()
        except KeyboardInterrupt:
            row(label, time.perf_counter() - start - 2)


if __name__ == "__main__":
    run_parts(__doc__, points, importing, stopping)
