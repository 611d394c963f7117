"""The members of every target's ensemble, as the saved states of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._base import Document, Floats, Ints
from pytgp._base.documents import check
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.spec import Member
from pytgp._sampling import States


@dataclass(frozen=True)
class Members(States):
    """A state has a member for each target. The inherited fields hold the first target's trees."""

    by_target: tuple[tuple[Member, ...], ...]
    readings: tuple[Reading, ...]

    @property
    def set_aside(self) -> list[Ints]:
        """For each target, the rows that were set aside as outliers."""
        return [each.set_aside for each in self.readings]

    def kept(self, rows: int) -> Ints:
        """Those of so many rows that no target set aside."""
        return np.setdiff1d(np.arange(rows), np.concatenate(self.set_aside))

    @classmethod
    def of(cls, by_target: Sequence[Sequence[Member]], readings: Sequence[Reading]) -> Self:
        first = by_target[0]
        rules = [rule for member in first for rule in member.rules]
        return cls(
            nodes=np.array([len(member.rules) for member in first], dtype=np.int64),
            column=np.array([rule.column for rule in rules], dtype=np.int64),
            value=np.array([rule.value for rule in rules], dtype=np.float64),
            leaves=np.empty((sum(len(member.leaves) for member in first), 0)),
            height=np.array([_height(member) for member in first], dtype=np.int64),
            lpost=np.array([member.log_evidence for member in first]),
            by_target=tuple(tuple(members) for members in by_target),
            readings=tuple(readings),
        )

    def take(self, which: Sequence[int] | Ints) -> Self:
        return self.of([[members[s] for s in which] for members in self.by_target], self.readings)

    def with_centres(self, weights: Floats) -> Self:
        """With further states: the average of each kind of member's draws, where it has no tree."""
        extended = []
        for members in self.by_target:
            kinds: dict[str, list[int]] = {}
            for s, member in enumerate(members):
                if not member.is_tree:
                    kinds.setdefault(repr(_shape(member.to_document())), []).append(s)
            centres = [
                _average([members[s].to_document() for s in own], weights[own] / weights[own].sum())
                for own in kinds.values()
                if len(own) > 1
            ]
            extended.append([*members, *map(Member.from_document, centres)])
        count = max(map(len, extended))
        return self.of([own + own[:1] * (count - len(own)) for own in extended], self.readings)

    def arrays(self) -> Document:
        """docs/files.md describes the entries."""
        document = {}
        for k, members in enumerate(self.by_target):
            numbers = {member: i for i, member in enumerate(dict.fromkeys(members))}
            document[str(k)] = {
                "members": [member.to_document() for member in numbers],
                "member_of_state": np.array([numbers[member] for member in members]),
                **self.readings[k].to_document(),
            }
        return document

    @classmethod
    def read(cls, entry: Document) -> Self:
        """The reverse. The engine checks the members themselves."""
        by_target, readings = [], []
        for k in range(len(entry)):
            own = entry[str(k)]
            members = [Member.from_document(each) for each in own["members"]]
            numbers = own["member_of_state"]
            check(((numbers >= 0) & (numbers < len(members))).all(), "the states' members")
            by_target.append([members[i] for i in numbers])
            readings.append(Reading.from_document(own))
        return cls.of(by_target, readings)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled posterior holds these, and so must not depend on the classes of the terms."""
        return type(self).read, (self.arrays(),)


def _shape(entry: Any) -> Any:
    """A document without its real numbers."""
    if isinstance(entry, dict):
        return {key: _shape(value) for key, value in entry.items()}
    if isinstance(entry, list | tuple):
        return [_shape(each) for each in entry]
    return None if isinstance(entry, float) else entry


def _average(entries: list[Any], weights: Floats) -> Any:
    """Of documents of one shape."""
    first = entries[0]
    if isinstance(first, dict):
        return {key: _average([each[key] for each in entries], weights) for key in first}
    if isinstance(first, list | tuple):
        return [_average(list(each), weights) for each in zip(*entries, strict=True)]
    if isinstance(first, float):
        return float(np.clip(weights @ entries, min(entries), max(entries)))
    return first


def _height(member: Member) -> int:
    pending, deepest = [1], 1
    for rule in member.rules:
        depth = pending.pop()
        deepest = max(deepest, depth)
        if rule.column >= 0:
            pending += [depth + 1, depth + 1]
    return deepest
