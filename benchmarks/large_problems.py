"""Large problems. Each gives X, Z, XX and ZZ, and the true model's errors and deviations at XX."""

import numpy as np

from functions import FUNCTIONS

POINTS = 5000


def _observed(rows, inputs, surface, noise, seed):
    random = np.random.default_rng(seed)
    X = random.random((rows + POINTS, inputs))
    sd = noise(X) + np.zeros(len(X))
    errors = sd * random.standard_normal(len(X))
    Z = surface(X) + errors
    return X[:rows], Z[:rows], X[rows:], Z[rows:], errors[rows:], sd[rows:]


def simulator(rows=40_000, seed=1):
    """The borehole function: smooth and exact, in 8 inputs."""
    return _observed(rows, 8, FUNCTIONS["borehole"][0], lambda _: 0, seed)


def rough_field(side, random):
    """On a grid, with the correlation exp(-distance / 0.2): a corner of a periodic field."""
    lags = np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1)) / side
    spectrum = np.fft.rfft2(np.exp(-np.hypot(lags[:, None], lags) / 0.2)).real.clip(0)
    noise = np.fft.rfft2(random.standard_normal((2 * side, 2 * side)))
    return np.fft.irfft2(np.sqrt(spectrum) * noise)[:side, :side].ravel()


def rough_map(rows=40_000, seed=1):
    """A map on a grid. What is to be predicted lies in 30 round gaps, as under clouds."""
    random, side = np.random.default_rng(seed), int((1.25 * rows) ** 0.5)
    X = np.indices((side, side)).reshape(2, -1).T / side
    Z = rough_field(side, random) + 0.05 * random.standard_normal(len(X))
    holes = zip(random.random((30, 2)), random.uniform(0.02, 0.08, 30), strict=True)
    hidden = np.any([np.hypot(*(X - centre).T) < radius for centre, radius in holes], axis=0)
    asked = random.permutation(np.flatnonzero(hidden))[:POINTS]
    return X[~hidden], Z[~hidden], X[asked], Z[asked], None, None


def regions(rows=40_000, seed=1):
    """Three regions of a square that differ in level, roughness and noise."""

    def by_region(X, *values):
        return np.select([X[:, 0] < 0.37, X[:, 1] < 0.58], values[:2], values[2])

    def surface(X):
        x, y = X.T
        return by_region(X, np.sin(3 * x + y), 3 + np.sin(60 * x) * np.cos(45 * y), x * y - 2)

    return _observed(rows, 2, surface, lambda X: by_region(X, 0.01, 0.05, 0.4), seed)
