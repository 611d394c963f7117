"""The likelihood of very many measurements, such as a whole field.

Once the measurements' own errors are whitened, the emulator's errors and the discrepancy lie mostly
in a few directions. The covariance is kept in full within those, and as one variance outside them.
So a step of a sampler costs time in proportion to the measurements, and not to their cube.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._analysis.likelihood import (
    DenseLikelihood,
    Discrepancy,
    Likelihood,
    average_correlation,
)
from pytgp._analysis.posterior import Posterior
from pytgp._base import Floats, Ints, memory
from pytgp._input.measurements import Measurements

#: Up to so many measurements, their whole covariance is factored at each step.
MOST_DENSE = 150
#: The emulator's errors are stood for by about so many draws, and a discrepancy by so many more.
_ERROR_DRAWS, _DISCREPANCY_DRAWS = 960, 200
#: At most so many directions are kept, and none with less than this share of an error's variance.
_MOST_DIRECTIONS, _NEGLIGIBLE = 60, 1e-3
#: A discrepancy is interpolated from so many of the measurements' places.
_KNOTS = 256
#: Its length is rounded to that at one of these normal numbers, so that all can be worked out once.
_LENGTH_SCORES = np.linspace(-3, 3, 25)
#: This share of the emulator's variance is added to the errors', which may be 0, to whiten by.
_FLOOR = 0.01


def likelihood(
    measured: Measurements,
    where: Discrepancy,
    has_discrepancy: bool,
    posteriors: Sequence[Posterior],
) -> Likelihood:
    """With the emulator's errors as these have them. Each has a point for each condition.

    Named outputs that each have a discrepancy or an error to be learned share no few directions.
    """
    count = len(measured.values)
    are_apart = len(set(where.labels)) > 1 and (has_discrepancy or measured.errors is None)
    if count > MOST_DENSE and not are_apart:
        return ProjectedLikelihood.of(measured, where, has_discrepancy, posteriors)
    way_out = "make some of them NaN, or average neighbours"
    memory.reserve(12 * count**2, f"the covariance of {count:,} measurements", way_out)
    correlation = average_correlation(posteriors, measured.is_present)
    return DenseLikelihood(measured, where, has_discrepancy, correlation)


@dataclass(frozen=True)
class _Whitening:
    #: The errors' deviations, or the inverse of their covariance's root.
    by: Floats

    @classmethod
    def of(cls, errors: Floats | None, floor: Floats, scales: Floats) -> Self:
        if errors is None:
            return cls(scales)
        floor = floor + (1e-12 * scales) ** 2
        if errors.ndim == 1:
            return cls(np.sqrt(errors + floor))
        jitter = np.diag(floor + 1e-9 * np.diag(errors))
        return cls(np.asarray(np.linalg.inv(np.linalg.cholesky(errors + jitter))))

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(values / self.by if self.by.ndim == 1 else values @ self.by.T)

    @property
    def precisions(self) -> Floats:
        return np.asarray(self.by**-2 if self.by.ndim == 1 else np.sum(self.by**2, axis=0))


@dataclass(frozen=True)
class _Part:
    """A covariance: its matrix in the kept directions, and its variance in each of the others."""

    matrix: Floats
    rest: float

    @classmethod
    def of(cls, roots: Floats, total: float, directions: Floats) -> Self:
        """From whitened rows whose products add up to it, and its trace."""
        kept = roots @ directions.T
        others = max(roots.shape[1] - len(directions), 1)
        return cls(kept.T @ kept, max(total - np.sum(kept**2), 0) / others)


@dataclass(frozen=True)
class ProjectedLikelihood(Likelihood):
    whitened: _Whitening
    #: Orthonormal rows.
    directions: Floats
    #: The emulator's errors, and their mean whitened variance. Elsewhere they keep this pattern,
    #: and are scaled to have the variance that they have there.
    emulator: _Part
    usual_variance: float
    #: For each length: the discrepancy of size 1, and what turns a covariance with the knots into
    #: one with the kept directions.
    discrepancies: list[_Part]
    knots: Discrepancy
    from_knots: list[Floats]

    @classmethod
    def of(
        cls,
        measured: Measurements,
        where: Discrepancy,
        has_discrepancy: bool,
        posteriors: Sequence[Posterior],
    ) -> Self:
        count, random = len(measured.values), np.random.default_rng(0)
        way_out = "make some of them NaN, or average neighbours"
        memory.reserve(4 * _ERROR_DRAWS * count, f"{count:,} measurements", way_out)
        errors, variances = _emulator_errors(posteriors, measured, random)
        whitened = _Whitening.of(measured.errors, _FLOOR * variances, where.scales)
        errors, knots = whitened(errors), where.take(random.permutation(count)[:_KNOTS])
        lengths = cls.lengths_at(_LENGTH_SCORES) if has_discrepancy else np.empty(0)

        def interpolation(length: float) -> tuple[Floats, Floats]:
            """Whitened roots of the discrepancy, and the inverse root at the knots."""
            own, across = (
                knots.covariances(each, np.ones(1), np.array([length]))[0]
                for each in (knots, where)
            )
            inverse = np.linalg.inv(np.linalg.cholesky(own + np.diag(1e-8 * np.diag(own))))
            return whitened(inverse @ across), inverse

        draws = [errors]
        for length in lengths[len(lengths) // 4 :: max(len(lengths) // 4, 1)]:
            normal = random.standard_normal((_DISCREPANCY_DRAWS // 4, len(knots.scales)))
            draws.append(normal @ interpolation(length)[0] / np.sqrt(_DISCREPANCY_DRAWS))
        directions = _leading(np.vstack(draws), _NEGLIGIBLE * (measured.errors is not None))
        parts, from_knots, total = [], [], float(whitened.precisions @ where.scales**2)
        for length in lengths:
            roots, inverse = interpolation(length)
            is_diagonal = whitened.by.ndim == 1
            parts.append(_Part.of(roots, total if is_diagonal else np.sum(roots**2), directions))
            from_knots.append(directions @ roots.T @ inverse)
        emulator = _Part.of(errors, float(np.sum(errors**2)), directions)
        usual = float(np.mean(whitened.precisions * variances))
        own = whitened, directions, emulator, usual, parts, knots, from_knots
        return cls(measured, where, has_discrepancy, *own)

    def _length_numbers(self, normal: Floats) -> Ints:
        return np.asarray(np.abs(normal[:, 3, None] - _LENGTH_SCORES).argmin(axis=1))

    def discrepancy(self, normal: Floats) -> tuple[Floats, Floats]:
        lengths = self.lengths_at(_LENGTH_SCORES.take(self._length_numbers(normal)))
        return super().discrepancy(normal)[0], lengths

    def _covariances(self, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        """In the kept directions, and the variance in each of the others."""
        shared, independent = self.emulator_factors(normal)
        variances = sd**2 @ self.whitened.precisions / sd.shape[1]
        scales = shared * variances / (self.usual_variance or 1)
        matrices = scales[:, None, None] * self.emulator.matrix
        rest = scales * self.emulator.rest + independent * variances
        rest += self.error_sizes(normal)[:, 0] ** 2 if self.learned_errors else 1
        if self.has_discrepancy:
            sizes = self.discrepancy(normal)[0] ** 2
            parts = [self.discrepancies[each] for each in self._length_numbers(normal)]
            matrices += sizes[:, None, None] * np.array([each.matrix for each in parts])
            rest += sizes * [each.rest for each in parts]
        floor = rest + 1e-12 * np.trace(matrices, axis1=1, axis2=2)
        return matrices + floor[:, None, None] * np.eye(len(self.directions)), rest

    def products(self, vectors: Floats, sd: Floats, normal: Floats) -> tuple[Floats, Floats]:
        (matrices, rest), white = self._covariances(sd, normal), self.whitened(vectors)
        kept = (white.reshape(-1, white.shape[2]) @ self.directions.T).reshape(*white.shape[:2], -1)
        others = white @ white.transpose(0, 2, 1) - kept @ kept.transpose(0, 2, 1)
        found, logs = self._factored(matrices, kept)
        others_logs = (white.shape[2] - len(self.directions)) * np.log(rest)
        return found + others / rest[:, None, None], logs + others_logs

    def conditioned(
        self, residuals: Floats, sd: Floats, normal: Floats, places: Discrepancy
    ) -> tuple[Floats, Floats]:
        root = np.linalg.cholesky(self._covariances(sd[None], normal[None])[0][0])
        across = self.knots.covariances(places, *self.discrepancy(normal[None]))[0]
        from_knots = self.from_knots[int(self._length_numbers(normal[None])[0])]
        kept = np.linalg.solve(root, self.directions @ self.whitened(residuals))
        return np.asarray(kept), np.linalg.solve(root, from_knots) @ across


def _emulator_errors(
    posteriors: Sequence[Posterior], measured: Measurements, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Rows whose products add up to their average covariance, and its diagonal."""
    each, rows = _ERROR_DRAWS // len(posteriors), []
    for posterior in posteriors:
        errors = posterior.sample(each, seed=random) - posterior.mean
        rows.append(errors.reshape(each, -1)[:, measured.is_present])
    variances = np.mean([each.var.ravel()[measured.is_present] for each in posteriors], axis=0)
    return np.vstack(rows) / np.sqrt(each * len(posteriors)), variances


def _leading(roots: Floats, least: float) -> Floats:
    """The directions of most variance; at least one."""
    sizes, vectors = np.linalg.eigh(roots @ roots.T)
    count = min(max(int(np.sum(sizes > max(least, 1e-12 * sizes[-1]))), 1), _MOST_DIRECTIONS)
    return np.asarray(np.linalg.qr(roots.T @ vectors[:, -count:])[0].T)
