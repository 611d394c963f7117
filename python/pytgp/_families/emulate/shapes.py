"""Noise that is skewed or has heavy tails, as a mixture of a normal core and a normal tail."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from pytgp._analysis.scores import normal_crps
from pytgp._base import Floats
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.likelihoods import Likelihood
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.spec import Member, NoiseShape
from pytgp._families.emulate.terms import GivenNoise

#: Of the tail: its weight, its shift, and the log of its spread, beside a standard normal core.
_BOUNDS = [(0.005, 0.5), (-8, 8), (0, 3)]
#: Of a Gauss-Hermite rule for each part. The score of a mixture is far from a polynomial.
_NODES = 24


def noise_shape(found: Predictions, policy: Policy) -> NoiseShape:
    """The most probable one, if it is clearly more so than normal noise."""
    total = found.latent_variances.clip(1e-300)
    z, share = -found.latent_errors / np.sqrt(total), found.latent_noise / total
    toll = policy.shape_toll * np.log(len(z))
    # Jarque and Bera's statistic is about twice what a shape could gain.
    scaled = z / max(z.std(), 1e-300)
    oddness = len(z) / 6 * (np.mean(scaled**3) ** 2 + max(np.mean(scaled**4) - 3, 0) ** 2 / 4)
    is_visible = len(z) >= policy.least_shaped_rows and np.median(share) >= policy.least_noise_share
    if not (is_visible and oddness > toll):
        return NoiseShape()
    best, _ = _most_probable(z, 1 - share, share, (0, 0))
    gain = _density(best, z, 1 - share, share)[0].sum() + np.sum(z**2) / 2
    return best if gain > toll else NoiseShape()


def is_scattered(found: Predictions, unit: Floats, policy: Policy) -> bool:
    """Whether large errors fall anywhere. If they keep together, they come from a feature or from
    noise that changes. A robust fit would smooth that over, and flatter itself as it did so."""
    from scipy.spatial import KDTree

    ranks = np.argsort(np.argsort(np.abs(found.errors))) - (len(unit) - 1) / 2
    near = np.asarray(KDTree(unit).query(unit, policy.tail_neighbours + 1)[1])
    pairs = np.column_stack([np.repeat(np.arange(len(unit)), near.shape[1]), near.ravel()])
    first, second = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0).T
    score = np.sum(ranks[first] * ranks[second]) / np.mean(ranks**2) / np.sqrt(len(first))
    return bool(score < policy.clustered_score)


def shaped_crps(found: Predictions) -> float:
    """With the noise in its most probable shape. Scored as normal, a tail would blur the core."""
    total = found.variances.clip(1e-300)
    share = found.noise / total
    shape, _ = _most_probable(-found.errors / np.sqrt(total), 1 - share, share, (0, 0))
    weights, means, variances = _parts(shape, found.surface, found.noise)
    to_result = weights * _mean_size(means + found.errors, variances)
    between = _mean_size(means - means[:, None], variances + variances[:, None])
    to_itself = np.sum(weights * weights[:, None] * between, axis=(0, 1))
    return float(np.mean(to_result.sum(axis=0) - to_itself / 2))


def _mean_size(mean: Floats, variance: Floats) -> Floats:
    """Of a normal value."""
    return np.asarray(normal_crps(mean, variance) + np.sqrt(variance / np.pi))


@dataclass(frozen=True)
class Robust(Likelihood):
    """Noise of one size and shape. A row far in the tail pulls on the surface less than it would
    with normal noise. Its stand-in is a step of Fisher's scoring, because expectation propagation
    would give such a row a negative variance."""

    name: ClassVar[str] = "robust"
    is_discrete: ClassVar[bool] = False
    #: The least result and the range of them, which the latent scale takes to 0 and 1.
    span: tuple[float, float]
    #: Its variance on that scale.
    noise: float
    shape: NoiseShape

    def _latent(self, results: Floats) -> Floats:
        return (results - self.span[0]) / self.span[1]

    def first_guess(self, results: Floats) -> tuple[Floats, float]:
        return self._latent(results), 1

    def refitted(self, results: Floats, mean: Floats, variance: Floats) -> Self:
        errors = self._latent(results) - mean
        shape, factor = _most_probable(errors, variance, self.noise, (-2, 2))
        return replace(self, noise=factor * self.noise, shape=shape)

    def stand_ins(self, results: Floats, mean: Floats, variance: Floats) -> Floats:
        _, score = _density(self.shape, self._latent(results) - mean, variance, self.noise)
        spread = 1 / self._information(variance)
        return np.array([mean + spread * score, np.maximum(spread - variance, self._least)])

    @property
    def _least(self) -> float:
        """No row tells more than if it were known to be of the core."""
        return self.noise * self.shape.core_sd**2

    def _information(self, variance: Floats) -> Floats:
        """The expected square of each row's score."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        total = np.zeros(len(variance))
        for share, centre, spread in zip(*_parts(self.shape, variance, self.noise), strict=True):
            for node, weight in zip(nodes, weights / weights.sum(), strict=True):
                errors = centre + node * np.sqrt(spread)
                total += share * weight * _density(self.shape, errors, variance, self.noise)[1] ** 2
        return total

    def dress(self, member: Member) -> Member:
        return replace(member.with_terms(noise=GivenNoise(self.noise)), shape=self.shape)


def _most_probable(
    errors: Floats, surface: Floats, noise: Floats | float, log_factors: tuple[float, float]
) -> tuple[NoiseShape, float]:
    """With a factor for the noise's variance, whose log is between these."""
    from scipy.optimize import minimize

    def loss(numbers: Floats) -> float:
        shape, factor = _shape(*numbers[:3]), np.exp(numbers[3])
        return -float(_density(shape, errors, surface, factor * noise)[0].sum())

    start = [0.2, np.sign(np.mean(errors**3)), 0.7, 0]
    best = minimize(loss, start, method="L-BFGS-B", bounds=[*_BOUNDS, log_factors]).x
    return _shape(*best[:3]), float(np.exp(best[3]))


def _shape(weight: float, shift: float, log_spread: float) -> NoiseShape:
    spread = np.exp(log_spread)
    sd = np.sqrt(1 - weight + weight * spread**2 + weight * (1 - weight) * shift**2)
    return NoiseShape(*map(float, (weight, (1 - weight) * shift / sd, spread / sd, 1 / sd)))


def _parts(shape: NoiseShape, surface: Floats, noise: Floats | float) -> tuple[Floats, ...]:
    """The weights, means and variances of an error, with a row for the core and for the tail."""
    weights = np.array([[1 - shape.tail_weight], [shape.tail_weight]])
    means = np.array([[-weights[1, 0] / weights[0, 0]], [1]]) * shape.tail_mean * np.sqrt(noise)
    return weights, means, surface + noise * np.array([[shape.core_sd], [shape.tail_sd]]) ** 2


def _density(
    shape: NoiseShape, errors: Floats, surface: Floats, noise: Floats | float
) -> tuple[Floats, Floats]:
    """Its log without log 2π, and the slope of that in the surface's mean."""
    weights, means, variances = _parts(shape, surface, noise)
    logs = np.log(weights) - (np.log(variances) + (errors - means) ** 2 / variances) / 2
    total = np.logaddexp(*logs)
    return total, np.sum(np.exp(logs - total) * (errors - means) / variances, axis=0)
