"""The slow twins of the newer models: whole covariance matrices, and explicit inverses."""

import functools

import numpy as np
from scipy import special, stats

import dense


def unit(fit, points=None):
    X = fit._model.data.X
    points = X if points is None else np.reshape(points, (len(points), -1))
    return (points - X.min(axis=0)) / np.ptp(X, axis=0)


def design(fit, A):
    return np.column_stack([np.ones(len(A)), A])[
        :, : 1 + A.shape[1] * (fit.params.meanfn == "linear")
    ]


def correlation(params, d, A, B):
    """For the correlations that have only ranges `d`."""
    delta = A[:, None] - B[None]
    if params.corr in ("exp", "expsep"):
        return np.exp(-(delta**2 / d).sum(2))
    if params.corr == "sim":
        return np.exp(-((delta @ d) ** 2))
    if params.corr == "matern":
        nu, u = params.nu, np.maximum(np.linalg.norm(delta / d, axis=2), 1e-60)
        return u**nu * special.kv(nu, u) / (2 ** (nu - 1) * special.gamma(nu))
    return np.exp(-0.5 * (np.abs(delta / d) ** (params.power or 2)).sum(2))


def krige(K, k, prior, H, h, y):
    """The mean and the covariance at further points, under a flat prior on the coefficients."""
    Ki = np.linalg.inv(K)
    V = np.linalg.inv(H.T @ Ki @ H)
    beta, excess = V @ H.T @ Ki @ y, h - k.T @ Ki @ H
    return h @ beta + k.T @ Ki @ (y - H @ beta), prior - k.T @ Ki @ k + excess @ V @ excess.T


def integrated_likelihood(K, H, y):
    """The log of ∫ N(y; H β, K) (2π)^(-m/2) dβ."""
    Ki = np.linalg.inv(K)
    gram = H.T @ Ki @ H
    residual = y - H @ np.linalg.solve(gram, H.T @ Ki @ y)
    log_dets = np.linalg.slogdet(K)[1] + np.linalg.slogdet(gram)[1]
    return -0.5 * (len(y) * np.log(2 * np.pi) + log_dets + residual @ Ki @ residual)


# ---- Several outputs. Vectors run over the points, and within each over the outputs. ----


def leaf_processes(fit, row):
    """For each correlation function of a leaf: its nugget, its ranges, and its part of Σ."""
    q, learned = fit.q, fit.params.nugget == "learn"
    A = np.zeros((q, q))
    A[np.tril_indices(q)] = row[-q * (q + 1) // 2 :]
    A *= fit.Y.std(axis=0)[:, None]
    parts = [A] if fit.params.cross == "separable" else np.split(A, q, axis=1)
    numbers = row[: -q * (q + 1) // 2].reshape(len(parts), -1)
    return [
        (own[0] if learned else fit.params.nugget, own[learned:], part @ part.T)
        for own, part in zip(numbers, parts, strict=True)
    ]


def leaf_posterior(fit, row, X, Y, XX):
    """The mean, the covariance of the surface, and the covariance of the noise."""
    processes, identity = leaf_processes(fit, row), np.eye(fit.q)

    def covariance(A, B):
        return sum(np.kron(correlation(fit.params, d, A, B), Sigma) for _, d, Sigma in processes)

    noise = sum(nugget * Sigma for nugget, _, Sigma in processes)
    mean, surface = krige(
        covariance(X, X) + np.kron(np.eye(len(X)), noise), covariance(X, XX), covariance(XX, XX),
        np.kron(design(fit, X), identity), np.kron(design(fit, XX), identity), Y.ravel(),
    )  # fmt: skip
    return mean, surface, np.kron(np.eye(len(XX)), noise)


def multi_state(fit, state, XX, X=None, Y=None):
    """As `leaf_posterior` for a whole state, from the fit's data or from other data."""
    X, XX, Y, q = unit(fit, X), unit(fit, XX), fit.Y if Y is None else Y, fit.q
    rows, points = (np.array([dense.leaf_of(state, x) for x in A]) for A in (X, XX))
    mean, (surface, noise) = np.zeros(len(XX) * q), np.zeros((2, len(XX) * q, len(XX) * q))
    for i, row in enumerate(state.leaves):
        here, there = rows == i, np.repeat(points == i, q)
        square = np.ix_(there, there)
        mean[there], surface[square], noise[square] = leaf_posterior(
            fit, row, X[here], Y[here], XX[points == i]
        )
    return mean, surface, noise


def mixed(parts):
    """The mean, and the covariance of observations, of an even mixture of such results."""
    means, surfaces, noises = map(np.array, zip(*parts, strict=True))
    centred = means - means.mean(axis=0)
    return means.mean(axis=0), (surfaces + noises).mean(axis=0) + centred.T @ centred / len(means)


def each_state(fit):
    return [fit._sample.states.take([i]) for i in range(len(fit._sample.states))]


# ---- Space and time ----


def gneiting(fit, row, A, B):
    d, groups, power = (
        row.filter(regex=r"^d\.").to_numpy(),
        fit._model.data.groups,
        fit.params.power,
    )
    delta = (A[:, None] - B[None]) / d
    distance = {name: np.linalg.norm(delta[..., group], axis=2) for name, group in groups.items()}
    terms = {
        ("X",): [("X", None)],
        ("X", "time"): [("X", "time")],
        ("X", "space"): [("space", "X")],
        ("X", "space", "time"): [("X", "space"), ("space", "time"), ("time", "X")],
    }[tuple(groups)]
    if isinstance(pair := fit.params.interact, tuple):
        (other,) = set(groups) - set(pair)
        joined = {"time": ("space", "X"), "space": ("X", "time"), "X": ("space", "time")}[other]
        terms = [joined, (other, None)]
    result, stretch = 1, 1
    if fit.params.interact == "three-way":
        psi = 1 + (distance["time"] / row["reach.space.time"]) ** (2 * row["alpha.space.time"])
        stretch = psi ** (row["beta.X.space.time"] / 2)
        result = stretch ** (groups["space"].start - groups["space"].stop)
    for inner, outer in terms:
        suffix = f".{inner}.{outer}" * (len(terms) == 3)
        alpha, beta, reach = (
            row.get(name + suffix, default)
            for name, default in (("alpha", 1), ("beta", 0), ("reach", 1))
        )
        psi = 1 + (distance.get(outer, 0) / reach / (stretch if inner == "X" else 1)) ** (2 * alpha)
        tau = max(groups[inner].stop - groups[inner].start, power) / 2
        result = result * psi**-tau * np.exp(-((distance[inner] / psi ** (beta / 2)) ** power))
    return result


def exact_correlation(fit, row, A, B):
    if fit.params.corr in ("separable", "nonseparable"):
        return gneiting(fit, row, A, B)
    d = row.filter(regex=r"^d(\.|$)").to_numpy()
    if fit.params.corr != "mrexpsep":
        return correlation(fit.params, d, A, B)
    squares = (A[:, None, 1:] - B[None, :, 1:]) ** 2
    fine = np.exp(-squares @ (1 / row.filter(regex=r"^df\.").to_numpy()))
    return np.exp(-squares @ (1 / d)) + row["delta"] * np.outer(A[:, 0], B[:, 0]) * fine


def fsa(exact, knots, centres, A, B):
    """Exact within a block, and through the knots between blocks."""
    among = exact(knots, knots) + 1e-8 * np.eye(len(knots))
    a, b = (np.linalg.norm(P[:, None] - centres, axis=2).argmin(axis=1) for P in (A, B))
    return np.where(
        a[:, None] == b, exact(A, B), exact(A, knots) @ np.linalg.solve(among, exact(knots, B))
    )


def solver_matrices(fit, row, XX):
    """What the fit's solver stands for: K, the correlations with XX and among XX, and its noise."""
    X, plan, nugget = unit(fit), fit._model.plan, row.get("nug", fit._model.nugget)
    exact = functools.partial(exact_correlation, fit, row)
    approximate = (
        functools.partial(fsa, exact, plan.knots, plan.centres) if len(plan.centres) else exact
    )
    if fit.solver != "kronecker":
        own, further = (np.where(P[:, 0] > 0, row.get("nugf", nugget), nugget) for P in (X, XX))
        return approximate(X, X) + np.diag(own), approximate(X, XX), approximate(XX, XX), further
    axes, K, k, prior = fit._model.grid.columns, 1, 1, 1
    for axis in axes:
        mask = np.zeros(X.shape[1])
        mask[axis] = 1

        def factor(A, B, kernel=approximate if axis is axes[-1] else exact):
            return kernel(A, B) + nugget * (A[:, None] == B[None]).all(axis=2)

        A, B = X * mask, XX * mask
        K, k, prior = K * factor(A, A), k * factor(A, B), prior * factor(B, B)
    return K, k, prior, np.full(len(XX), nugget ** len(axes))


def spacetime_state(fit, index, XX):
    XX = unit(fit, XX)
    K, k, prior, noise = solver_matrices(fit, fit.trace.iloc[index], XX)
    mean, surface = krige(
        K, k, prior, design(fit, unit(fit)), design(fit, XX), fit.Y.reshape(fit.n, -1)
    )
    return (
        mean.ravel(),
        np.kron(surface, fit.Sigma[index]),
        np.kron(np.diag(noise), fit.Sigma[index]),
    )


def log_mixture(p, x):
    return np.log(
        (stats.gamma.pdf(x, p[0], 0, 1 / p[1]) + stats.gamma.pdf(x, p[2], 0, 1 / p[3])) / 2
    ).sum()
