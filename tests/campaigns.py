"""What the tests of campaigns share."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import pytgp

PAIR = {"a": (0, 1), "b": (0, 1)}
TRIPLE = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


class Kriging:
    """A model of someone else's, which takes no time. The inputs should be of about size 1."""

    def __init__(self, X, Z, verb, seed):
        self.X, self.Z = self._numbers(X), np.asarray(Z)

    def _numbers(self, X):
        table = pd.DataFrame(X).select_dtypes("number")
        return table.to_numpy(float)

    def posterior(self, points, noise):
        def kernel(a, b):
            return self.Z.var() * np.exp(-cdist(a, b, "sqeuclidean"))

        points, nugget = self._numbers(points), 1e-6 * self.Z.var()
        across = kernel(self.X, points)
        weights = np.linalg.solve(kernel(self.X, self.X) + nugget * np.eye(len(self.X)), across)
        mean = self.Z.mean() + (self.Z - self.Z.mean()) @ weights
        return Normal(mean, kernel(points, points) - across.T @ weights, nugget * noise)


class Normal:
    def __init__(self, mean, cov, noise):
        self.mean, self.cov, self.var = mean, cov, np.diag(cov).clip(1e-12) + noise

    def sample(self, k, seed):
        root = np.linalg.cholesky(self.cov + 1e-7 * np.eye(len(self.cov)))
        return self.mean + np.random.default_rng(seed).standard_normal((k, len(root))) @ root.T


def study(space=PAIR, criterion="ei", seed=1, **arguments):
    return pytgp.SequentialDesign(space, pytgp.emulate, criterion, seed=seed, n_jobs=1, **arguments)


def quick(space=PAIR, criterion="ei", seed=1, **arguments):
    return pytgp.SequentialDesign(space, Kriging, criterion, seed=seed, **arguments)


def loop(design, function, sizes, **arguments):
    for size in sizes:
        design.tell(points := design.ask(size, **arguments), function(points))
    return design


def bowl(runs):
    """Of a table, or of one run."""
    return (runs["a"] - 0.3) ** 2 + (runs["b"] - 0.6) ** 2
