"""Many outputs as a few principal components, each of which gets an emulator of its own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, checks
from pytgp._base.documents import shaped

#: With more outputs than this a basis is used, unless the caller says otherwise.
MOST_SEPARATE_OUTPUTS = 12
#: By default the basis leaves out this share of the variance, if so many components can.
_TOLERANCE, _MOST_COMPONENTS = 1e-6, 24
_FOLDS = 5


@dataclass(frozen=True)
class Basis:
    #: A row for each output and a column for each component. Outputs are on the working scale.
    vectors: Floats
    #: The reverse: working outputs times this are the components' scores.
    projection: Floats
    #: For each output, the variance of what the basis misses in a run that it was not made from.
    unexplained: Floats

    def to_document(self) -> Document:
        return {name: getattr(self, name) for name in ("vectors", "projection", "unexplained")}

    @classmethod
    def from_document(cls, entry: Document, outputs: int) -> Self:
        rank = entry["vectors"].shape[-1]
        vectors, projection = (
            checks.array(name, shaped(entry[name], name, outputs, rank))
            for name in ("vectors", "projection")
        )
        unexplained = checks.numbers("unexplained", entry["unexplained"], outputs)
        return cls(vectors, projection, unexplained.clip(0))

    @classmethod
    def of(cls, working: Floats, deviations: Floats, rank: int | None) -> Self:
        """`deviations` are the outputs' own, in the user's units."""
        weights = _weights(np.where(working.any(axis=0), deviations, 0))
        values = working * weights
        sizes, vectors = _principal_components(values)
        rank = _rank(sizes, values.shape) if rank is None else rank
        vectors = vectors[:, :rank]
        missed = np.empty_like(values)
        fold = np.arange(len(values)) % _FOLDS
        for held_out in (fold == number for number in np.unique(fold)):
            rest = values[~held_out]
            own = _principal_components(rest - rest.mean(axis=0))[1][:, :rank]
            offsets = values[held_out] - rest.mean(axis=0)
            missed[held_out] = offsets - offsets @ own @ own.T
        weights = np.where(weights > 0, weights, np.inf)  # A constant output has nothing to add.
        unexplained = np.mean((missed / weights) ** 2, axis=0)
        projection = np.where(np.isinf(weights), 0, weights)[:, None] * vectors
        return cls(vectors / weights[:, None], projection, unexplained)


def _weights(deviations: Floats) -> Floats:
    """How much each standardised output counts.

    The points of one curve or field share their units, and count by their deviation. A sizeable
    group of outputs whose deviations are far below all larger ones has units of its own.
    """
    order = np.argsort(-deviations)[: np.count_nonzero(deviations)]
    ordered, weights, first = deviations[order], np.zeros(len(deviations)), 0
    gaps = np.flatnonzero(ordered[:-1] > 30 * ordered[1:]) + 1
    groups = np.split(order, gaps)
    for group in groups:
        if len(group) >= max(len(order) / 20, 2) or first == 0:
            largest = deviations[group].max(initial=0)
        weights[group], first = deviations[group] / largest, 1
    return weights


def _principal_components(centred: Floats) -> tuple[Floats, Floats]:
    """The singular values and the right singular vectors, through the smaller product."""
    rows, columns = centred.shape
    squares, vectors = np.linalg.eigh(
        centred @ centred.T if rows < columns else centred.T @ centred
    )
    squares, vectors = squares[::-1].clip(0), vectors[:, ::-1]
    real = max(np.sum(squares > 1e-13 * squares[0]), 1)
    vectors = vectors[:, :real]
    if rows < columns:
        vectors = centred.T @ vectors / np.sqrt(squares[:real]).clip(1e-300)
    return np.sqrt(squares), vectors


def _rank(sizes: Floats, shape: tuple[int, ...]) -> int:
    left_out = np.cumsum(sizes[::-1] ** 2)[::-1]
    rank = np.sum(left_out > _TOLERANCE * left_out[0])
    if min(shape) >= 20:  # Components below Gavish and Donoho's (2014) threshold are noise.
        ratio = min(shape) / max(shape)
        threshold = np.polyval([0.56, -0.95, 1.82, 1.43], ratio) * np.median(sizes)
        rank = min(rank, np.sum(sizes > threshold))
    return int(np.clip(rank, 1, _MOST_COMPONENTS))
