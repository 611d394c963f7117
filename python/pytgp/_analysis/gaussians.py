"""A mixture of normal distributions that follows some points, to propose others like them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Floats, cached_property

#: The numbers of parts that are tried, and the rounds of expectation and maximisation for each.
_COUNTS, _ROUNDS = (1, 2, 4, 8), 10
#: More points than this would cost time and change little.
_MOST_POINTS = 1000
#: Parts overlap if their Bhattacharyya distance is below this. For like ones, that is 6 deviations.
_OVERLAP = 4.5


@dataclass(frozen=True)
class Gaussians:
    #: Each has the parts on its first axis.
    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def standard(cls, dimensions: int) -> Self:
        return cls(np.ones(1), np.zeros((1, dimensions)), np.eye(dimensions)[None])

    @classmethod
    def fitted(cls, points: Floats, random: np.random.Generator) -> Self:
        """With as many parts as the Bayesian information criterion allows."""
        points = random.permutation(np.unique(points, axis=0))[:_MOST_POINTS]
        count, dimensions = points.shape
        toll = (dimensions + 1) * (dimensions + 2) / 4 * np.log(count)
        best, best_merit = cls._from_shares(points, np.ones((1, count))), -np.inf
        for parts in (each for each in _COUNTS if each * (dimensions + 2) <= count):
            found = cls._from_shares(points, _nearest_seeds(points, parts, random))
            for _ in range(_ROUNDS if parts > 1 else 0):
                logs = found._log_parts(points)
                found = cls._from_shares(points, np.exp(logs - np.logaddexp.reduce(logs)))
            merit = found.log_density(points).sum() - toll * len(found.weights)
            if merit < best_merit - toll:
                break
            if merit > best_merit:
                best, best_merit = found, merit
        return best

    @classmethod
    def _from_shares(cls, points: Floats, shares: Floats) -> Self:
        """A part with few points leans on the variances of them all, so that it cannot collapse."""
        shares = shares[shares.sum(axis=1) >= min(2, len(points))]
        sizes = shares.sum(axis=1)
        means = shares @ points / sizes[:, None]
        offsets = points - means[:, None]
        scatter = (offsets * shares[..., None]).transpose(0, 2, 1) @ offsets
        own = scatter / sizes[:, None, None] * np.eye(points.shape[1])
        leaning = 1e-2 * own + np.diag(points.var(axis=0) + 1e-12) / sizes[:, None, None] ** 2
        return cls(sizes / sizes.sum(), means, (scatter + leaning) / sizes[:, None, None])

    @classmethod
    def joined(cls, mixtures: Sequence[Self], shares: Sequence[float]) -> Self:
        weights = np.concatenate(
            [share * each.weights for each, share in zip(mixtures, shares, strict=True)]
        )
        means = np.vstack([each.means for each in mixtures])
        return cls(
            weights / weights.sum(), means, np.vstack([each.covariances for each in mixtures])
        )

    def widened(self, factor: float = 1, least: float = 0) -> Self:
        """With its variances times a factor, and at least so large in every direction."""
        sizes, vectors = np.linalg.eigh(self.covariances)
        sizes = np.maximum(factor * sizes, least)
        return type(self)(
            self.weights, self.means, vectors * sizes[:, None] @ vectors.transpose(0, 2, 1)
        )

    @cached_property
    def _roots(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariances))

    def _log_parts(self, points: Floats) -> Floats:
        whitened = (points - self.means[:, None]) @ np.linalg.inv(self._roots).transpose(0, 2, 1)
        heights = np.log(self.weights) - np.log(np.diagonal(self._roots, 0, 1, 2)).sum(axis=1)
        return np.asarray(heights[:, None] - np.einsum("kij,kij->ki", whitened, whitened) / 2)

    def log_density(self, points: Floats) -> Floats:
        """Without the power of 2π, which all densities here have in common."""
        return np.asarray(np.logaddexp.reduce(self._log_parts(points)))

    def placed(self, levels: Floats, normal: Floats) -> Floats:
        """Draws, from a uniform number that picks each one's part and from normal numbers."""
        parts = np.searchsorted(np.cumsum(self.weights)[:-1], levels)
        found = np.empty(normal.shape)
        for k, (mean, root) in enumerate(zip(self.means, self._roots, strict=True)):
            found[parts == k] = mean + normal[parts == k] @ root.T
        return found

    def modes(self) -> Floats:
        """The weights of the sets of parts that overlap, from the largest."""
        from scipy.sparse.csgraph import connected_components

        pooled = (self.covariances + self.covariances[:, None]) / 2
        offsets = (self.means - self.means[:, None])[..., None]
        distances = (offsets * np.linalg.solve(pooled, offsets)).sum(axis=(2, 3)) / 8
        labels = connected_components(distances < _OVERLAP)[1]
        return np.asarray(np.sort(np.bincount(labels, self.weights))[::-1], dtype=np.float64)


def _nearest_seeds(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """For each of so many seeds, which points are nearest it. They are picked as in k-means++."""
    scaled = points / points.std(axis=0).clip(1e-12)
    distances = [np.sum((scaled - scaled[0]) ** 2, axis=1)]
    while len(distances) < count:
        least = np.min(distances, axis=0)
        seed = random.choice(len(points), p=least / least.sum())
        distances.append(np.sum((scaled - scaled[seed]) ** 2, axis=1))
    return np.asarray(np.argmin(distances, axis=0) == np.arange(count)[:, None], dtype=np.float64)
