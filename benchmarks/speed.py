"""pytgp's speed as a ratio to R's tgp: the same data, arguments and rounds, in one run.

    python benchmarks/speed.py [suite] [further] [large]

R has one OpenBLAS thread. A time is the median over seeds: three, or as many as take R two seconds.
Both sides take turns, so that a busy moment on the machine slows both.
"""

import functools
import os
import statistics
from unittest import mock

import numpy as np

import pytgp
from measuring import header, row, run_parts, seconds
from pytgp import _engine
from pytgp.r_compat import RSession
from workloads import further_rows, standard_suite

BEST, *OTHERS = _engine.instruction_sets()
#: Each column's kernels and threads.
COLUMNS = {f"{BEST}, 1 thread": (BEST, 1), f"{BEST}, 2": (BEST, 2)} | {
    f"{name}, 2": (name, 2) for name in OTHERS
}


def compare(r, label, name, data, arguments, columns=COLUMNS):
    times = []
    while len(times) < 3 or (sum(each[0] for each in times) < 2 and len(times) < 21):
        options = arguments | {"seed": len(times)}
        times.append([r.call(name, *data, **options)[1]])
        for variant, threads in columns.values():
            with mock.patch.dict(os.environ, PYTGP_SIMD=variant):
                own = {} if name == "dopt_gp" else {"n_jobs": threads}
                times[-1].append(seconds(getattr(pytgp, name), *data, **options, **own))
    theirs, *ours = np.median(times, axis=0)
    row(label, theirs, *(theirs / np.array(ours)))
    return theirs / np.array(ours)


def workload(r, w, **options):
    return compare(r, w.label, w.model, w.data, w.arguments | {"verb": 0}, **options)


def suite():
    with RSession() as r:
        print(r.version)
        header("Times as fast as R", "R, s", *COLUMNS)
        ratios = np.array([workload(r, each) for each in standard_suite()])
        row(
            "**Geometric mean**", "", *(f"**{statistics.geometric_mean(x):.1f}**" for x in ratios.T)
        )


def further():
    columns = dict(list(COLUMNS.items())[:2])
    with RSession() as r:
        header("Times as fast as R", "R, s", *columns)
        for each in further_rows():
            workload(r, each, columns=columns)
        candidates = pytgp.lhs(1000, [[0, 1], [0, 1]], seed=1)
        compare(
            r, "dopt_gp, 200 of 1,000 candidates", "dopt_gp", (200, None, candidates), {}, columns
        )


def smooth_data(n):
    """No split improves on one leaf here, so both sides work on leaves of the same size."""
    random = np.random.default_rng(1)
    X = random.random((n, 2))
    return X, np.sin(3 * X[:, 0]) * X[:, 1] + random.normal(0, 0.1, n), random.random((10, 2))


def large():
    header(
        "`btgp`, 10 points to predict",
        "Leaves: R, pytgp",
        "R, ms a round",
        "pytgp",
        "Ratio",
        "on 1 thread",
    )
    with RSession() as r:
        for n, rounds in ((1000, 200), (2000, 60), (10_000, 4)):
            options = {"BTE": (rounds // 2, rounds, 2), "pred_n": False, "verb": 0, "seed": 1}
            call = functools.partial(pytgp.btgp, *smooth_data(n), **options)
            ours = np.array(
                [min(seconds(call, n_jobs=k) for _ in range(1 if n > 2000 else 3)) for k in (2, 1)]
            )
            if n > 2000:
                row(f"n = {n:,}", "", "", f"{1000 * ours[0] / rounds:,.0f}", "", "")
                continue
            fit, theirs = r.call("btgp", *smooth_data(n), **options)
            leaves = [len(each["parts"]) // 4 for each in (fit, call())]
            row(
                f"n = {n:,}",
                leaves,
                1000 * theirs / rounds,
                1000 * ours[0] / rounds,
                *(theirs / ours),
            )


if __name__ == "__main__":
    run_parts(__doc__, suite, further, large)
