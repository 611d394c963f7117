"""The map from each output to a latent scale on which its errors are normal, and what follows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Bools, Document, Floats, Ints, checks
from pytgp._base.documents import check

#: A logarithm's deviation counts for at most this much. Beyond, its mean would be absurd.
_WIDEST_LOG = 2.5
#: Nor does its exponential overflow, even when squared.
_LARGEST_LOG = 300


@dataclass(frozen=True)
class Links:
    """A latent value is (y - centre) / scale, where y is an output or its logarithm. Every array
    has the outputs on its last axis. One that was never observed has NaN for its centre."""

    centre: Floats
    scale: Floats
    is_logged: Bools
    #: What the outputs cannot pass. A logged one has no limit but 0.
    low: Floats
    high: Floats

    def to_latent(self, values: Floats) -> Floats:
        if self.is_logged.any():
            with np.errstate(divide="ignore"):
                values = np.where(self.is_logged, np.log(np.maximum(values, 0)), values)
        return (values - self.centre) / self.scale

    def from_latent(self, latent: Floats) -> Floats:
        values = self.centre + self.scale * latent
        if self.is_logged.any():
            values = np.where(self.is_logged, np.exp(np.minimum(values, _LARGEST_LOG)), values)
        return np.asarray(values.clip(self.low, self.high))

    def slopes(self, values: Floats) -> Floats:
        """Of the outputs in their latent values, where they have these values."""
        return np.asarray(self.scale * np.where(self.is_logged, values, 1))

    def lifts(self, variances: Floats) -> Floats:
        """How far so much variance raises the mean above the median, on the latent scale."""
        return np.asarray(self.is_logged * self.scale * np.minimum(variances, self.widest**2) / 2)

    @property
    def widest(self) -> Floats:
        """The largest latent deviation."""
        return np.where(self.is_logged, _WIDEST_LOG / self.scale, np.inf)

    def columns(self, which: Ints | slice) -> Self:
        return type(self)(*(getattr(self, name)[which] for name in self.__dataclass_fields__))

    def to_document(self) -> Document:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_document(cls, entry: Document, outputs: int) -> Self:
        check(all(each.shape == (outputs,) for each in entry.values()), "the outputs' scales")
        scale = checks.numbers("scale", entry["scale"])
        check((scale > 0).all() and (entry["low"] < entry["high"]).all(), "the outputs' scales")
        return cls(entry["centre"], scale, entry["is_logged"] != 0, entry["low"], entry["high"])


@dataclass(frozen=True)
class LinkedNormals:
    """The distributions of outputs whose latent values are normal. Rows are points."""

    links: Links
    mean: Floats
    sd: Floats

    @classmethod
    def of(
        cls, links: Links, mean: Floats, variance: Floats, omitted: Floats | None = None
    ) -> Self:
        """`omitted` is the variance of noise that is left out. It raises a logged output's mean."""
        if omitted is not None and links.is_logged.any():
            mean = mean + links.lifts(omitted)
        return cls(links, mean, np.sqrt(variance).clip(1e-150, links.widest))

    def moments(self) -> tuple[Floats, Floats]:
        links = self.links
        mean, variance = links.centre + links.scale * self.mean, (links.scale * self.sd) ** 2
        if (logged := links.is_logged).any():
            spread = variance[:, logged]
            mean[:, logged] = np.exp(np.minimum(mean[:, logged] + spread / 2, _LARGEST_LOG))
            variance[:, logged] = mean[:, logged] ** 2 * np.expm1(spread)
        reach = 8 * links.scale * self.sd
        cut = ((mean - reach < links.low) | (mean + reach > links.high)) & ~logged
        low, high = (np.broadcast_to(each, cut.shape)[cut] for each in (links.low, links.high))
        mean[cut], variance[cut] = _clipped_moments(mean[cut], np.sqrt(variance[cut]), low, high)
        return mean, np.where(np.isnan(mean), np.nan, variance)

    def quantiles(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return self.links.from_latent(self.mean + ndtri(levels)[..., None, None] * self.sd)

    def scores(self, values: Floats) -> Floats:
        """The standard normal numbers with as much probability below them, were there no limits."""
        return (self.links.to_latent(values) - self.mean) / self.sd

    def cdf(self, values: Floats) -> Floats:
        from scipy.special import ndtr

        found = np.where(values < self.links.low, 0, ndtr(self.scores(values)))
        return np.where(values >= self.links.high, 1, found)

    def log_density(self, values: Floats) -> Floats:
        """At a limit, it is the log of the probability."""
        from scipy.special import log_ndtr

        links, scores = self.links, self.scores(values).clip(-1e150, 1e150)
        slopes = links.slopes(values).clip(1e-300)
        found = -(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * self.sd) - np.log(slopes)
        found = np.where(values == links.low, log_ndtr(scores), found)
        found = np.where(values == links.high, log_ndtr(-scores), found)
        is_outside = (values < links.low) | (values > links.high) | links.is_logged & (values <= 0)
        return np.where(is_outside, -np.inf, found)


def _clipped_moments(mean: Floats, sd: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Of a normal number that is moved to the nearer limit if it passes one."""
    from scipy.special import ndtr

    below, above = (((each - mean) / sd.clip(1e-300)).clip(-40, 40) for each in (low, high))
    at_low, at_high = ndtr(below), ndtr(-above)
    density_low, density_high = np.exp(-np.square([below, above]) / 2) / np.sqrt(2 * np.pi)
    first = below * at_low + above * at_high + density_low - density_high
    inside = 1 - at_low - at_high + below * density_low - above * density_high
    second = below**2 * at_low + above**2 * at_high + inside
    return (mean + sd * first).clip(low, high), sd**2 * (second - first**2).clip(0)
