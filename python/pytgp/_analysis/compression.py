"""Finds a few states whose weighted mean is as good as the mean of them all.

States are added one at a time, and weighed by least squares against the whole mean at some probes.
That ends when the two differ, at other probes, by a small share of the mean's own uncertainty.
"""

from collections.abc import Callable

import numpy as np

from pytgp import _engine
from pytgp._analysis.mixture import Components, Mixture, evenly_by_weight
from pytgp._analysis.probes import probes
from pytgp._analysis.surfaces import Mean, Selection, mean_functions, offers
from pytgp._base import Floats, Ints, Runner

#: The difference that is allowed, as a share of the posterior deviation of the surface. It grows
#: with each state, since more of them cost more time, up to the second number. A difference that is
#: unrelated to the error adds half its square to that: at most 1%.
_TOLERANCE_PER_STATE, _TOLERANCE = 0.03, 0.15
#: A long chain offers this many of its states.
_OFFERED = 200


def fast_mean(mixture: Mixture, runner: Runner) -> Mean:
    return Mean.of(mixture, select(mixture, runner), runner)


def select(mixture: Mixture, runner: Runner) -> Selection:
    mixture = mixture.of_components
    model = mixture.model
    unit = model.unit_points(probes(model))
    pairs = zip(model.independent_emulators(mixture.states), offers(mixture), strict=True)
    return [_select(whole, offer, mixture.weights, unit, runner) for whole, offer in pairs]


def _select(
    emulator: _engine.Emulator,
    offer: tuple[_engine.Emulator, int],
    weights: Floats,
    unit: Floats,
    runner: Runner,
) -> tuple[Ints, Floats]:
    if len(weights) == 1:
        return np.zeros(1, dtype=np.int64), np.ones(1)
    means, variances, _ = emulator.components(unit, False, runner)
    wanted, variance, _ = Components(means, variances, weights, runner).moments()
    offered = np.arange(offer[1])
    if len(weights) > _OFFERED:
        offered = np.unique(evenly_by_weight(weights, _OFFERED))
    functions = mean_functions(offer[0], offered, runner)
    differences = (
        np.array([each.evaluate(unit, False, runner).ravel() for each in functions]) - wanted
    )
    # It must be close on average, and closer where the fit is sure.
    scale = np.minimum((variance + np.median(variance)) / 2, variance.mean())
    differences /= np.sqrt(scale).clip(1e-150)
    # Half the probes fit the weights, and the others judge them.
    fitted, judged = np.split(differences, 2, axis=1)
    chosen, own = fewest(fitted @ fitted.T, judged @ judged.T / judged.shape[1], _allowed)
    return offered[chosen], own


def _allowed(states: int) -> float:
    return min(states * _TOLERANCE_PER_STATE, _TOLERANCE) ** 2


def fewest(fitted: Floats, judged: Floats, allowed: Callable[[int], float]) -> tuple[Ints, Floats]:
    """Positions and positive weights w with a sum of 1, that make w' judged w at most what is
    `allowed` for so many, if any do. The matrices hold the products of the states' differences,
    at the two sets of probes."""
    chosen, weights = np.array([np.argmin(np.diag(fitted))]), np.ones(1)
    best, least = (chosen, weights), np.inf
    for _ in range(len(fitted)):
        miss = weights @ judged[np.ix_(chosen, chosen)] @ weights
        if miss < least:
            best, least = (chosen, weights), miss
        following = _most_helpful(fitted, chosen, weights)
        if least <= allowed(len(chosen)) or following is None:
            break
        chosen = np.append(chosen, following)
        weights = _weights(fitted[np.ix_(chosen, chosen)])
        chosen, weights = chosen[weights > 0], weights[weights > 0]
    return best


def _most_helpful(products: Floats, chosen: Ints, weights: Floats) -> int | None:
    """The state towards which a step lowers the squared difference most, if any does."""
    with_each = products[:, chosen] @ weights
    present = with_each[chosen] @ weights
    slopes, lengths = present - with_each, present - 2 * with_each + np.diag(products)
    gains = slopes.clip(0) ** 2 / lengths.clip(1e-300)
    gains[chosen] = 0
    return int(np.argmax(gains)) if gains.max() > 1e-6 * present else None


def _weights(products: Floats) -> Floats:
    """The least w' products w, among those that are not negative and have a sum of 1."""
    from scipy.optimize import nnls

    sizes, vectors = np.linalg.eigh(products / np.diag(products).min().clip(1e-300))
    root = (vectors * np.sqrt(sizes.clip(0))).T
    # Whatever the sum comes to, the proportions are the best ones.
    matrix, sides = np.vstack([root, np.ones(len(root))]), np.eye(len(root) + 1)[-1]
    weights = nnls(matrix, sides, maxiter=100 * len(root))[0]
    return np.asarray(weights / weights.sum())
