"""What a mixture says of several points together. All of it is on the working scale."""

from typing import NamedTuple

import numpy as np

from pytgp._analysis.mixture import Mixture
from pytgp._base import Floats, Ints, Runner, memory


class Process(NamedTuple):
    """One independent part of a posterior's uncertainty, summed over the standardised outputs."""

    #: The positions of the points that it reaches.
    points: Ints
    #: Of the surface at those points.
    covariance: Floats
    #: The further variance of an observation at each.
    noise: Floats


def covariances(
    mixture: Mixture, unit: Floats, runner: Runner, *, by_process: bool = False
) -> tuple[Floats, Floats]:
    """The engine's `point_covariance`, and the states' means as weighted deviations."""
    _reserve_matrices(mixture, unit, 4 + 2 * runner.threads, "the covariance")
    count, weights = len(unit), mixture.weights
    within, means = mixture.emulator().point_covariance(weights, unit, by_process, runner)
    between = (means - weights @ means) * np.sqrt(weights)[:, None]
    within = within.reshape(len(within) // (count + 1), count + 1, count)
    return within, between.reshape(len(means), count, len(mixture.model.data.responses))


def processes(mixture: Mixture, unit: Floats, runner: Runner) -> list[Process]:
    """What the states disagree on is shared among them in proportion to their variance."""
    if len(unit) == 0:
        return []
    within, between = covariances(mixture, unit, runner, by_process=True)
    stacked = between.transpose(0, 2, 1).reshape(-1, len(unit))
    sizes = np.trace(within, axis1=1, axis2=2).clip(1e-300)
    disagreement = stacked.T @ stacked / sizes.sum()
    return [
        Process(np.arange(len(unit)), part[:-1] + size * disagreement, part[-1])
        for part, size in zip(within, sizes, strict=True)
    ]


def leaf_processes(mixture: Mixture, unit: Floats, runner: Runner) -> list[Process]:
    """For each leaf of each state, times the state's weight."""
    _reserve_matrices(mixture, unit, len(mixture.states), "scoring candidates")
    found = []
    for state, weight in enumerate(mixture.weights):
        for points, _, parts in mixture.emulator().patches(state, unit, runner):
            for loadings, covariance, noise in parts:
                scale = weight * np.sum(loadings**2)
                found.append(Process(points, scale * covariance, scale * noise))
    return found


def sample(
    mixture: Mixture,
    unit: Floats,
    count: int,
    noise: bool,
    random: np.random.Generator,
    runner: Runner,
) -> Floats:
    """With axes for the draws, the points and the outputs."""
    _reserve_matrices(mixture, unit, 4, "a joint draw")
    model, with_laws = mixture.model, mixture.latent_emulator(noise)
    emulator, outputs = with_laws or mixture.emulator(), len(model.data.responses)
    points, where = np.unique(unit, axis=0, return_inverse=True)
    where = where.ravel()
    chosen = random.choice(len(mixture.states), size=count, p=mixture.weights)
    draws = np.empty((count, len(where), outputs))
    for state in np.unique(chosen).tolist() if len(points) else ():
        rows = np.flatnonzero(chosen == state)
        for members, mean, parts in emulator.patches(state, points, runner):
            here = np.flatnonzero(np.isin(where, members))
            own = np.searchsorted(members, where[here])
            values = np.tile(mean[own], (len(rows), 1, 1))
            left_to_law = np.zeros(values.shape)
            for loadings, covariance, variances in parts:
                reached = np.flatnonzero(loadings.any(axis=0))
                root, copies, loadings = (
                    covariance_root(covariance),
                    len(loadings),
                    loadings[:, reached],
                )
                normal = random.standard_normal((len(rows) * copies, root.shape[1]))
                paths = (normal @ root.T)[:, own]
                if noise and with_laws:
                    left_to_law[..., reached] += variances[own, None] * np.sum(loadings**2, axis=0)
                elif noise:
                    paths += np.sqrt(variances[own]) * random.standard_normal(paths.shape)
                by_copy = paths.reshape(len(rows), copies, -1).transpose(0, 2, 1)
                values[..., reached] += by_copy @ loadings
            if with_laws:
                normal = random.standard_normal(values.shape)
                values = with_laws.results(state, values, left_to_law, normal).reshape(values.shape)
            draws[np.ix_(rows, here)] = values
    if model.unexplained is not None:
        missed = random.standard_normal((count, len(points), outputs))[:, where]
        draws += np.sqrt(model.unexplained) * missed
    return draws


def sample_each(
    mixture: Mixture,
    unit: Floats,
    count: int,
    noise: bool,
    random: np.random.Generator,
    runner: Runner,
) -> Floats:
    """As `sample`, where the outputs' states have nothing to do with each other. Left as they are
    paired, so few states would show correlations by chance."""
    draws = sample(mixture, unit, max(count, len(mixture.states)), noise, random, runner)
    for j in range(1, draws.shape[-1]):
        draws[..., j] = draws[random.permutation(len(draws)), :, j]
    return draws[:count]


def covariance_root(covariance: Floats) -> Floats:
    """A matrix R with R R' = covariance, and as few columns as its numerical rank.

    Pivoting lets a singular matrix through, where plain Cholesky would need jitter.
    """
    from scipy.linalg.lapack import dpstrf

    factor, pivots, rank, _ = dpstrf(covariance, lower=1)
    root = np.empty((len(covariance), rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    return root


def _reserve_matrices(mixture: Mixture, unit: Floats, count: int, what: str) -> None:
    points, outputs = len(unit), len(mixture.model.data.responses)
    size = count * outputs * points * (points + len(mixture.states) / 2)
    way_out = "use fewer points at a time, or mean, var and quantile, which have no such limit"
    memory.reserve(size, f"{what} of {points:,} points", way_out)
