"""How long `emulate` takes at the sizes that most studies have.

    OMP_NUM_THREADS=1 python benchmarks/emulate_speed.py [sizes] [threads] [outputs] [sensitivity]

If PYTGP_RELEASED names the Python of an earlier release (see released.py), the two take turns, and
the times and errors are also given as ratios to that release's.
"""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pytgp
import released
from functions import FUNCTIONS
from measuring import header, row, run_parts, seconds

SIZES = 300, 500, 1000, 2000, 4000
NAMES = "franke", "hartmann", "borehole"
NOISES = 0, 0.1  # As shares of the response's deviation.


def study(name, rows, noise):
    """X and Z, and 1,000 further points with their true values."""
    (function, inputs), random = FUNCTIONS[name], np.random.default_rng(rows)
    X = random.random((rows + 1000, inputs))
    Z = function(X)
    return X[:rows], Z[:rows] + random.normal(0, noise * Z.std(), rows), X[rows:], Z[rows:]


def studies(rows):
    return [study(name, rows, noise) for name in NAMES for noise in NOISES]


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def sizes():
    """On one thread. An error below 1e-5 of the deviation counts as that."""
    header("Rows", "Seconds: mean, longest", "Times as fast: mean, least", "Error: mean, worst")
    every = []
    with released.versions() as sides:
        for side in sides:
            side.run(released.emulated, *study("franke", 60, 0.1))  # It imports what it needs.
        for rows in SIZES:
            found = [
                [side.run(released.emulated, *each) for side in sides] for each in studies(rows)
            ]
            every += found
            _summarise(f"{rows:,}", found)
    _summarise("**All**", every)


def _summarise(label, found):
    times, errors = np.transpose(found, (2, 1, 0))
    errors = errors.clip(1e-5)
    gains, losses = times[-1] / times[0], errors[0] / errors[-1]
    cells = (times[0], max), (gains, min), (losses, max)
    row(label, *([geometric_mean(values), extreme(values)] for values, extreme in cells))


def threads():
    """The ceiling is the gain when two processes each fit the same study on one thread."""
    header("Rows", "Two threads, times as fast as one: mean, least", "Ceiling")
    small = study("franke", 60, 0.1)
    with ProcessPoolExecutor(2, initializer=released.emulated, initargs=small) as pair:
        for rows in SIZES:
            gains = np.array([_gains(pair, X, Z) for X, Z, *_ in studies(rows)])
            mean, ceiling = geometric_mean(gains)
            row(f"{rows:,}", [mean, gains[:, 0].min()], ceiling)


def _gains(pair, X, Z):
    def timed(jobs, copies=1):
        call = released.fit_seconds, "emulate", (X, Z), {"verb": 0, "seed": 1, "n_jobs": jobs}
        return np.mean([each.result() for each in [pair.submit(*call) for _ in range(copies)]])

    one = timed(1)
    return one / timed(2), 2 * one / timed(1, copies=2)


def outputs():
    """A damped wave at 36 times, with four inputs."""
    X, times = np.random.default_rng(1).random((1600, 4)), np.linspace(0, 3, 36)
    height, damping, pitch, phase = X.T[:, :, None]
    Z = (1 + height) * np.exp(-damping * times) * np.cos((2 + 2 * pitch) * times + phase)
    header("36 outputs of 600 rows", "Seconds", "Error")
    with released.versions() as sides:
        for label, side in zip(("now", "released"), sides, strict=False):
            row(label, *side.run(released.emulated, X[:600], Z[:600], X[600:], Z[600:]))


def sensitivity():
    header("`sensitivity`, in fits: rows", *NAMES)
    for rows in (100, 300, 1000, 4000):
        row(f"{rows:,}", *(_sensitivity_cost(*study(name, rows, 0)[:2]) for name in NAMES))


def _sensitivity_cost(X, Z):
    start = time.perf_counter()
    fit = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1)
    fitting = time.perf_counter() - start
    return seconds(fit.sensitivity, seed=1, n_jobs=1) / fitting


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(__doc__, sizes, threads, outputs, sensitivity)
