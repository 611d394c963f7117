"""The default emulator's leaves in plain NumPy, from the formulas of docs/emulate.md.

A leaf is a row of `EmulateModel.leaf_parameters`. Rows are never merged into sites here.
"""

import numpy as np
from scipy import special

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
    a, b = leaf["transform_a"], leaf["transform_b"]
    middle = bend(v, a)
    log_slope = np.log(special.exprel(a) / special.exprel(b)) + (b - a) * middle
    return unbend(middle, b), log_slope


def correlation(leaf, inputs, first, second):
    profile = PROFILES[int(leaf["smoothness"])]
    squares, product = np.zeros((len(first), len(second))), np.ones((len(first), len(second)))
    for each in inputs:
        if not leaf[f"on.{each.name}"]:
            continue
        one, other = first[:, None, each.columns], second[None, :, each.columns]
        if each.is_category:
            distance = (one != other).any(axis=2)
        else:
            a = leaf[f"bend.{each.name}"]
            distance = np.abs(bend(one, a) - bend(other, a))[..., 0]
        scaled = np.exp(leaf[f"log_rate.{each.name}"]) * distance
        weight = special.expit(leaf[f"logit_weight.{each.name}"])
        squares += scaled**2
        product *= 1 - weight + weight * (~distance if each.is_category else profile(scaled))
    return product if leaf["product"] else profile(np.sqrt(squares))


def covariance(leaf, inputs, X, noise=1.0):
    """In units of σ². `noise` is each row's stated variance, if there is one."""
    nugget = leaf["noisy"] * np.exp(leaf["log_nugget"])
    return correlation(leaf, inputs, X, X) + np.eye(len(X)) * (JITTER + nugget * noise)


def restricted(K, t):
    """The log determinant and the sum of squares, with a constant mean integrated out."""
    ones, values = np.linalg.solve(K, np.column_stack([np.ones(len(t)), t])).T
    log_det = np.linalg.slogdet(K)[1] + np.log(ones.sum())
    return np.array([log_det, t @ values - values.sum() ** 2 / ones.sum()])


def log_likelihood(log_det, squares, log_slopes):
    """With σ² integrated out too, under a density of 1/20 for its logarithm."""
    half = (len(log_slopes) - 1) / 2
    constant = special.gammaln(half) - np.log(20)
    return constant + log_slopes.sum() - log_det / 2 - half * np.log(np.pi * squares)


def dense_log_likelihood(leaf, inputs, X, v):
    t, log_slopes = transform(leaf, v)
    return log_likelihood(*restricted(covariance(leaf, inputs, X), t), log_slopes)


def krige(leaf, inputs, X, t, XX, noise=1.0):
    """The mean and covariance of the transformed surface at XX."""
    K, k = covariance(leaf, inputs, X, noise), correlation(leaf, inputs, X, XX)
    bordered = np.block([[K, np.ones((len(X), 1))], [np.ones(len(X)), 0]])
    sides = np.vstack([k, np.ones(len(XX))])
    weights = np.linalg.solve(bordered, sides)
    return t @ weights[:-1], leaf["s2"] * (correlation(leaf, inputs, XX, XX) - weights.T @ sides)
