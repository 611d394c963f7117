"""How probable some measurements are, given a simulator's parameters and an emulator of it.

    measurements = simulator + discrepancy + error

The emulator's doubt, the discrepancy and the error are all normal, so their covariances add up, as
in Kennedy and O'Hagan (2001). The runs alone decide the emulator, as Liu and others (2009) advise.
What is unknown about the covariances is sampled with the parameters, as further normal numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._analysis.posterior import Posterior
from pytgp._base import Bools, Floats, Ints, cached_property, gaps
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

        distances, where = cdist(self.places, other.places).ravel(), None
        if len(sizes) > 1:  # A grid has few distinct distances.
            distances, where = np.unique(distances, return_inverse=True)
        scaled = np.sqrt(5) * distances / lengths[:, None]
        values = sizes[:, None] ** 2 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
        factors = (self.labels[:, None] == other.labels) * np.outer(self.scales, other.scales)
        values = values if where is None else values[:, where]
        return np.asarray(values.reshape(-1, *factors.shape) * factors)


@dataclass(frozen=True)
class Likelihood(ABC):
    """Arrays have a row for each value of the parameters, and a column for each measurement."""

    measured: Measurements
    #: At the measurements. Its scales also serve for errors that are learned.
    where: Discrepancy
    has_discrepancy: bool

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

    # ---- From rows of `unknowns` normal numbers ----

    def emulator_factors(self, normal: Floats) -> tuple[Floats, Floats]:
        """On its variances: for the part that has its correlation, and for the independent part."""
        odds = _log_normal(normal[:, 1], *_INDEPENDENT)
        shared = np.exp(2 * _INFLATION * np.abs(normal[:, 0])) / (1 + odds)
        return shared, odds * shared

    def error_sizes(self, normal: Floats) -> Floats:
        return _log_normal(normal[:, self.unknowns - self.learned_errors :], *_ERROR_SIZE)

    def error_deviations(self, normal: Floats) -> Floats:
        """Those that are learned, at each measurement."""
        return np.asarray(self.error_sizes(normal)[:, self._units] * self.where.scales)

    @staticmethod
    def lengths_at(scores: Floats) -> Floats:
        return _log_normal(scores, *_DISCREPANCY_LENGTH)

    def discrepancy(self, normal: Floats) -> tuple[Floats, Floats]:
        """Its sizes and its lengths."""
        return _log_normal(normal[:, 2], *_DISCREPANCY_SIZE), self.lengths_at(normal[:, 3])

    # ---- With the covariance C of the measurements about an emulator with deviations `sd` ----

    @abstractmethod
    def products(self, vectors: Floats, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """V C⁻¹ V' for each matrix V of a few rows, and the log determinants of C."""

    @abstractmethod
    def conditioned(
        self, residuals: Floats, sd: Floats, normal: Floats, places: Discrepancy
    ) -> tuple[Floats, Floats]:
        """For one value of the parameters: r and W, such that the discrepancy at these places has
        the mean r W, and its prior's covariance less W'W."""

    @staticmethod
    def _factored(matrices: Floats, vectors: Floats) -> tuple[Floats, Floats]:
        """As `products`. A matrix that cannot be factored makes them infinite."""
        from scipy.linalg.lapack import dpotrf, dtrtrs

        count, rows, _ = vectors.shape
        found, logs = np.full((count, rows, rows), np.inf), np.full(count, np.inf)
        for i, matrix in enumerate(matrices):
            root, failed = dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
            if not failed:
                whitened = dtrtrs(root, vectors[i].T, lower=1)[0].clip(-1e100, 1e100)
                found[i], logs[i] = whitened.T @ whitened, 2 * np.log(root.diagonal()).sum()
        return found, logs

    def terms(self, mean: Floats, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """The squared Mahalanobis distances of the measurements, and the log determinants."""
        squares, logs = self.products((self.measured.values - mean)[:, None], sd, normal)
        return squares[:, 0, 0], logs

    def log_density(self, mean: Floats, sd: Floats, normal: Floats) -> Floats:
        """Up to a constant. It is finite, so that no step of a sampler is undefined."""
        squares, log_determinants = self.terms(mean, sd, normal)
        return np.asarray(np.fmax(-(squares + log_determinants) / 2, -1e100))


@dataclass(frozen=True)
class DenseLikelihood(Likelihood):
    #: Of the emulator's errors.
    correlation: Floats

    def _covariances(self, sd: Floats, normal: Floats) -> Floats:
        shared, independent = (each[:, None] for each in self.emulator_factors(normal))
        found, variances = (shared * sd)[:, :, None] * self.correlation, independent * sd**2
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

    def products(self, vectors: Floats, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        size = max(_NUMBERS_AT_ONCE // sd.shape[1] ** 2, 1)
        parts = (slice(first, first + size) for first in range(0, len(sd), size))
        found = [
            self._factored(self._covariances(sd[each], normal[each]), vectors[each])
            for each in parts
        ]
        products, logs = map(np.concatenate, zip(*found, strict=True))
        return products, logs

    def conditioned(
        self, residuals: Floats, sd: Floats, normal: Floats, places: Discrepancy
    ) -> tuple[Floats, Floats]:
        root = np.linalg.cholesky(self._covariances(sd[None], normal[None])[0])
        across = self.where.covariances(places, *self.discrepancy(normal[None]))[0]
        solved = np.linalg.solve(root, np.column_stack([residuals, across]))
        return solved[:, 0], solved[:, 1:]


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
