"""Random studies of awkward kinds, and how often `emulate` misleads on them.

    OMP_NUM_THREADS=1 python benchmarks/studies.py [FIRST LAST]

A study's number fixes its surface, its design, its noise and its size. A fit has a fault if, on new
runs, its 90% intervals hold under 70%, its error is over three times what `diagnostics` reports, or
a mean lies further outside the range of the data than that range is wide. Errors below 1% of the
deviation are no fault.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

import pytgp

NEW_RUNS = 400

# ---- Surfaces. Each is given a generator and the number of inputs that act. ----


def bumps(random, d):
    centres, heights = random.random((6 * d, d)), random.standard_normal(6 * d)
    return lambda X: np.exp(-8 / d * ((X[:, None] - centres) ** 2).sum(axis=2)) @ heights


def quadratic(random, d):
    slopes, matrix = random.standard_normal(d), random.standard_normal((d, d)) / d
    return lambda X: X @ slopes + ((X - 0.5) @ matrix * (X - 0.5)).sum(axis=1)


def _index(random, d):
    """A slanted coordinate, with a deviation of about 1."""
    direction = random.standard_normal(d)
    return lambda X: (X - 0.5) @ direction * 12**0.5 / np.linalg.norm(direction)


def front(random, d):
    index, steepness = _index(random, d), random.uniform(2, 6)
    return lambda X: np.tanh(steepness * index(X))


def growth(random, d):
    index = _index(random, d)
    return lambda X: 10 ** (0.7 * index(X))


def switch(random, d):
    smooth, place = bumps(random, d), random.uniform(0.25, 0.75)
    return lambda X: smooth(X) + np.where(X[:, -1] < place, 2 + X[:, 0], 0)


def floor(random, d):
    index = _index(random, d)
    return lambda X: (index(X) + 0.3).clip(0) ** 1.5


def ripples(random, d):
    smooth, turns = quadratic(random, d), random.uniform(2, 5)
    return lambda X: smooth(X) + 0.5 * np.cos(2 * np.pi * turns * X[:, 0])


SURFACES = (bumps, bumps, quadratic, front, growth, switch, floor, ripples)

# ---- Designs of about n runs in d inputs. New runs are uniform over the cube. ----


def hypercube(random, n, d):
    return stats.qmc.LatinHypercube(d, seed=random).random(n)


def scattered(random, n, d):
    return random.random((n, d))


def sweep(random, n, d):
    """One or two inputs are held at a few levels, while the rest vary freely."""
    X = hypercube(random, n, d)
    for j in random.permutation(d)[: min(2, d - 1)]:
        X[:, j] = random.choice(np.linspace(0, 1, random.integers(5, 9)), n)
    return X


def trajectories(random, n, d):
    """Each setting is recorded at every time, which is the last input."""
    settings = hypercube(random, max(6 * d, n // 15), d)
    times = np.linspace(0, 1, max(n // len(settings), 5))
    X = np.repeat(settings, len(times), axis=0)
    X[:, -1] = np.tile(times, len(settings)) if d > 1 else X[:, -1]
    return X


def twins(random, n, d):
    """Each setting is run a few times, as nearly as the apparatus allows."""
    X = np.repeat(hypercube(random, max(6 * d, n // 4), d), 4, axis=0)
    return X + 0.003 * random.standard_normal(X.shape)


def replicates(random, n, d):
    settings = hypercube(random, max(6 * d, n // 8), d)
    return np.repeat(settings, max(n // len(settings), 3), axis=0)


DESIGNS = (hypercube, hypercube, scattered, sweep, trajectories, twins, replicates)

# ---- Noises. Each gives results from the surface, which has a deviation of 1. ----


def exact(random, X, f):
    return f


def normal(random, X, f):
    return f + 0.2 * random.standard_normal(len(f))


def fanning(random, X, f):
    return f + 0.03 * 20 ** X[:, 0] * random.standard_normal(len(f))


def spiky(random, X, f):
    return f + 0.1 * random.standard_t(2.5, len(f))


def proportional(random, X, f):
    return np.exp(2 * np.tanh(f / 2)) * random.gamma(4, 1 / 4, len(f))


def counted(random, X, f):
    return 1.0 * random.poisson(3 * np.exp(2 * np.tanh(f / 2)))


def binary(random, X, f):
    return 1.0 * (random.random(len(f)) < special.ndtr(f - 0.8))


NOISES = (exact, exact, exact, normal, normal, fanning, spiky, proportional, counted, binary)


@dataclass(frozen=True)
class Study:
    kinds: dict
    #: X, Z, and new runs XX and ZZ.
    arrays: tuple


def draw(number, most_rows=3000):
    random = np.random.default_rng([number, 24])
    surface, design, noise = (random.choice(each) for each in (SURFACES, DESIGNS, NOISES))
    d = random.choice([1, 2, 2, 3, 4, 6, 10])
    least = 100 if noise is binary else max(30, 12 * d)
    X = design(random, int(least * (most_rows / least) ** (random.random() ** 2)), d)
    XX, active = random.random((NEW_RUNS, d)), min(d, random.integers(2, 7))
    function = surface(random, active)
    reference = function(XX[:, :active])
    centre = reference.mean() if noise in (proportional, counted, binary) else 0
    Z, ZZ = (
        noise(random, A, (function(A[:, :active]) - centre) / reference.std()) for A in (X, XX)
    )
    kinds = {"surface": surface.__name__, "design": design.__name__, "noise": noise.__name__}
    return Study(kinds, (X, Z, XX, ZZ))


def judge(number, most_rows=3000):
    study = draw(number, most_rows)
    X, Z, XX, ZZ = study.arrays
    with warnings.catch_warnings(action="ignore"):
        fit = pytgp.emulate(X, Z, verb=0, seed=1, n_jobs=1)
        posterior = fit.posterior(XX)
    slack, seen = 1e-9 * ZZ.std(), np.r_[Z, ZZ]
    low, high = posterior.quantile([0.05, 0.95])
    held = np.mean((low - slack <= ZZ) & (high + slack >= ZZ))
    error = np.sqrt(np.mean((posterior.mean - ZZ) ** 2))
    beyond = max(posterior.mean.max() - seen.max(), seen.min() - posterior.mean.min())
    matters = error > 0.01 * ZZ.std()
    faults = {
        "too sure": matters and held < 0.7,
        "boastful": matters and error > 3 * fit.diagnostics()["rmse"].item(),
        "wild": beyond > np.ptp(seen),
    }
    return study.kinds | faults | {"any": any(faults.values()), "held": held}


def main(first=0, last=299):
    numbers = range(int(first), int(last) + 1)
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(judge, numbers), index=numbers).assign(all="all")
    faults = ["any", "too sure", "boastful", "wild"]
    for by in ("all", "design", "noise", "surface"):
        groups = table.groupby(by)
        found = (100 * groups[faults].mean()).assign(held=groups["held"].median(), n=groups.size())
        print(found.round(2), end="\n\n")
    print("With a fault:", *table.index[table["any"]])


if __name__ == "__main__":
    main(*sys.argv[1:])
