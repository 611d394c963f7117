"""The examples of Zhang et al. (2015), and how FSA-Block scales.

    python benchmarks/space_time.py [two_inputs] [three_modes] [porous] [likelihood] [scale]

Predictions plug in the posterior means, as the paper's do. Errors are mean squares.
"""

import dataclasses
import time

import numpy as np
from scipy import interpolate, linalg

import pytgp
import simulators
from measuring import apart, header, row, run_parts, seconds
from pytgp import _engine
from pytgp._base.runner import Runner
from pytgp._families.spacetime import layout
from pytgp._families.spacetime.model import SpacetimeModel, SpacetimeSettings

CORRELATIONS = ("nonseparable", "separable", "sqexp")
COMMON = {"plugin": True, "verb": 0}


def square(ticks):
    return np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1).reshape(-1, 2)


def two_inputs():
    def truth(X):
        return X[:, 0] * np.exp(-np.linalg.norm(X, axis=1))

    published = {200: (1.67e-5, 3.67e-5, 3.88e-5, 0.641), 500: (4.28e-7, 1.57e-6, 9.58e-6, 0.721)}
    header("Section 4.1, medians of 10 designs", *CORRELATIONS, "β")
    XX = pytgp.lhs(2000, [[-6, 6]] * 2, seed=99)
    for n, theirs in published.items():
        results = []
        for seed in range(10):
            X = pytgp.lhs(n, [[-6, 6]] * 2, seed=seed)
            fits = [
                pytgp.spacetime_gp(
                    X[:, 0], truth(X), time=X[:, 1], corr=corr, power=2, seed=seed, **COMMON
                )
                for corr in CORRELATIONS
            ]
            errors = [np.mean((fit.posterior(XX).mean - truth(XX)) ** 2) for fit in fits]
            results.append([*errors, fits[0].trace["beta"].mean()])
        row(f"n = {n}", *np.median(results, axis=0))
        row("published, on 100 points", *theirs)


def report(corr, fit, errors, published, start):
    beta = fit.trace["beta"].mean() if corr == "nonseparable" else ""
    row(
        f"{corr}, {fit.solver}",
        errors,
        published,
        beta,
        fit.diagnostics()["rhat"].max(),
        time.perf_counter() - start,
    )


def three_modes():
    published = [(0.078, 0.233, 0.610), (0.090, 0.247, 0.674), (0.092, 0.290, 0.594)]
    X, XX, times = (
        pytgp.lhs(600, [[-1, 1]] * 2, seed=1),
        square(np.linspace(-1, 1, 31)),
        np.arange(1.0, 11),
    )
    Y, truth = simulators.kraichnan_orszag(X, times), simulators.kraichnan_orszag(XX, [11, 12])
    header("Kraichnan-Orszag", "MSPE", "published", "β", "largest R-hat", "Seconds")
    for corr, theirs in zip(CORRELATIONS, published, strict=True):
        fsa = {"knots": 200, "blocks": 30} if corr == "nonseparable" else {}
        start = time.perf_counter()
        fit = pytgp.spacetime_gp(
            X, Y, time=times, corr=corr, BTE=(200, 1000, 4), seed=1, **fsa, **COMMON
        )
        mean = fit.posterior(XX, time=[11, 12], grid=True).mean
        report(corr, fit, np.mean((mean - truth) ** 2, axis=(0, 1)), theirs, start)


def porous():
    """24 runs with 50 inputs, seen on 32 x 32 cells as functions of the first 3. The test is the
    mean field on 64 x 64 cells, against that of 1,000 further runs."""
    published = [(0.0035, 0.0036, 0.1030), (0.0029, 0.0028, 0.1030), (0.0033, 0.0035, 0.1030)]
    X, more = (pytgp.lhs(n, [[0, 1]] * simulators.TERMS, seed=n) for n in (24, 1000))
    fine = np.array([simulators.porous_flow(x) for x in X])
    Y = fine.reshape(24, 32, 2, 32, 2, 3).mean(axis=(2, 4)).reshape(24, -1, 3)
    truth = np.mean([simulators.porous_flow(x) for x in more], axis=0).reshape(-1, 3)
    coarse, cells = (square((np.arange(n) + 0.5) / n) for n in (32, 64))
    header("Porous flow", "MSPE of the mean field", "published", "β", "largest R-hat", "Seconds")
    for corr, theirs in zip(CORRELATIONS, published, strict=True):
        own = (
            {"knots": 200, "blocks": 100}
            if corr == "nonseparable"
            else {"nugget": 0.01, "solver": "kronecker"}
        )
        start = time.perf_counter()
        fit = pytgp.spacetime_gp(
            X[:, :3], Y, space=coarse, corr=corr, BTE=(100, 600, 5), seed=1, **own, **COMMON
        )
        mean = fit.propagate(more[:100, :3], space=cells).mean
        report(corr, fit, np.mean((mean - truth) ** 2, axis=0), theirs, start)
    average = interpolate.RegularGridInterpolator(
        [np.unique(coarse)] * 2,
        Y.mean(axis=0).reshape(32, 32, 3),
        bounds_error=False,
        fill_value=None,
    )
    row(
        "the average of the 24 runs on the same cells, interpolated",
        np.mean((average(cells) - truth) ** 2, axis=0),
        *[""] * 4,
    )


def fsa_problem(runs, blocks):
    """The Kraichnan-Orszag model with ten times for each run, without fitting it."""
    X, times = pytgp.lhs(runs, [[-1, 1]] * 2, seed=1), np.arange(1.0, 11)
    data, _ = layout.read_data({"X": X, "time": times}, simulators.kraichnan_orszag(X, times))
    defaults = pytgp.spacetime_gp.__wrapped__.__kwdefaults__ | {"nugget": 1e-6}
    names = [field.name for field in dataclasses.fields(SpacetimeSettings)]
    settings = SpacetimeSettings(**{name: defaults[name] for name in names}).checked()
    return SpacetimeModel(data, settings, True).planned(
        "fsa", 200, blocks, np.random.default_rng(1)
    )


def likelihood_seconds(problem, count, n_jobs=None):
    parameters = len(_engine.kernel_parameters(problem.kernel()))
    model, thetas = problem.engine, np.zeros((count, parameters))
    return min(seconds(model.log_posterior, thetas, Runner(n_jobs)) for _ in range(3)) / count


def likelihood():
    problem = fsa_problem(600, 30)
    start = time.perf_counter()
    u, v = (np.abs(problem.unit[:, None, c] - problem.unit[:, c]) for c in (slice(0, 2), 2))
    K = np.exp(-np.linalg.norm(u, axis=2) / (1 + v) ** 0.25) / (1 + v) + 1e-6 * np.eye(6000)
    filling = time.perf_counter() - start

    def dense():
        linalg.solve_triangular(
            linalg.cholesky(K.T, check_finite=False), problem.modelled, "T", check_finite=False
        )

    lapack, ours = min(seconds(dense) for _ in range(3)), likelihood_seconds(problem, 20)
    header("One likelihood at 6,000 rows", "Seconds", "Over FSA-Block")
    row("FSA-Block, correlations included", ours, 1)
    row("the same, one thread", alone := likelihood_seconds(problem, 20, 1), alone / ours)
    row("dense: SciPy's Cholesky and solve alone", lapack, lapack / ours)
    row("dense, with NumPy's correlations", lapack + filling, (lapack + filling) / ours)


def _at_scale(rows):
    start = time.perf_counter()
    problem = fsa_problem(rows // 10, rows // 200)
    assert problem.engine
    return time.perf_counter() - start, likelihood_seconds(problem, 2)


def scale():
    header(
        "Rows, in blocks of 200",
        "Simulating and setting up, s",
        "A likelihood, s",
        "µs per row",
        "Peak GB",
    )
    for rows in (25_000, 50_000, 100_000, 250_000):
        (setting_up, each), peak = apart(_at_scale, rows)
        row(f"{rows:,}", setting_up, each, 1e6 * each / rows, peak)


if __name__ == "__main__":
    run_parts(__doc__, two_inputs, three_modes, porous, likelihood, scale)
