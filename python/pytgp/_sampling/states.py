"""Saved states of a chain as flat arrays, on the engine's scales."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from pytgp._base import Document, Floats, Ints, cached_property
from pytgp._base.documents import check


@dataclass(frozen=True)
class States:
    """A model without a tree has trees of a single leaf. The fields' names are in saved files."""

    #: How many nodes each state's tree has.
    nodes: Ints
    #: The rules of all trees end to end, each node before its left and then its right subtree.
    #: A rule sends x[column] <= value left; a leaf has the column -1.
    column: Ints
    value: Floats
    #: A row for each leaf, in the same order.
    leaves: Floats
    #: The rest have one row or entry for each state.
    height: Ints
    lpost: Floats

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def leaf_counts(self) -> Ints:
        return (self.nodes + 1) // 2

    @classmethod
    def from_document(cls, entry: Document, d: int) -> Self:
        """With the checks that the engine does not make itself, for a model of `d` inputs."""
        states = cls(**entry)
        for name, values in entry.items():
            kind = "i" if name in ("nodes", "column", "height", "rung") else "f"
            ndim = 2 if name in ("leaves", "shared") else 1
            check(values.dtype.kind == kind and values.ndim == ndim, f"the type of {name}")
            by_state = name not in ("column", "value", "leaves")
            check(len(values) == len(states) or not by_state, f"the length of {name}")
        check(((states.column >= -1) & (states.column < d)).all(), "a split")
        return states

    def arrays(self) -> Document:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, which: Sequence[int] | Ints) -> Self:
        chosen = np.asarray(which, dtype=np.int64)
        nodes, leaves = _runs(self.nodes, chosen), _runs(self.leaf_counts, chosen)
        rows = {"column": nodes, "value": nodes, "leaves": leaves}
        return type(self)(**{k: v[rows.get(k, chosen)] for k, v in self.arrays().items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        arrays = [part.arrays() for part in parts]
        return cls(**{name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]})

    def best_by_height(self) -> Self:
        """For each height, in increasing order, the first state with the highest `lpost`."""
        heights = np.flatnonzero(np.bincount(self.height))
        members = [np.flatnonzero(self.height == height) for height in heights]
        return self.take([rows[np.argmax(self.lpost[rows])] for rows in members])

    def best(self) -> Self:
        return self.take([int(np.argmax(self.lpost))])

    def walk(self, d: int) -> Iterator[tuple[int, Floats, Floats]]:
        """For each node of each state: its number, and its box (low, high] on the unit scale.

        The root is 1, and the children of k are 2k and 2k + 1. Outer sides are infinite.
        """
        pending: list[tuple[int, Floats, Floats]] = []
        for column, value in zip(self.column.tolist(), self.value.tolist(), strict=True):
            node = pending.pop() if pending else (1, np.full(d, -np.inf), np.full(d, np.inf))
            yield node
            if column >= 0:
                number, low, high = node
                above, below = low.copy(), high.copy()
                above[column], below[column] = max(value, low[column]), min(value, high[column])
                pending += [(2 * number + 1, above, high), (2 * number, low, below)]

    def leaf_boxes(self, d: int) -> tuple[Floats, Floats]:
        """The lower and the upper corners from `walk`, with a row for each row of `leaves`."""
        _, lows, highs = zip(*self.walk(d), strict=True)
        return np.array(lows)[self.column < 0], np.array(highs)[self.column < 0]


def inside(points: Floats, low: Floats, high: Floats) -> Any:
    """Whether points lie in boxes from `States.walk`. The three arrays broadcast by rows."""
    return ((low < points) & (points <= high)).all(axis=-1)


def _runs(lengths: Ints, chosen: Ints) -> Ints:
    """The positions of the chosen runs, among runs of these lengths laid end to end."""
    starts, sizes = (np.cumsum(lengths) - lengths)[chosen], lengths[chosen]
    shifts: Ints = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    return shifts + np.arange(len(shifts))
