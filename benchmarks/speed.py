"""pytgp's speed as a ratio to R's tgp: the same data, arguments and rounds, in one run.

    python benchmarks/speed.py [standard] [small] [from_r] [further] [large] [beside_release] [peak]

R has one BLAS thread, and the fastest of OpenBLAS's kernels that gives right answers. A time is the
median over as many seeds as take R two seconds. The sides take turns, so that a busy
moment on the machine slows all of them. If PYTGP_RELEASED names the Python of an earlier release
(see released.py), each ratio is followed by the ratio to that release.
"""

import functools
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import pytgp
import released
from fair_r import fastest_r
from measuring import header, row, run_parts, seconds
from pytgp import _engine
from pytgp._files import r_writer
from pytgp.r_compat.installation import install
from workloads import Workload, further_rows, small_suite, standard_suite

#: The vector kernels that this processor can run. Each has a column for one thread and for two.
KERNELS = [name for name in _engine.instruction_sets() if name != "baseline"] or ["baseline"]
COLUMNS = [(name, threads) for name in KERNELS for threads in (1, 2)]


def compare(r, sides, workload, columns):
    """R's time, then any release's, over this version's: a row for each column."""
    theirs, ours = [], []
    while sum(theirs) < 2 and len(theirs) < 11:
        is_model = workload.model != "dopt_gp"
        options = workload.arguments | {"seed": len(theirs)} | ({"verb": 0} if is_model else {})
        theirs.append(r.call(workload.model, *workload.data, **options)[1])
        for kernels, threads in columns:
            call = (
                workload.model,
                workload.data,
                options | ({"n_jobs": threads} if is_model else {}),
            )
            ours.append([side.run(released.fit_seconds, *call, kernels=kernels) for side in sides])
    times = np.median(np.reshape(ours, (len(theirs), len(columns), -1)), axis=0)
    ratios = (
        np.column_stack([np.full(len(columns), np.median(theirs)), times[:, 1:]]) / times[:, :1]
    )
    row(workload.label, np.median(theirs), *ratios)
    return ratios


def table(workloads_of, columns=COLUMNS):
    with fastest_r() as r, released.versions() as sides:
        header("Times as fast", "R, s", *(f"{name}, {threads}" for name, threads in columns))
        ratios = [compare(r, sides, each, columns) for each in workloads_of(r)]
        row("**Geometric mean**", "", *np.exp(np.log(ratios).mean(axis=0)))


def standard():
    table(lambda _: standard_suite())


def small():
    table(small_suite)


def as_call(workload):
    data = dict(zip(("X", "Z", "XX"), workload.data, strict=True))
    return {"model": workload.model, "arguments": data | {"verb": 0} | workload.arguments}


def timed_from_r(r, **workloads):
    """Seconds of tgp and of our R package, after a row for the package's first call."""
    calls = {name: list(map(as_call, each)) for name, each in workloads.items()}
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("calls.rds", "seconds.csv")]
        paths[0].write_bytes(r_writer.to_bytes(calls))
        (kernel,) = r.run('Sys.getenv("OPENBLAS_CORETYPE")')
        settings = {"R_LIBS": str(install(folder)), "OPENBLAS_NUM_THREADS": "1"}
        settings |= {"OPENBLAS_CORETYPE": kernel} if kernel else {}
        command = ["Rscript", Path(__file__).with_name("timed.R"), *paths]
        subprocess.run(command, env=os.environ | settings, check=True)
        return np.loadtxt(paths[1], delimiter=",")


def from_r():
    """What R users see. The bridge's cost is the time beyond that of the same call in Python."""
    with fastest_r() as r:
        suite, short = small_suite(r), {"BTE": np.array([100, 300, 2])}
        bridged = [replace(suite[7], arguments=each) for each in (short, short | {"trace": True})]
        (_, first), *times = timed_from_r(r, suite=suite, bridged=bridged)
    header("Timed from R", "tgp, s", "pytgp, s", "Times as fast")
    for workload, (theirs, ours) in zip(suite, times, strict=False):
        row(workload.label, theirs, ours, theirs / ours)
    ratios = np.divide(*np.transpose(times[: len(suite)]))
    row("**Geometric mean**", "", "", np.exp(np.log(ratios).mean()))
    header("Seconds", "From R", "From Python")
    row("the first call, which starts Python", first, "")
    for workload, (_, ours) in zip(bridged, times[len(suite) :], strict=True):
        model = functools.partial(getattr(pytgp, workload.model), **workload.arguments)
        here = [seconds(model, *workload.data, verb=0, seed=seed) for seed in range(21)]
        row(workload.label, ours, np.median(here))


def further():
    candidates = pytgp.lhs(1000, [[0, 1], [0, 1]], seed=1)
    design = Workload("200 of 1,000 candidates", "dopt_gp", (200, None, candidates))
    table(lambda _: [*further_rows(), design], COLUMNS[:2])


def beside_release():
    """Predictions, and the newer models' time for a given precision of the mean."""
    suite, random = standard_suite(), np.random.default_rng(1)
    with released.versions() as sides:
        header("`posterior` of a default `btgp`, seconds", *("now", "released")[: len(sides)])
        for name, (X, Z, _), low, high in (
            ("sine", suite[0].data, 0, 20),
            ("exp2d", suite[7].data, -2, 6),
        ):
            for count, calls in ((200_000, 1), (1, 50)):
                points = random.uniform(low, high, (count, np.size(X) // len(X)))
                call = released.posterior_seconds, (np.asarray(X), np.asarray(Z)), points, calls
                row(f"{name}, {count:,} points", *(side.run(*call) for side in sides))

        X, points = pytgp.lhs(50, [[0, 1]] * 2, seed=1), random.random((200, 2))
        bump = np.sin(5 * X[:, 0]) + np.exp(-30 * ((X - 0.5) ** 2).sum(axis=1))
        six = np.sin(X @ [[3, 4, 5, 6, 2, 1], [2, -3, 1, 4, 6, -5]]) + 4 * (X[:, [0]] > 0.5)
        six += random.normal(0, 0.05, six.shape)
        cases = {
            "`latent_gp`, 100 particles": ("latent_gp", (X, bump), points, {"particles": 100}, 12),
            "its last update": ("latent_gp", (X, bump), points, {"particles": 100}, 12, True),
            "`btmgp`, lmc, six outputs": ("btmgp", (X, six), points, {"cross": "lmc"}, 6),
        }
        header("50 rows: seconds, variance over seeds", *("now", "released")[: len(sides)], "Gain")
        for name, call in cases.items():
            found = [side.run(released.precision, *call) for side in sides]
            row(name, *found, np.prod(found[-1]) / np.prod(found[0]))


def peak():
    """Builds and runs kernels.cpp, which times the hot routines."""
    here = Path(__file__).parent
    flags = {"avx512": ["-mavx512f", "-mavx512dq", "-mfma"], "avx2": ["-mavx2", "-mfma"]}
    with tempfile.TemporaryDirectory() as folder:
        for name in KERNELS:
            program = Path(folder, name)
            options = [
                "-std=c++17",
                "-O3",
                "-ffp-contract=fast",
                "-fno-math-errno",
                "-fno-trapping-math",
            ]
            own = [f"-DTGP_VARIANT={name}", f"-I{here.parent / 'cpp'}", *flags.get(name, [])]
            subprocess.run(["c++", *options, *own, here / "kernels.cpp", "-o", program], check=True)
            subprocess.run([program], check=True)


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
    with fastest_r() as r:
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
    run_parts(__doc__, standard, small, from_r, further, large, beside_release, peak)
