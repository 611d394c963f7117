"""How probable some measurements are, given a simulator's parameters and an emulator of it.

    measurements = simulator + discrepancy + error

The emulator's doubt, the discrepancy and the error are all normal, so their covariances add up, as
in Kennedy and O'Hagan (2001). The runs alone decide the emulator, as Liu and others (2009) advise.
What is unknown about the covariances is sampled with the parameters, as further normal numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pytgp._analysis.posterior import Posterior
from pytgp._base import Bools, Floats, Ints, gaps
from pytgp._input import Layout
from pytgp._input.measurements import Measurements

#: The emulator's covariance is an estimate, and one that is too small would make the answer narrow
#: and wrong. So its deviations are multiplied by e to this times a half-normal number.
_INFLATION = 0.4
#: And a share of its variance is taken as independent. That is log-normal, with this median and
#: deviation, and leaves no sum of the outputs that it claims to know exactly.
_INDEPENDENT = 0.01, 2.0
#: Log-normal priors, likewise. Sizes are in the spread of the runs, and lengths in the range of the
#: conditions or of the field.
_ERROR_SIZE, _DISCREPANCY_SIZE, _DISCREPANCY_LENGTH = (0.05, 2.0), (0.15, 1.2), (0.5, 0.7)
#: This share of each variance is added to it, so that the matrix can always be factored.
_JITTER = 1e-9
#: Covariances are factored in batches of about so many numbers, which stay in the cache.
_NUMBERS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Discrepancy:
    """A Matérn 5/2 process over the conditions and the field. Named outputs each have their own.

    Arrays have an entry for each value of a table of conditions by outputs.
    """

    #: Coordinates, each with a range of about 1.
    places: Floats
    #: Values with the same label are in the same units. Their spread among the runs is the scale.
    labels: Ints
    scales: Floats

    @classmethod
    def over(cls, conditions: Floats, layout: Layout, Y: Floats) -> Self:
        """The conditions are in the unit box."""
        spreads, cells = np.sqrt(gaps.var(Y)), np.empty((Y.shape[1], 0))
        labels = np.arange(len(spreads))
        if layout.kind != "numbers":
            labels, spreads = 0 * labels, np.full(len(spreads), np.sqrt(gaps.mean(spreads**2)))
            cells = np.indices(layout.shape).reshape(len(layout.shape), -1).T / np.array(
                layout.shape
            )
        rows = len(conditions)
        places = np.hstack([np.repeat(conditions, len(labels), axis=0), np.tile(cells, (rows, 1))])
        return cls(places, np.tile(labels, rows), np.tile(np.where(spreads > 0, spreads, 1), rows))

    def take(self, which: Bools | Ints) -> Self:
        return type(self)(self.places[which], self.labels[which], self.scales[which])

    def covariances(self, other: Self, sizes: Floats, lengths: Floats) -> Floats:
        """A matrix for each size and length."""
        from scipy.spatial.distance import cdist

        distances, where = np.unique(cdist(self.places, other.places), return_inverse=True)
        scaled = np.sqrt(5) * distances / lengths[:, None]
        values = sizes[:, None] ** 2 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
        factors = (self.labels[:, None] == other.labels) * np.outer(self.scales, other.scales)
        return np.asarray(values[:, where.reshape(factors.shape)] * factors)


@dataclass(frozen=True)
class Likelihood:
    """Arrays have a row for each value of the parameters, and a column for each measurement."""

    measured: Measurements
    #: At the measurements. Its scales also serve for errors that are learned.
    where: Discrepancy
    has_discrepancy: bool
    #: Of the emulator's errors.
    correlation: Floats

    @cached_property
    def _units(self) -> Ints:
        """For each measurement, which of the learned errors it has."""
        return np.unique(self.where.labels, return_inverse=True)[1]

    @property
    def learned_errors(self) -> int:
        return int(self._units.max()) + 1 if self.measured.errors is None else 0

    @property
    def unknowns(self) -> int:
        return 2 + 2 * self.has_discrepancy + self.learned_errors

    def error_deviations(self, normal: Floats) -> Floats:
        """Those that are learned, from a row of `unknowns` normal numbers."""
        own = normal[:, self.unknowns - self.learned_errors :]
        return np.asarray(_log_normal(own, *_ERROR_SIZE)[:, self._units] * self.where.scales)

    def discrepancy(self, normal: Floats) -> tuple[Floats, Floats]:
        """Its sizes and its lengths."""
        return _log_normal(normal[:, 2], *_DISCREPANCY_SIZE), _log_normal(
            normal[:, 3], *_DISCREPANCY_LENGTH
        )

    def covariances(self, sd: Floats, normal: Floats) -> Floats:
        """Of the measurements about the emulator's mean, where that has these deviations."""
        odds = _log_normal(normal[:, 1:2], *_INDEPENDENT)
        sd = sd * np.exp(_INFLATION * np.abs(normal[:, :1])) / np.sqrt(1 + odds)
        found, variances = sd[:, :, None] * self.correlation, odds * sd**2
        found *= sd[:, None]
        if self.has_discrepancy:
            found += self.where.covariances(self.where, *self.discrepancy(normal))
        errors = self.measured.errors
        if errors is None or errors.ndim == 1:
            variances += self.error_deviations(normal) ** 2 if errors is None else errors
        else:
            found += errors
        diagonal = np.einsum("kii->ki", found)
        diagonal += variances + _JITTER * (diagonal + variances) + (1e-12 * self.where.scales) ** 2
        return np.asarray(found)

    def terms(self, mean: Floats, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """The squared Mahalanobis distances of the measurements, and the log determinants."""
        from scipy.linalg.lapack import dpotrf, dtrtrs

        residuals, found = self.measured.values - mean, np.empty((2, len(mean)))
        size = max(_NUMBERS_AT_ONCE // mean.shape[1] ** 2, 1)
        for first in range(0, len(mean), size):
            part = slice(first, first + size)
            for i, matrix in enumerate(self.covariances(sd[part], normal[part]), first):
                root, failed = dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
                if failed:
                    found[:, i] = np.inf
                    continue
                whitened = dtrtrs(root, residuals[i], lower=1)[0].clip(-1e100, 1e100)
                found[:, i] = whitened @ whitened, 2 * np.log(root.diagonal()).sum()
        return found[0], found[1]

    def log_density(self, mean: Floats, sd: Floats, normal: Floats) -> Floats:
        """Up to a constant. It is finite, so that no step of a sampler is undefined."""
        squares, log_determinants = self.terms(mean, sd, normal)
        return np.asarray(np.fmax(-(squares + log_determinants) / 2, -1e100))


def average_correlation(posteriors: Sequence[Posterior], is_present: Bools) -> Floats:
    """Of the emulator's errors at the measurements. Each posterior has a point for each condition.

    That between two conditions and that between two outputs are taken to multiply.
    """
    rows, outputs = np.divmod(np.flatnonzero(is_present), len(is_present) // len(posteriors[0]))
    measured, places = np.unique(outputs, return_inverse=True)
    by_output, by_row = np.zeros((2, len(rows), len(rows)))
    for each in posteriors:
        loadings, unique = (part[:, measured] for part in each.output_factors)
        sd = np.sqrt(np.sum(loadings**2, axis=2) + unique).clip(1e-150)
        own = np.hstack(list(loadings / sd[..., None]))[places]
        by_output += np.where(outputs[:, None] == outputs, 1, own @ own.T / len(each))
        matrices = (
            each.cov.reshape(len(each), len(each), -1)[..., measured]
            if len(each) > 1
            else sd[None] ** 2
        )
        by_row += np.mean(matrices / sd / sd[:, None], axis=2)[np.ix_(rows, rows)]
    return np.asarray(by_output * by_row / len(posteriors) ** 2)


def _log_normal(normal: Floats, median: float, deviation: float) -> Floats:
    return np.asarray(median * np.exp(deviation * normal.clip(-8, 8)))
