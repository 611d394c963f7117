"""The posterior of a tiny problem, by summing over every tree and integrating over every leaf.

With the shared quantities fixed, leaves are independent, so the sum is a recursion over nodes.
"""

import functools
import itertools

import numpy as np
from scipy import special, stats


def log_marginal(K, F, z, a, q, tau2=None):
    """Of z ~ N(F β, σ² K) with σ² ~ IG(a/2, q/2), for many K. β ~ N(0, σ² τ² I), or is flat."""
    n, m = F.shape
    if tau2 is not None:
        K = K + tau2 * F @ F.T
    solved = np.linalg.solve(K, np.column_stack([F, z]))
    squares, log_det, degrees = solved[..., -1] @ z, np.linalg.slogdet(K)[1], a + n
    if tau2 is None:
        gram, cross = F.T @ solved[..., :m], solved[..., -1] @ F
        squares = squares - (cross * np.linalg.solve(gram, cross[..., None])[..., 0]).sum(-1)
        log_det, degrees = log_det + np.linalg.slogdet(gram)[1], degrees - m
    constant = special.gammaln(degrees / 2) - special.gammaln(a / 2) + a / 2 * np.log(q / 2)
    return constant - (log_det + n * np.log(2 * np.pi) + degrees * np.log((q + squares) / 2)) / 2


def mixture_nodes(p, count):
    """Nodes and weights for an even mixture of two gammas: the trapezoid rule in the logarithm."""
    x = np.geomspace(1e-4, 20, count)
    weights = x * (stats.gamma.pdf(x, p[0], 0, 1 / p[1]) + stats.gamma.pdf(x, p[2], 0, 1 / p[3]))
    return x, weights / weights.sum()


def gp_leaf(x, z, params, tau2):
    """A leaf's marginal likelihood for each pattern of switches, under "expsep"."""
    (a, q), (slope, least, rise), p = params.s2_p, params.gamma, x.shape[1]
    d, d_weights = mixture_nodes(params.d_p, 40)
    g, g_weights = mixture_nodes(params.nug_p, 40)
    off = least + rise / (1 + np.exp(-slope * (d - 0.5)))
    F, masses = np.column_stack([np.ones(len(x)), x]), {}
    for switches in itertools.product((0, 1), repeat=p):
        C, weights = (
            np.ones((1, len(x), len(x))) if any(switches) else np.eye(len(x))[None],
            np.ones(1),
        )
        for column, on in zip(x.T, switches, strict=True):
            if on:
                factor = np.exp(-((column[:, None] - column) ** 2) / d[:, None, None])
                C = (C[:, None] * factor).reshape(-1, len(x), len(x))
                weights = np.outer(weights, d_weights * (1 - off)).ravel()
            else:
                weights = weights * (d_weights @ off)
        K = C[:, None] + g[:, None, None] * np.eye(len(x))
        masses[switches] = weights @ np.exp(log_marginal(K, F, z, a, q, tau2)) @ g_weights
    return masses


def over_trees(X, leaf, admissible, alpha, beta):
    masses = tree_masses(X, leaf, admissible, alpha, beta)
    return {key: mass / sum(masses.values()) for key, mass in masses.items()}


def tree_masses(X, leaf, admissible, alpha, beta):
    """The posterior of (number of leaves, the label of the first leaf), before normalising.

    `leaf(rows)` gives the marginal likelihood of a leaf for each of its labels.
    """
    leaf = functools.cache(leaf)

    @functools.cache
    def node(rows, depth):
        split = alpha * (1 + depth) ** -beta
        masses = {(1, label): (1 - split) * mass for label, mass in leaf(rows).items()}
        for (_, column), value in np.ndenumerate(X):  # Every entry is a rule of mass 1 / X.size.
            left = tuple(row for row in rows if X[row, column] <= value)
            right = tuple(row for row in rows if X[row, column] > value)
            if admissible(left) and admissible(right):
                pairs = itertools.product(
                    node(left, depth + 1).items(), node(right, depth + 1).items()
                )
                for ((a, label), p), ((b, _), q) in pairs:
                    masses[a + b, label] = masses.get((a + b, label), 0) + split / X.size * p * q
        return masses

    return node(tuple(range(len(X))), 0)
