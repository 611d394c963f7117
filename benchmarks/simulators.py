"""The two simulators of Zhang et al. (2015)."""

import functools

import numpy as np
from scipy import integrate, sparse, special
from scipy.sparse.linalg import spsolve


def kraichnan_orszag(inputs, times):
    """The three modes for each input in [-1, 1]², as an array of inputs x times x 3."""

    def slope(_, flat):
        a, b, c = flat.reshape(3, -1)
        return np.concatenate([a * c, -b * c, b**2 - a**2])

    start = np.concatenate([np.ones(len(inputs)), 0.1 * inputs[:, 0], inputs[:, 1]])
    solution = integrate.solve_ivp(
        slope, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12
    )
    return solution.y.reshape(3, len(inputs), -1).transpose(1, 2, 0)


CELLS, TERMS = 64, 50
#: The paper does not give the correlation length of the log permeability; its variance is 1 here.
LENGTH = 0.1
RATE, WELL = 10, 1 / 8


@functools.cache
def _modes():
    """The leading Karhunen-Loève modes of a separable exponential covariance, times their sizes."""
    x = (np.arange(CELLS) + 0.5) / CELLS
    values, vectors = np.linalg.eigh(np.exp(-np.abs(x[:, None] - x) / LENGTH))
    scaled = vectors * np.sqrt(values) * np.sign(vectors[0])
    leading = np.argsort(-np.outer(values, values).ravel(), kind="stable")[:TERMS]
    return np.array(
        [
            np.outer(scaled[:, i], scaled[:, j])
            for i, j in zip(*np.divmod(leading, CELLS), strict=True)
        ]
    )


def porous_flow(inputs):
    """Steady Darcy flow between two wells in a sealed unit square, by finite volumes.

    The inputs are TERMS numbers in (0, 1). The result has the two velocities and the pressure,
    whose mean is 0, in each of CELLS x CELLS cells.
    """
    resistance = np.exp(-np.tensordot(special.ndtri(inputs), _modes(), 1)).ravel()
    step, identity = sparse.diags([-1.0, 1.0], [0, 1], (CELLS - 1, CELLS)), sparse.identity(CELLS)
    differences = [sparse.kron(step, identity), sparse.kron(identity, step)]
    # A face conducts as the harmonic mean of its two cells.
    fluxes = [-CELLS * sparse.diags(2 / (abs(D) @ resistance)) @ D for D in differences]
    source, side = np.zeros((CELLS, CELLS)), round(WELL * CELLS)
    source[:side, :side], source[-side:, -side:] = -RATE, RATE
    divergence = -CELLS * sum(D.T @ flux for D, flux in zip(differences, fluxes, strict=True))
    pressure = np.r_[0, spsolve(divergence.tocsc()[1:, 1:], source.ravel()[1:])]
    velocities = [
        abs(D).T @ (flux @ pressure) / 2 for D, flux in zip(differences, fluxes, strict=True)
    ]
    return np.column_stack([*velocities, pressure - pressure.mean()]).reshape(CELLS, CELLS, 3)
