"""The members of the ensemble as saved states. cpp/emulate/leaf.hpp explains a leaf's numbers."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp import _engine
from pytgp._base import Document, Floats, Ints
from pytgp._base.documents import check
from pytgp._sampling import States

#: The names of a leaf's numbers, of those that it has for each input, and of the smoothnesses.
ENTRIES, INPUT_ENTRIES, SMOOTHNESSES = _engine.ensemble_layout()


def position(name: str) -> int | slice:
    """Where an entry stands in a leaf's row; for an entry of the inputs, where each one's does."""
    if name in ENTRIES:
        return ENTRIES.index(name)
    return slice(len(ENTRIES) + INPUT_ENTRIES.index(name), None, len(INPUT_ENTRIES))


def entry(states: States, name: str) -> Floats:
    """With a row for each leaf, and for an entry of the inputs a column for each."""
    return states.leaves[:, position(name)]


def changed(states: States, **entries: Any) -> States:
    leaves = states.leaves.copy()
    for name, value in entries.items():
        leaves[:, position(name)] = SMOOTHNESSES.index(value) if isinstance(value, str) else value
    return dataclasses.replace(states, leaves=leaves)


def single_leaf(inputs: int, **entries: Any) -> States:
    """A member without a tree. Entries that are not given are 0."""
    row = np.zeros((1, len(ENTRIES) + inputs * len(INPUT_ENTRIES)))
    one = np.ones(1, dtype=np.int64)
    return changed(States(one, -one, np.zeros(1), row, one, np.zeros(1)), s2=1, **entries)


def first_leaves(states: States) -> Ints:
    """For each state, the row of its first leaf."""
    return np.cumsum(states.leaf_counts) - states.leaf_counts


@dataclass(frozen=True)
class EnsembleStates(States):
    """A state has a member for each target. The inherited fields are those of the first."""

    others: tuple[States, ...]
    #: For each target, the rows that were set aside as outliers.
    set_aside: tuple[Ints, ...]

    @classmethod
    def of(cls, members: Sequence[States], set_aside: Sequence[Ints]) -> Self:
        return cls(**members[0].arrays(), others=tuple(members[1:]), set_aside=tuple(set_aside))

    @property
    def by_target(self) -> list[States]:
        own = {field.name: getattr(self, field.name) for field in dataclasses.fields(States)}
        return [States(**own), *self.others]

    def take(self, which: Sequence[int] | Ints) -> Self:
        return self.of([each.take(which) for each in self.by_target], self.set_aside)

    def arrays(self) -> Document:
        pairs = enumerate(zip(self.by_target, self.set_aside, strict=True))
        return {str(k): each.arrays() | {"set_aside": rows} for k, (each, rows) in pairs}

    @classmethod
    def from_document(cls, entry: Document, d: int) -> Self:
        parts = [dict(entry[str(k)]) for k in range(len(entry))]
        set_aside = [part.pop("set_aside") for part in parts]
        check(all(rows.dtype.kind == "i" and rows.ndim == 1 for rows in set_aside), "the outliers")
        return cls.of([States.from_document(part, d) for part in parts], set_aside)
