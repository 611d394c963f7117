"""Random jumps, fronts, kinks and ridges that do not follow the axes, in 2 to 20 inputs.

    OMP_NUM_THREADS=1 python benchmarks/shapes.py [family] [compare]

A problem's number fixes its shape, its inputs and its size. Odd numbers have noise of a tenth of
the deviation. The CRPS is of 500 new runs, over their deviation. `family` also runs on an earlier
release. `compare` has one small problem of each kind, since the other methods are slow.
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import peers
from measuring import header, row, run_parts

NEW_RUNS = 500
#: The search was designed on problems below the first number. A small one has at most so many rows.
FIRST, SMALL = 1200, 125


def plane(random, d):
    normal, point = random.standard_normal(d), random.uniform(0.35, 0.65, d)
    return lambda X: (X[:, :d] - point) @ normal / np.linalg.norm(normal)


def ellipsoid(random, d):
    """It holds from a quarter to a half of the box, and is turned if it has few inputs."""
    centre, stretch = random.uniform(0.35, 0.65, d), np.diag(random.uniform(0.7, 1.4, d))
    turn = np.linalg.qr(random.standard_normal((d, d)))[0] if d <= 3 else np.eye(d)

    def radius(X):
        return np.linalg.norm((X[:, :d] - centre) @ turn @ stretch, axis=1)

    edge = np.quantile(radius(random.random((1000, d))), random.uniform(0.25, 0.5))
    return lambda X: radius(X) - edge


def hills(random, d):
    frequencies, phases = random.standard_normal((d, 6)) * 2 / np.sqrt(d), random.uniform(0, 7, 6)
    return lambda X: np.cos(X[:, :d] @ frequencies + phases).sum(axis=1) / 3


def jump(boundary):
    """The two sides differ by a constant and by a surface of their own."""

    def shape(random, d):
        side, below, above = boundary(random, d), hills(random, d), hills(random, d)
        size, own = random.uniform(1, 3), random.choice([0, 0.5])
        return lambda X: below(X) + (side(X) > 0) * (size + own * above(X))

    return shape


def front(boundary):
    def shape(random, d):
        side, under, steepness = boundary(random, d), hills(random, d), random.uniform(10, 40)
        return lambda X: under(X) / 2 + np.tanh(steepness * side(X))

    return shape


def kink(random, d):
    side, under = plane(random, d), hills(random, d)
    return lambda X: under(X) / 2 + 4 * np.maximum(side(X), 0)


def ridges(random, d):
    first, second, frequency = plane(random, d), plane(random, d), random.uniform(5, 10)
    weight = random.choice([0, 4])
    return lambda X: np.sin(frequency * first(X)) + weight * second(X) ** 2


SHAPES = {
    "jump across a plane": jump(plane),
    "jump across an ellipsoid": jump(ellipsoid),
    "front along a plane": front(plane),
    "front along an ellipsoid": front(ellipsoid),
    "kink along a plane": kink,
    "ridges": ridges,
}


def name_of(number):
    return list(SHAPES)[number // 2 % len(SHAPES)]


def problem(number):
    """The runs and their results, and new ones. Up to 8 of the inputs act."""
    random = np.random.default_rng(number)
    d = int(random.choice([2, 3, 4, 6, 10, 20]))
    function = SHAPES[name_of(number)](random, int(random.integers(2, min(d, 8) + 1)))
    rows = int(random.integers(80, 160)) + 12 * d
    X = random.random((rows + NEW_RUNS, d))
    Z = function(X)
    Z += 0.1 * (number % 2) * Z.std() * random.standard_normal(len(Z))
    return X[:rows], Z[:rows], X[rows:], Z[rows:]


METHODS = {"emulate": peers.emulate, "latent_gp": peers.latent_gp, "dgpsi": peers.deep_gp}


def measure(label, number):
    return peers.scored(METHODS[label], *problem(number))


def report(labels, numbers):
    tasks = [(label, number) for label in labels for number in numbers]
    with ProcessPoolExecutor() as pool:
        found = pool.map(measure, *zip(*tasks, strict=True))
        table = [(*task, *own) for task, own in zip(tasks, found, strict=True)]
    scores = pd.DataFrame(table, columns=["method", "number", "crps", "coverage", "seconds"])
    crps = scores.pivot(index="number", columns="method", values="crps")[labels].clip(lower=1e-4)
    header(f"Geometric mean CRPS, {len(numbers)} problems", *labels)
    by_noise = crps.groupby(lambda number: "noisy" if number % 2 else "exact")
    for name, own in [*crps.groupby(name_of), *by_noise, ("all", crps)]:
        row(name, *np.exp(np.log(own).mean()))
    by_method = scores.groupby("method", sort=False)
    row("Median CRPS", *by_method["crps"].median())
    row("Worst CRPS", *by_method["crps"].max())
    row("Median coverage", *by_method["coverage"].median())
    row("Least coverage", *by_method["coverage"].min())
    row("Median seconds", *by_method["seconds"].median())


def family():
    report(["emulate"], range(FIRST, FIRST + 96))


def compare():
    kinds = 2 * len(SHAPES)
    numbers = [
        next(each for each in itertools.count(first, kinds) if len(problem(each)[0]) <= SMALL)
        for first in range(FIRST, FIRST + kinds)
    ]
    report(list(METHODS), numbers)


if __name__ == "__main__":
    run_parts(__doc__, family, compare)
