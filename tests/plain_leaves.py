"""The default emulator's leaves in plain NumPy, from the formulas of docs/emulate.md.

Rows are never merged into sites here.
"""

import numpy as np
from scipy import special

from pytgp._families.emulate import terms
from pytgp._families.emulate.spec import SMOOTHNESSES

JITTER = 2e-13
PROFILES = (
    lambda r: np.exp(-r),
    lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    lambda r: np.polyval([1 / 15, 2 / 5, 1, 1], 7**0.5 * r) * np.exp(-(7**0.5) * r),
    lambda r: 1 / (1 + r**2 / 2),
    lambda r: np.exp(-(r**2) / 2),
)


def bend(u, a):
    return np.log1p(np.expm1(a) * u) / a if a else u


def unbend(g, a):
    return np.expm1(a * g) / np.expm1(a) if a else g


def transform(leaf, v):
    """Of values in [0, 1], and the log of its slope."""
    if isinstance(leaf.outcome, terms.Sigmoid):
        below, above = np.exp([leaf.outcome.log_below, leaf.outcome.log_above])
        least, most, own = (np.log((x + below) / (1 + above - x)) for x in (0, 1, v))
        slope = (1 / (v + below) + 1 / (1 + above - v)) / (most - least)
        return (own - least) / (most - least), np.log(slope)
    a, b = getattr(leaf.outcome, "a", 0), getattr(leaf.outcome, "b", 0)
    middle = bend(v, a)
    log_slope = np.log(special.exprel(a) / special.exprel(b)) + (b - a) * middle
    return unbend(middle, b), log_slope


def polynomials(term, X):
    """A column for each of its products."""
    found = np.ones((len(X), max(term.products) + 1))
    for k, column, degree in zip(term.products, term.columns, term.degrees, strict=True):
        z = 2 * X[:, column] - 1
        own, end = special.legendre(degree), z.clip(-1, 1)
        levelled = own(end) + np.tanh(own.deriv()(end) * (z - end))
        found[:, k] *= (2 * degree + 1) ** 0.5 * (
            levelled if term.levels_off and degree > 2 else own(z)
        )
    return found


def combination(feature, X):
    tilts = np.array(feature.tilts or 0) / len(feature.weights) ** 0.5
    constant, *weights = np.add(feature.weights, tilts)
    g, width = (
        constant + polynomials(feature, X) @ weights,
        np.exp(getattr(feature, "log_width", 0)),
    )
    shapes = {"jump": np.sign(g) / 2, "front": np.tanh(g / width) / 2}
    return (shapes | {"direction": g / 12**0.5, "kink": np.hypot(g, width) / 12**0.5})[feature.kind]


def distance(feature, first, second):
    if isinstance(feature, terms.Combination):
        return np.abs(combination(feature, first)[:, None] - combination(feature, second))
    if isinstance(feature, terms.Circular):
        wave, j = np.sin if feature.is_sine else np.cos, feature.column
        return np.abs(wave(2 * np.pi * first[:, None, j]) - wave(2 * np.pi * second[:, j])) / 2
    if isinstance(feature, terms.Category):
        columns = slice(feature.column, feature.column + feature.count)
        return (first[:, None, columns] != second[None, :, columns]).any(axis=2)
    a = getattr(feature, "bend", 0)
    return np.abs(bend(first[:, None, feature.column], a) - bend(second[:, feature.column], a))


def kernel_matrix(kernel, first, second):
    profile = PROFILES[SMOOTHNESSES.index(kernel.smoothness)]
    squares, product = np.zeros((len(first), len(second))), np.ones((len(first), len(second)))
    for feature in kernel.features:
        apart, weight = distance(feature, first, second), special.expit(feature.logit_weight)
        scaled = np.exp(feature.log_rate) * apart
        squares += scaled**2
        is_category = isinstance(feature, terms.Category)
        product *= 1 - weight + weight * (~apart if is_category else profile(scaled))
    return np.exp(kernel.log_variance) * (product if kernel.product else profile(np.sqrt(squares)))


def correlation(leaf, first, second):
    """With the coefficients of any polynomial trend integrated out."""
    found = sum(kernel_matrix(kernel, first, second) for kernel in leaf.kernels)
    if isinstance(trend := leaf.trend, terms.PolynomialTrend):
        found += (
            np.exp(trend.log_variance) * polynomials(trend, first) @ polynomials(trend, second).T
        )
    return found


def covariance(leaf, X, stated=0.0):
    """In units of σ². `stated` is each row's stated variance, if there is one."""
    log_nugget = getattr(leaf.noise, "log_nugget", -np.inf)
    if isinstance(leaf.noise, terms.VaryingNoise):
        x = 2 * X[:, leaf.noise.columns] - 1
        log_nugget = (
            log_nugget + x @ leaf.noise.slopes + special.eval_legendre(2, x) @ leaf.noise.curves
        )
    nugget = np.exp(log_nugget) + stated / np.exp(leaf.log_s2)
    return correlation(leaf, X, X) + np.eye(len(X)) * (JITTER + nugget)


def restricted(K, t):
    """The log determinant and the sum of squares, with a constant mean integrated out."""
    ones, values = np.linalg.solve(K, np.column_stack([np.ones(len(t)), t])).T
    log_det = np.linalg.slogdet(K)[1] + np.log(ones.sum())
    return np.array([log_det, t @ values - values.sum() ** 2 / ones.sum()])


def log_likelihood(leaf, X, v, batches=None):
    """With σ² integrated out too, under a density of 1/20 for its logarithm. Each batch is some
    rows and the power of their likelihood."""
    (t, log_slopes), sums = transform(leaf, v), np.zeros(4)
    for rows, weight in batches or [(np.arange(len(v)), 1)]:
        own = restricted(covariance(leaf, X[rows]), t[rows])
        sums += weight * np.r_[own, len(rows) - 1, log_slopes[rows].sum()]
    log_det, squares, freedom, log_jacobian = sums
    constant = special.gammaln(freedom / 2) - np.log(20)
    return constant + log_jacobian - log_det / 2 - freedom / 2 * np.log(np.pi * squares)


def projection(K):
    """K's inverse, less what a constant mean explains."""
    inverse = np.linalg.inv(K)
    return inverse - np.outer(inverse.sum(axis=1), inverse.sum(axis=0)) / inverse.sum()


def average_information(K, slopes, t):
    """Of Gilmour, Thompson and Cullis (1995), with σ² profiled out. `slopes` are those of K."""
    P = projection(K)
    directions = np.column_stack([*(slope @ P @ t for slope in slopes), t])
    whole = directions.T @ P @ directions / (2 * t @ P @ t / (len(t) - 1))
    return whole[:-1, :-1] - np.outer(whole[-1, :-1], whole[-1, :-1]) / whole[-1, -1]


def krige(leaf, X, t, XX, stated=0.0):
    """The mean and covariance of the transformed surface at XX."""
    K, k = covariance(leaf, X, stated), correlation(leaf, X, XX)
    bordered = np.block([[K, np.ones((len(X), 1))], [np.ones(len(X)), 0]])
    sides = np.vstack([k, np.ones(len(XX))])
    weights = np.linalg.solve(bordered, sides)
    return t @ weights[:-1], np.exp(leaf.log_s2) * (correlation(leaf, XX, XX) - weights.T @ sides)
