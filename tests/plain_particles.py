"""The latent-input model in plain NumPy: the slow twin of the engine's particles.

A particle is (log φ, log φ~, ν), for inputs on the unit scale and a standardised response. The
priors are the defaults.
"""

import numpy as np
from scipy import linalg, special

MEAN, SD, A, B, NUGGET, JITTER = 0.5, 0.5, 4, 2, 1e-7, 1e-8


def gaussian(log_phi, P, Q):
    return np.exp(-((P[:, None] - Q[None]) ** 2) @ np.exp(log_phi))


def parts(particle, p):
    return np.split(particle, [p + 1, 2 * p + 1])


def latent_root(particle, X):
    return np.linalg.cholesky(
        gaussian(parts(particle, X.shape[1])[1], X, X) + JITTER * np.eye(len(X))
    )


def log_likelihood(particle, X, y, root=None):
    """`root` is the latent factor, if it is known."""
    n, p = X.shape
    log_phi, _, nu = parts(particle, p)
    wide = np.column_stack([X, (latent_root(particle, X) if root is None else root) @ nu[:n]])
    factor = np.linalg.cholesky(gaussian(log_phi, wide, wide) + NUGGET * np.eye(n))
    white = linalg.solve_triangular(factor, np.column_stack([np.ones(n), X, y]), lower=True)
    pivots = np.diag(np.linalg.qr(white, mode="r")) ** 2
    freedom = A + n - p - 1
    log_dets = 2 * np.log(np.diag(factor)).sum() + np.log(pivots[:-1]).sum()
    return special.gammaln(freedom / 2) - 0.5 * (
        log_dets + n * np.log(2 * np.pi) + freedom * np.log((B + pivots[-1]) / 2)
    )


def prior_of(n, p):
    """The mean and the deviation of each coordinate."""
    return np.r_[np.full(2 * p + 1, MEAN), np.zeros(n)], np.r_[np.full(2 * p + 1, SD), np.ones(n)]


def metropolis(X, y, rounds, random):
    """A plain chain, which shares no move with the particles: it nudges a few coordinates."""
    mean, sd = prior_of(*X.shape)
    state = mean + sd * random.standard_normal(len(mean))
    current, states = log_likelihood(state, X, y), []
    for _ in range(rounds):
        step = random.choice([0.15, 0.5, 1]) * (random.random(len(mean)) < 0.35)
        proposal = (
            mean
            + np.sqrt(1 - step**2) * (state - mean)
            + step * sd * random.standard_normal(len(mean))
        )
        proposed = log_likelihood(proposal, X, y)
        if np.log(random.random()) < proposed - current:
            state, current = proposal, proposed
        states.append(state)
    return np.array(states[rounds // 10 :])


def slice_move(particle, block, current, X, y, root, random):
    mean, sd = prior_of(*X.shape)
    offset, towards = (particle - mean)[block], (sd * random.standard_normal(len(sd)))[block]
    level, low = current + np.log(random.random()), -2 * np.pi * random.random()
    high = low + 2 * np.pi
    while True:
        angle = random.uniform(low, high)
        particle[block] = mean[block] + np.cos(angle) * offset + np.sin(angle) * towards
        if (current := log_likelihood(particle, X, y, root)) > level:
            return current
        low, high = (angle, high) if angle < 0 else (low, angle)


def update(particles, X, y, sweeps, random):
    """Take in the last row of X and y: propagate, resample, and rejuvenate by slice moves.

    The particles have seen the other rows, with the response standardised over those alone.
    """
    (n, p), before = X.shape, y[:-1] / y[:-1].std()
    particles = np.column_stack([particles, random.standard_normal(len(particles))])
    gains = np.array(
        [log_likelihood(each, X, y) - log_likelihood(each, X[:-1], before) for each in particles]
    )
    particles = particles[random.choice(len(particles), len(particles), p=special.softmax(gains))]
    for particle in particles:
        for _ in range(sweeps):
            root = latent_root(particle, X)
            current = log_likelihood(particle, X, y, root)
            current = slice_move(particle, slice(0, p + 1), current, X, y, root, random)
            current = slice_move(particle, slice(p + 1, 2 * p + 1), current, X, y, None, random)
            root = latent_root(particle, X)
            for fixed in (0, int(n ** random.uniform(0.4, 1))):
                current = slice_move(
                    particle, slice(2 * p + 1 + fixed, None), current, X, y, root, random
                )
    return particles


def widened(particle, X, XX, epsilon):
    """The data and further points with their latent values.

    A number ε puts each point's at that quantile. A vector of normal numbers draws them jointly.
    """
    root = latent_root(particle, X)
    _, log_latent_phi, nu = parts(particle, X.shape[1])
    v = linalg.solve_triangular(root, gaussian(log_latent_phi, X, XX), lower=True)
    values, vectors = np.linalg.eigh(covariance := gaussian(log_latent_phi, XX, XX) - v.T @ v)
    if np.ndim(epsilon):
        further = nu @ v + vectors @ (np.sqrt(values.clip(0)) * epsilon)
    else:
        further = nu @ v + epsilon * np.sqrt(np.diag(covariance).clip(0))
    return np.column_stack([X, root @ nu]), np.column_stack([XX, further])
