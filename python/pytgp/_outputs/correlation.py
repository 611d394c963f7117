"""The correlation of many outputs' errors, in low rank, from the errors of left-out runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, Ints, cached_property, checks, gaps
from pytgp._base.blocks import by_blocks
from pytgp._base.documents import check, shaped

#: The chance that any of some independent outputs are taken to be correlated, by a test of pairs.
_FALSE_ALARM = 0.01
#: The same for a test of all together: the 99% point of Tracy and Widom's law.
_TRACY_WIDOM = 2.02
#: Beyond so many outputs pairs are not tested, since that takes the square of their number.
_MOST_PAIRED = 2048
#: One run's error counts for at most so many deviations.
_LARGEST_SCORE = 4
#: With fewer runs, nothing can be told.
_LEAST_RUNS = 6
#: An eigenvalue below this share of the largest is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Correlation:
    """The matrix U diag(excess) U' + diag(rest), scaled to a diagonal of 1.

    The outputs fall into independent blocks. A column of U lies within one block, where `rest` is
    constant. So the matrix has a symmetric root of the same form.
    """

    #: U, with orthonormal columns and a row for each output.
    vectors: Floats
    excess: Floats
    rest: Floats

    @classmethod
    def none(cls, outputs: int) -> Self:
        return cls(np.empty((outputs, 0)), np.empty(0), np.ones(outputs))

    @classmethod
    def of(cls, scores: Floats) -> Self:
        """From errors over their deviations, with a row for each run and NaN for what is missing.
        Outputs stay independent unless the runs clearly show otherwise."""
        runs, outputs = scores.shape
        if runs < _LEAST_RUNS:
            return cls.none(outputs)
        (scores,) = by_blocks(lambda block: [_tamed(scores[:, block])], scores.shape)
        vectors, excess, rest = [np.empty((outputs, 0))], [np.empty(0)], np.ones(outputs)
        for block in _blocks(scores):
            own = scores if len(block) == outputs else scores[:, block]
            sizes, axes = principal_axes(own)
            count = len(sizes) if 2 * len(block) <= runs else min(_factor_count(own), len(sizes))
            rest[block] = level = sizes[count:].sum() / max(len(block) - count, 1)
            vectors.append(np.zeros((outputs, count)))
            vectors[-1][block] = axes(count)
            excess.append((sizes[:count] - level).clip(0))
        return cls(np.hstack(vectors), np.concatenate(excess), rest)

    @property
    def is_none(self) -> bool:
        return len(self.excess) == 0

    @cached_property
    def loadings(self) -> Floats:
        """The correlation is loadings loadings' + diag(unique)."""
        return np.asarray(self.vectors * np.sqrt(self.excess) / self._deviations[:, None])

    @cached_property
    def unique(self) -> Floats:
        return np.asarray(self.rest / self._deviations**2)

    @property
    def matrix(self) -> Floats:
        return np.asarray(self.loadings @ self.loadings.T + np.diag(self.unique))

    def mixed(self, independent: Floats) -> Floats:
        """Numbers with this correlation along their last axis, from ones with none. They change as
        little as they can."""
        levels = self.rest @ self.vectors**2
        gains = np.sqrt(levels + self.excess) - np.sqrt(levels)
        shared = (independent @ self.vectors * gains) @ self.vectors.T
        return np.asarray((np.sqrt(self.rest) * independent + shared) / self._deviations)

    @cached_property
    def _deviations(self) -> Floats:
        return np.asarray(np.sqrt(self.vectors**2 @ self.excess + self.rest).clip(1e-150))

    def to_document(self) -> Document:
        return {"vectors": self.vectors, "excess": self.excess, "rest": self.rest}

    @classmethod
    def from_document(cls, entry: Document, outputs: int) -> Self:
        excess = checks.numbers("excess", entry["excess"])
        rest = checks.numbers("rest", entry["rest"], outputs)
        check((excess >= 0).all() and (rest >= 0).all(), "the outputs' correlation")
        return cls(shaped(entry["vectors"], "the correlation", outputs, len(excess)), excess, rest)


def principal_axes(values: Floats) -> tuple[Floats, Callable[[int], Floats]]:
    """The eigenvalues of values' values that are not 0, from the largest, and a function that gives
    so many of their vectors. They are found through the smaller of the two products."""
    is_wide = len(values) < values.shape[1]
    sizes, vectors = np.linalg.eigh(values @ values.T if is_wide else values.T @ values)
    kept = np.flatnonzero(sizes > _ROUNDING * sizes[-1])[::-1]

    def leading(count: int) -> Floats:
        own = vectors[:, kept[:count]]
        return np.asarray(values.T @ (own / np.sqrt(sizes[kept[:count]])) if is_wide else own)

    return sizes[kept], leading


def _tamed(scores: Floats) -> Floats:
    """With columns of length 1."""
    largest = _LARGEST_SCORE / np.sqrt(len(scores))
    return _normalised(_normalised(gaps.zeroed(scores)).clip(-largest, largest))


def _normalised(columns: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return np.asarray(columns / np.where(lengths > 0, lengths, 1))


def _blocks(scores: Floats) -> list[Ints]:
    """The sets of outputs that are joined by a chain of clearly correlated pairs. If those sets
    still have something in common, which no single pair shows, they are all one."""
    from scipy.sparse.csgraph import connected_components
    from scipy.special import ndtri
    from scipy.stats import rankdata

    runs, varying = len(scores), np.flatnonzero(scores.any(axis=0))
    if len(varying) < 2:
        return []
    if len(varying) > _MOST_PAIRED:
        return [np.arange(scores.shape[1])]
    # By ranks, because the same few runs are hard for every output, whether or not they are alike.
    ranked = _normalised(ndtri((rankdata(scores[:, varying], axis=0) - 0.5) / runs))
    pairs = len(varying) * (len(varying) - 1) / 2
    least = np.tanh(-ndtri(_FALSE_ALARM / pairs / 2) / np.sqrt(runs - 3))
    count, labels = connected_components(np.abs(ranked.T @ ranked) > least)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    leaders = ranked[:, [each[len(each) // 2] for each in members]]
    if count > 1 and _outstanding(principal_axes(leaders)[0], runs, count):
        return [varying]
    return [varying[each] for each in members if len(each) > 1]


def _factor_count(scores: Floats) -> int:
    """With all runs of one size. Otherwise each with large errors would be a factor by itself."""
    products = scores @ scores.T
    lengths = np.sqrt(np.diag(products)).clip(1e-150)
    sizes = np.linalg.eigvalsh(products / np.outer(lengths, lengths))[::-1]
    return _outstanding(sizes[sizes > _ROUNDING * sizes[0]], *scores.shape)


def _outstanding(sizes: Floats, runs: int, outputs: int) -> int:
    """How many of the eigenvalues stand above those after them, by more than chance would give
    (Johnstone, 2001)."""
    longer = np.sqrt(max(runs, outputs))
    for count in range(len(sizes)):
        shorter = np.sqrt(len(sizes) - count)
        scatter = np.cbrt(1 / longer + 1 / shorter) / (longer + shorter)
        edge = (1 + shorter / longer) ** 2 * (1 + _TRACY_WIDOM * scatter)
        if sizes[count] <= edge * sizes[count:].mean():
            return count
    return len(sizes)
