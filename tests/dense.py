"""The slow twin of the engine's predictions: the textbook formulas, with explicit inverses."""

import numpy as np
from scipy import special

from pytgp._base.names import numbered
from pytgp._families.tgp import tables


def correlation(fit, leaf, A, B):
    """Between the rows of A and of B, on the unit scale and without nugget."""
    corr, p = fit.params.corr, A.shape[1]
    delta = A[:, None] - B[None]
    if corr == "exp":
        return np.exp(-(delta**2).sum(2) / leaf["d"])
    if corr == "matern":
        nu, u = fit.params.nu, np.maximum(np.sqrt((delta**2).sum(2)) / leaf["d"], 1e-60)
        return u**nu * special.kv(nu, u) / (2 ** (nu - 1) * special.gamma(nu))
    d = leaf.filter(regex=r"^d\d").to_numpy()
    if corr == "sim":
        return np.exp(-((delta @ d) ** 2))
    if corr == "mrexpsep":
        coarse, fine = (np.exp(-(delta[..., 1:] ** 2) @ (1 / part)) for part in np.split(d, 2))
        return coarse + leaf["delta"] * np.outer(A[:, 0], B[:, 0]) * fine
    return np.exp(-(delta**2) @ (leaf[numbered("b", p, 1)].to_numpy() / d))


def nuggets(leaf, A):
    if "nug" in leaf:
        return np.full(len(A), leaf["nug"])
    return np.where(A[:, 0] == 0, leaf["nugc"], leaf["nugf"])


def leaf_posterior(fit, leaf, shared, X, z, XX):
    """The mean, the covariance of the surface, and the noise at XX, given a leaf's parameters."""
    m = len(fit.params.beta)
    F, FF = (np.column_stack([np.ones(len(A)), A])[:, :m] for A in (X, XX))
    switches = leaf.filter(regex=r"^b\d*$")
    is_gp = len(switches) == 0 or switches.any()
    K = correlation(fit, leaf, X, X) if is_gp else np.eye(len(X))
    k = correlation(fit, leaf, X, XX) if is_gp else np.zeros((len(X), len(XX)))
    prior = correlation(fit, leaf, XX, XX) if is_gp else 0
    Ki = np.linalg.inv(K + np.diag(nuggets(leaf, X)))

    precision = shared[4 + m :].reshape(m, m) / leaf["tau2"]
    centre = np.linalg.lstsq(F, z)[0] if fit.params.bprior == "bmle" else shared[4 : 4 + m]
    V = np.linalg.inv(F.T @ Ki @ F + precision)
    beta = V @ (F.T @ Ki @ z + precision @ centre)
    h = FF - k.T @ Ki @ F
    mean = FF @ beta + k.T @ Ki @ (z - F @ beta)
    surface = leaf["s2"] * (prior - k.T @ Ki @ k + h @ V @ h.T)
    return mean, surface, leaf["s2"] * (nuggets(leaf, XX) + (not is_gp))


def leaf_of(state, point):
    """Which leaf holds a point, by walking down from the root."""

    def skip(node):
        return node + 1 if state.column[node] < 0 else skip(skip(node + 1))

    node = 0
    while state.column[node] >= 0:
        node = node + 1 if point[state.column[node]] <= state.value[node] else skip(node + 1)
    return int(np.sum(state.column[:node] < 0))


def state_posterior(fit, state, XX):
    """As `leaf_posterior`, for a whole state and in the user's units."""
    low, width = fit.Xsplit.min().to_numpy(), np.ptp(fit.Xsplit.to_numpy(), axis=0)
    X, XX = (fit.X.to_numpy() - low) / width, (np.reshape(XX, (len(XX), -1)) - low) / width
    centre, scale = (fit.Z.mean(), np.ptp(fit.Z)) if fit.m0r1 else (0, 1)
    rows, points = (np.array([leaf_of(state, x) for x in A]) for A in (X, XX))
    mean, surface, noise = np.zeros(len(XX)), np.zeros((len(XX), len(XX))), np.zeros(len(XX))
    p, z = int(fit.params.tree[4]), (fit.Z - centre) / scale
    for i, leaf in tables.leaf_frame(fit._model.engine, state.leaves).iterrows():
        here, there = rows == i, points == i
        mean[there], surface[np.ix_(there, there)], noise[there] = leaf_posterior(
            fit, leaf, state.shared[0], X[here, :p], z[here], XX[there, :p]
        )
    return centre + scale * mean, scale**2 * surface, scale**2 * noise


def components(fit, XX):
    """`state_posterior` of every saved state, stacked."""
    states = fit._sample.states
    each = [state_posterior(fit, states.take([i]), XX) for i in range(len(states))]
    return tuple(np.array(part) for part in zip(*each, strict=True))


def greedy_ranks(improvement, power, count, weights=None):
    """The ranks of points by improvement, trying every point at every step."""
    values, nn = improvement**power, improvement.shape[1]
    ranks, best = np.zeros(nn, dtype=int), np.zeros((len(values), 1))
    for rank in range(1, count + 1):
        winner = np.argmax(np.average(np.maximum(values - best, 0), axis=0, weights=weights))
        if ranks[winner]:
            break
        ranks[winner], best = rank, np.maximum(best, values[:, [winner]])
    return np.where(ranks == 0, nn, ranks)
