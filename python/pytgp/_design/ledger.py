"""A design's record of its runs. A change makes a new ledger, so a refused one leaves no trace."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from pytgp._base import Bools, Floats, checks
from pytgp._design.space import PointRecord, Space
from pytgp._input.observations import output_names

Status = Literal["done", "failed", "pending"]
#: A number for each output, with None for one that is missing. It is empty if all are.
Cells = tuple[float | None, ...]


def cells(row: Floats) -> Cells:
    found = tuple(np.where(np.isfinite(row), row, None).tolist())  # type: ignore[call-overload]
    return found if np.isfinite(row).any() else ()


@dataclass(frozen=True)
class Run:
    #: In the order asked for. A run of the user's own gets its number when it is told.
    number: int
    point: PointRecord
    status: Status = "pending"
    results: Cells = ()
    noise_var: Cells = ()
    #: Further columns of the history.
    notes: Mapping[str, str | float] = field(default_factory=dict)
    #: Names the call of `run` that is working on it.
    owner: str | None = None


class Arrays(NamedTuple):
    """The runs as users read and edit them, and as format 1 holds them. Points are values."""

    X: Floats
    Z: Floats
    failed: Floats
    pending: Floats


@dataclass(frozen=True)
class Ledger:
    space: Space
    #: In the order of their last changes.
    runs: tuple[Run, ...] = ()
    #: The column names of "X" and of "Z", from the first table that had them.
    names: Mapping[str, list[str]] = field(default_factory=dict)
    #: No number is given twice, even if its run was withdrawn.
    next_number: int = 0
    #: Whether the user has been given numbers.
    is_numbered: bool = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "runs" not in state:  # Format 1 held arrays.
            arrays = Arrays(*(state[name] for name in Arrays._fields))
            empty = Ledger(state["space"], names=state["names"])
            state = empty.holding(arrays, state["worked"]).__getstate__()
        vars(self).update(state)

    def having(self, *statuses: Status) -> list[Run]:
        return [each for each in self.runs if each.status in statuses]

    @cached_property
    def told(self) -> list[Run]:
        return self.having("done", "failed")

    @cached_property
    def worked(self) -> Bools:
        """Of the runs that were told."""
        return np.array([each.status == "done" for each in self.told], dtype=bool)

    @cached_property
    def outputs(self) -> int:
        """How many a run has, or 0 while no run has had any."""
        return max((len(each.results) for each in self.runs), default=0)

    @property
    def input_names(self) -> list[str] | None:
        return self.space.names if self.space.named else self.names.get("X")

    @property
    def output_names(self) -> list[str]:
        return self.names.get("Z") or default_names(max(self.outputs, 1))

    # ---- As arrays ----

    def points(self, runs: Sequence[Run]) -> Floats:
        return self.space.from_records([each.point for each in runs])

    def table_of(self, rows: Iterable[Cells]) -> Floats:
        """With NaN for what is missing."""
        width = len(self.output_names)
        filled = [each or (None,) * width for each in rows]
        return np.array(filled, dtype=np.float64).reshape(len(filled), width)

    @cached_property
    def X(self) -> Floats:
        """Of the runs that were told, as are `results` and `noise_var`."""
        return self.points(self.told)

    @cached_property
    def results(self) -> Floats:
        return self.table_of(each.results for each in self.told)

    @cached_property
    def noise_var(self) -> Floats:
        return self.table_of(each.noise_var for each in self.told)

    def arrays(self) -> Arrays:
        Z = self.results[self.worked]
        Z = Z if self.outputs > 1 else Z[:, 0]
        pending = self.points(self.having("pending"))
        return Arrays(self.X[self.worked], Z, self.X[~self.worked], pending)

    def holding(self, arrays: Arrays, worked: Bools) -> Self:
        """With just these runs. One at an old run's point keeps its number and its notes. They take
        the order of `worked`, if that still has a place for each."""
        X, Z, failed, pending = arrays
        rule = f"have a result for each of the {len(X)} rows of X"
        checks.require(len(Z) == len(X) and np.ndim(Z) in (1, 2), "Z", Z, rule)
        checks.array("Z", Z)
        if (worked.sum(), len(worked)) != (len(X), len(X) + len(failed)):
            worked = np.arange(len(X) + len(failed)) < len(X)
        old = defaultdict(list)
        for each in self.runs:
            old[each.status, each.point].append(each)

        def runs(status: Status, points: Floats) -> list[Run]:
            records = self.space.records(checks.array(status, points))
            return [(old[status, each] or [Run(-1, each, status)]).pop(0) for each in records]

        pairs = zip(runs("done", X), Z, strict=True)
        done = iter([replace(each, results=cells(np.ravel(row))) for each, row in pairs])
        lost = iter(runs("failed", failed))
        told = [next(done if each else lost) for each in worked]
        return replace(self, runs=()).adding([*told, *runs("pending", pending)])

    # ---- Changes ----

    def adding(self, runs: Iterable[Run]) -> Self:
        """Each takes the place of any run with its number. One numbered -1 gets the next number."""
        by_number, following = {each.number: each for each in self.runs}, self.next_number
        for each in runs:
            if each.number < 0:
                each, following = replace(each, number=following), following + 1
            by_number.pop(each.number, None)
            by_number[each.number] = each
        return replace(self, runs=tuple(by_number.values()), next_number=following)

    def without(self, runs: Iterable[Run]) -> Self:
        numbers = {each.number for each in runs}
        return replace(self, runs=tuple(each for each in self.runs if each.number not in numbers))

    def merged(self, base: "Ledger", theirs: "Ledger") -> "Ledger":
        """Their ledger, with what this one has changed since the base that they had in common.
        Where both told a run in different ways, both results are kept."""
        before, there = ({each.number: each for each in own.runs} for own in (base, theirs))
        mine = {each.number for each in self.runs}
        dropped = [each for each in base.runs if each.number not in mine]
        changes = []
        for each in self.runs:
            old, other = before.get(each.number), there.get(each.number)
            if each in (old, other):
                continue
            is_told_there = other is not None and other.status != "pending" and other != old
            if old is None or (is_told_there and each.status != "pending"):
                changes.append(replace(each, number=-1))
            elif not is_told_there:
                changes.append(each)
        own, other_names = self.output_names, theirs.output_names
        agree = own == other_names or not (self.outputs and theirs.outputs)
        checks.require(agree, "the outputs", own, f"be those in the study's file, {other_names}")
        found = theirs.without(each for each in dropped if there.get(each.number) == each)
        names, is_numbered = {**self.names, **theirs.names}, self.is_numbered or theirs.is_numbered
        return replace(found.adding(changes), names=names, is_numbered=is_numbered)


def default_names(count: int) -> list[str]:
    return ["z"] if count == 1 else list(output_names(None, count))
