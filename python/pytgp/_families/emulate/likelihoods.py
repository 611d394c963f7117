"""Results that are not normal on any scale: 0 or 1, counts, and values that stop at a limit.

Each row gets a *stand-in*: a latent value with a variance, which moves the prediction from the
other rows just as the real result does. That is expectation propagation (Minka, 2001). Members are
then fitted to the stand-ins as if their noise had been stated.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pytgp._base import Floats
from pytgp._families.emulate import terms
from pytgp._families.emulate.spec import Member


class Tilted(NamedTuple):
    """For each row: the log probability of its result, and the latent moments given that result."""

    log_probability: Floats
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Likelihood(ABC):
    """Results are a target's values. A mean and a variance are those of the latent surface."""

    name: ClassVar[str]
    #: Whether the variance of a result follows from its mean. If not, it is calibrated.
    is_discrete: ClassVar[bool] = True

    @abstractmethod
    def first_guess(self, results: Floats) -> tuple[Floats, float]:
        """Of the mean at each row, and of the variance, before any member has been fitted."""

    @abstractmethod
    def dress(self, member: Member) -> Member:
        """With the outcome and the noise that stand for this."""

    def variants(self, results: Floats) -> list[Self]:
        """Forms with latent scales of their own, from the one that is preferred."""
        return [self]

    @abstractmethod
    def refitted(self, results: Floats, mean: Floats, variance: Floats) -> Self:
        """With those values of its own parameters under which the results are most probable."""

    @abstractmethod
    def stand_ins(self, results: Floats, mean: Floats, variance: Floats) -> Floats:
        """A row of values and a row of variances. A result that tells nothing has a huge one."""


@dataclass(frozen=True)
class Propagated(Likelihood):
    """One whose stand-ins come from expectation propagation. It must be log-concave."""

    @abstractmethod
    def tilted(self, results: Floats, mean: Floats, variance: Floats) -> Tilted: ...

    @property
    def log_prior(self) -> float:
        """Of its own parameter, if it has one."""
        return 0

    def rivals(self) -> list[Self]:
        """With other values of its own parameter, if it has one."""
        return [self]

    def refitted(self, results: Floats, mean: Floats, variance: Floats) -> Self:
        def merit(each: Self) -> float:
            return each.log_prior + float(
                each.tilted(results, mean, variance).log_probability.sum()
            )

        return max(self.rivals(), key=merit)

    def stand_ins(self, results: Floats, mean: Floats, variance: Floats) -> Floats:
        variance = np.maximum(variance, _LEAST_VARIANCE)
        _, new_mean, new_variance = self.tilted(results, mean, variance)
        gain = np.clip(variance / new_variance.clip(1e-300) - 1, _LEAST_GAIN, 1 / _LEAST_GAIN**2)
        return np.array([new_mean + (new_mean - mean) / gain, variance / gain])


#: Below these, rounding decides: a latent variance, and the share by which a row lowers it.
_LEAST_VARIANCE, _LEAST_GAIN = 1e-14, 1e-6
#: A parameter of a likelihood is tried at these multiples of its present value.
_MULTIPLES = (1, *np.exp([-4, -2, -1, -0.4, -0.15, 0.15, 0.4, 1, 2]).tolist())


def _beyond(side: Floats, gap: Floats, mean: Floats, variance: Floats, noise: float) -> Tilted:
    """Given that the surface plus noise passed a threshold, upwards where `side` is 1. The mean
    lies `gap` above the threshold."""
    from scipy.special import erfcx, log_ndtr

    sd = np.sqrt(variance + noise)
    z = (side * gap / sd).clip(-1e4, 30)
    hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    shrinkage = (hazard * (z + hazard)).clip(0, 1 - 1e-9) * variance / sd**2
    return Tilted(log_ndtr(z), mean + side * variance * hazard / sd, variance * (1 - shrinkage))


@dataclass(frozen=True)
class Probit(Propagated):
    name: ClassVar[str] = "binary"
    #: The value of a result of 1.
    unit: float

    def tilted(self, results: Floats, mean: Floats, variance: Floats) -> Tilted:
        return _beyond(np.where(results > 0, 1.0, -1.0), mean, mean, variance, 1)

    def first_guess(self, results: Floats) -> tuple[Floats, float]:
        from scipy.special import ndtri

        share = (np.sum(results > 0) + 0.5) / (len(results) + 1)
        return np.full(len(results), np.sqrt(2) * ndtri(share)), 1

    def dress(self, member: Member) -> Member:
        return member.with_terms(outcome=terms.Binary(self.unit), noise=terms.NoNoise())


@dataclass(frozen=True)
class NegativeBinomial(Propagated):
    name: ClassVar[str] = "count"
    #: The value of a count of 1.
    unit: float
    dispersion: float = 0.05
    #: See `terms.Count`.
    knee: float = 1e100

    @property
    def log_prior(self) -> float:
        """Exponential. Without it, a huge dispersion would let zeros agree with any rate."""
        return -self.dispersion

    def variants(self, results: Floats) -> list[Self]:
        """With the knee at the mean count, which is the tamer, and at the largest."""
        counts = results / self.unit
        return [replace(self, knee=max(float(each), 1)) for each in (counts.mean(), counts.max())]

    def _log_rate(self, latent: Floats) -> tuple[Floats, Floats]:
        """And its slope."""
        beyond = np.maximum(latent - np.log(self.knee), 0)
        return latent - beyond + np.log1p(beyond), 1 / (1 + beyond)

    def _latent(self, rates: Floats) -> Floats:
        curved = np.minimum(rates, self.knee)
        return np.log(curved) + (rates - curved) / self.knee

    def rivals(self) -> list[Self]:
        """The least is Poisson's for any count that the data could tell it from."""
        values = np.clip(self.dispersion * np.array(_MULTIPLES), 1e-6, 100)
        return [replace(self, dispersion=each) for each in values.tolist()]

    def tilted(self, results: Floats, mean: Floats, variance: Floats) -> Tilted:
        """By Gauss-Hermite rule, about the mode that Newton's method finds."""
        from scipy.special import expit, logsumexp

        counts, size = results / self.unit, 1 / self.dispersion
        mode = np.minimum(mean, self._latent(3 * (counts + 1)))
        for _ in range(30):
            log_rate, rise = self._log_rate(mode)
            share = expit(log_rate - np.log(size))
            slope = rise * (counts - (counts + size) * share) - (mode - mean) / variance
            precision = rise**2 * (counts + size) * share * (1 - share) + 1 / variance
            mode = mode + (step := np.clip(slope / precision, -1 / rise, 1 / rise))
            if np.abs(step * np.sqrt(precision)).max() < 0.01:
                break
        nodes, weights = np.polynomial.hermite_e.hermegauss(11)
        offsets = nodes[:, None] / np.sqrt(precision)
        logs = (
            self._log_probability(counts, self._log_rate(mode + offsets)[0])
            - (mode + offsets - mean) ** 2 / variance / 2
        )
        logs += (np.log(weights / weights.sum()) + nodes**2 / 2)[:, None]
        total = logsumexp(logs, axis=0)
        shares = np.exp(logs - total)
        shift = np.sum(shares * offsets, axis=0)
        spread = np.sum(shares * (offsets - shift) ** 2, axis=0)
        return Tilted(total - np.log(precision * variance) / 2, mode + shift, spread)

    def _log_probability(self, counts: Floats, log_rate: Floats) -> Floats:
        from scipy.special import betaln

        size, log_odds = 1 / self.dispersion, log_rate + np.log(self.dispersion)
        ways = -betaln(counts + 1, size) - np.log(counts + size)
        return np.asarray(ways + counts * log_odds - (counts + size) * np.logaddexp(0, log_odds))

    def first_guess(self, results: Floats) -> tuple[Floats, float]:
        counts = results / self.unit
        return self._latent((counts + counts.mean() + 0.1) / 2), 1

    def dress(self, member: Member) -> Member:
        outcome = terms.Count(self.unit, self.dispersion, self.knee)
        return member.with_terms(outcome=outcome, noise=terms.NoNoise())


@dataclass(frozen=True)
class Censored(Propagated):
    """Tobin's (1958) model: a normal result is recorded as a limit if it passes one."""

    name: ClassVar[str] = "censored"
    is_discrete: ClassVar[bool] = False
    limits: tuple[float, float]
    #: The least result and the range of them, which the latent scale takes to 0 and 1.
    span: tuple[float, float]
    #: Its variance on that scale.
    noise: float

    def rivals(self) -> list[Self]:
        values = np.clip(self.noise * np.array(_MULTIPLES), 1e-12, 100)
        return [replace(self, noise=each) for each in values.tolist()]

    def _latent(self, results: Floats) -> Floats:
        return (results - self.span[0]) / self.span[1]

    def _sides(self, results: Floats) -> Floats:
        """-1 at the lower limit, 1 at the upper, and 0 between them."""
        return 1.0 * (results >= self.limits[1]) - (results <= self.limits[0])

    def tilted(self, results: Floats, mean: Floats, variance: Floats) -> Tilted:
        sides, gap = self._sides(results), mean - self._latent(results)
        total = variance + self.noise
        log_density = -(gap**2 / total + np.log(2 * np.pi * total)) / 2
        seen = log_density, mean - gap * variance / total, variance * self.noise / total
        return Tilted(*np.where(sides == 0, seen, _beyond(sides, gap, mean, variance, self.noise)))

    def stand_ins(self, results: Floats, mean: Floats, variance: Floats) -> Floats:
        own = np.array([self._latent(results), np.full(len(results), self.noise)])
        return np.where(self._sides(results) == 0, own, super().stand_ins(results, mean, variance))

    def first_guess(self, results: Floats) -> tuple[Floats, float]:
        return self._latent(results), 0.25

    def dress(self, member: Member) -> Member:
        return member.with_terms(noise=terms.GivenNoise(self.noise))
