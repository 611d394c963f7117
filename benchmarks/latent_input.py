"""The examples of Montagna and Tokdar (2016), and the cost of an update.

    python benchmarks/latent_input.py [lines] [planes] [six_inputs] [speed] [memory]

Errors are root mean squares against the true function, as medians over seeds. In a sequential
design each model adds its own points, one at a time, where its variance is largest.
"""

import copy
import functools
import sys
from pathlib import Path

import numpy as np

import pytgp
from measuring import apart, header, row, run_parts, seconds

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import plain_particles

#: The paper's prior for its examples with six inputs.
SIX = {"log_phi_p": (1, 0.25)}


def peak(x):
    return np.sin(x) + 2 * np.exp(-30 * x**2)


def jump(x):
    return 1.0 * (x > 0)


def building(X):
    return np.exp(X @ np.arange(1, X.shape[1] + 1) ** -2.0) * (X > 0.25).all(axis=1)


def menhir(X):
    """The paper draws it and gives no formula: a narrow round spike in the middle of a plain."""
    return np.exp(-((radius(X) / 0.06) ** 2))


def radius(X):
    return np.linalg.norm(X[:, :4] - 0.5, axis=1)


def well(X):
    return 1.0 * ((radius(X) ** 2 > 0.025) & (radius(X) ** 2 < 0.25))


def models(particles=1000, **priors):
    latent = functools.partial(pytgp.latent_gp, particles=particles, verb=0, **priors)
    return {
        "latent": latent,
        "two-stage": functools.partial(latent, method="two-stage"),
        "stationary": functools.partial(latent, latent=False),
        "`btgp`": functools.partial(pytgp.btgp, BTE=(1000, 3000, 20), pred_n=False, verb=0),
    }


def rmse(fit, function, points):
    return np.sqrt(np.mean((fit.posterior(points).mean - function(points)) ** 2))


def lines():
    header("RMSE; where the variance is largest, as a distance from 0", *models())
    for function, reach, n in ((peak, 2, 15), (jump, 1, 10)):
        x, points, cells = np.linspace(-reach, reach, n), np.linspace(-reach, reach, 200), []
        for model in models().values():
            fits = [model(x, function(x), seed=seed) for seed in range(10)]
            place = np.median([abs(points[fit.posterior(points).var.argmax()]) for fit in fits])
            cells.append(
                f"{np.median([rmse(fit, function, points) for fit in fits]):.3f}; {place:.2f}"
            )
        row(function.__name__, *cells)


def design_run(model, function, d, first, more, points, seed):
    """The errors before and after, and the points that were added."""
    design = pytgp.SequentialDesign(
        [[0, 1]] * d, model, "alm", candidates=1000 if d > 2 else 500, seed=seed
    )
    design.tell(X := pytgp.lhs(first, [[0, 1]] * d, seed=seed), function(X))
    before = rmse(design.fit, function, points)
    for _ in range(more):
        design.tell(X := design.ask(), function(X))
    return before, rmse(design.fit, function, points), design.X[first:]


def at_rim(X):
    return np.mean(np.minimum(np.abs(radius(X) - 0.5), np.abs(radius(X) - np.sqrt(0.025))) < 0.05)


def compare(chosen, d, first, added, points, seeds):
    header(f"{d} inputs: RMSE at the start and the end", *chosen)
    for function, more in added.items():
        runs = [
            [design_run(model, function, d, first, more, points, seed) for seed in seeds]
            for model in chosen.values()
        ]
        row(
            f"{function.__name__}, {first} + {more}",
            *(np.median([run[:2] for run in each], axis=0) for each in runs),
        )
    shares = (f"{np.median([at_rim(run[2]) for run in each]):.0%}" for each in runs)
    row(f"new points within 0.05 of a rim ({at_rim(points):.0%} of the box)", *shares)


def planes():
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 30)] * 2), axis=-1).reshape(-1, 2)
    compare(models(100), 2, 40, {menhir: 20, building: 20, well: 60}, grid, range(3))


def six_inputs():
    points = pytgp.lhs(3000, [[0, 1]] * 6, seed=99)
    compare(models(50, **SIX), 6, 120, {building: 80, well: 80}, points, range(3))


def speed():
    X = pytgp.lhs(100, [[0, 1]] * 2, seed=1)
    X = X[np.argsort(-np.abs(X - 0.5).max(axis=1))]  # The last rows do not widen the box.
    Z, fit = well(X), functools.partial(pytgp.latent_gp, verb=0, seed=1)
    refit, times, earlier = seconds(fit, X, Z), [], fit(X[:95], Z[:95])
    for i in range(95, 100):
        before = copy.deepcopy(earlier)
        times.append(
            [
                seconds(copy.deepcopy(before).update, X[i], Z[i], n_jobs=1),
                seconds(earlier.update, X[i], Z[i]),
            ]
        )
    alone, shared = np.median(times, axis=0)
    order = np.r_[before._model.order, 99]
    unit, z = earlier._model.unit[order], earlier._model.working[order, 0]
    state = (
        before._sample.states.leaves[:, 2:],
        unit,
        z,
        before.params.sweeps,
    )
    plain = seconds(plain_particles.update, *state, np.random.default_rng(1))
    header("1,000 particles, 100 points", "Seconds", "Over an update")
    for name, time in (
        ("update", shared),
        ("update, one thread", alone),
        ("refit", refit),
        ("plain NumPy update", plain),
    ):
        row(name, time, time / shared)


def _to_200_points():
    model, points = models(**SIX)["latent"], pytgp.lhs(1000, [[0, 1]] * 6, seed=99)
    return seconds(design_run, model, well, 6, 120, 80, points, 0)


def memory():
    header("1,000 particles", "Seconds", "Peak GB")
    row("6-d well, 120 + 80 points", *apart(_to_200_points))


if __name__ == "__main__":
    run_parts(__doc__, lines, planes, six_inputs, speed, memory)
