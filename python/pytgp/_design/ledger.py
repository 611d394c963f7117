"""A design's record of its runs. A change makes a new ledger, so a refused one leaves no trace."""

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from pytgp._base import Bools, Floats, cached_property, checks
from pytgp._design.space import PointRecord, Space
from pytgp._input.observations import output_names

Status = Literal["done", "failed", "pending"]
#: A number for each output, with None for one that is missing. It is empty if all are.
Cells = tuple[float | None, ...]


def cells(row: Floats) -> Cells:
    found = tuple(np.where(np.isfinite(row), row, None).tolist())  # type: ignore[call-overload]
    return found if np.isfinite(row).any() else ()


def new_stamp() -> str:
    return secrets.token_hex(6)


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
    owner: str | None = field(default=None, compare=False)
    #: The number that `ask` gave the user, if any. It stays if a merge gives the run another.
    ticket: int | None = field(default=None, compare=False)
    #: The point that was asked for, if the one told is another.
    asked: PointRecord | None = field(default=None, compare=False)
    #: With the failures whose place it took.
    attempts: int = field(default=1, compare=False)
    #: Names this state of the run, in every copy of the study.
    stamp: str = field(default_factory=new_stamp, compare=False)

    def answers_to(self, number: int) -> bool:
        return self.ticket is not None and number in (self.ticket, self.number)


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
    #: Whether the history shows the numbers.
    is_numbered: bool = False
    #: Names the study, in every copy of it.
    identity: str = field(default_factory=new_stamp)
    #: The stamps of the runs that were settled, edited or withdrawn. A copy that merely lacks a run
    #: may be older, so only this can remove one in a merge.
    retired: frozenset[str] = frozenset()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "runs" not in state:  # Format 1 held arrays.
            state = Ledger.of_format_1(state["space"], state).__getstate__()
        vars(self).update(state)

    @classmethod
    def of_format_1(cls, space: Space, entry: Mapping[str, Any]) -> Self:
        """It has no stamps. They are made from its content, so that every reader has the same."""
        arrays = Arrays(*(entry[name] for name in Arrays._fields))
        found = cls(space, names=entry["names"]).holding(arrays, entry["worked"] == 1)
        contents = (repr((each.number, each.point, each.results)) for each in found.runs)
        stamps = (hashlib.sha256(each.encode()).hexdigest()[:12] for each in contents)
        runs = (replace(each, stamp=own) for each, own in zip(found.runs, stamps, strict=True))
        return replace(found, runs=tuple(runs))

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
        done = iter([_with_results(each, cells(np.ravel(row))) for each, row in pairs])
        lost = iter(runs("failed", failed))
        told = [next(done if each else lost) for each in worked]
        found = replace(self, runs=()).adding([*told, *runs("pending", pending)])
        return self._keeping(found.runs, found.next_number)

    # ---- Changes ----

    def adding(self, runs: Iterable[Run]) -> Self:
        """Each takes the place of any run with its number. One numbered -1 gets the next number."""
        by_number, following = {each.number: each for each in self.runs}, self.next_number
        for each in runs:
            if each.number < 0:
                each, following = replace(each, number=following), following + 1
            by_number.pop(each.number, None)
            by_number[each.number] = each
        return self._keeping(by_number.values(), following)

    def without(self, runs: Iterable[Run]) -> Self:
        numbers = {each.number for each in runs}
        kept = (each for each in self.runs if each.number not in numbers)
        return self._keeping(kept, self.next_number)

    def _keeping(self, runs: Iterable[Run], next_number: int) -> Self:
        runs = tuple(runs)
        gone = {each.stamp for each in self.runs} - {each.stamp for each in runs}
        return replace(self, runs=runs, next_number=next_number, retired=self.retired | gone)

    def merged(self, theirs: "Ledger") -> "Ledger":
        """Their ledger, with the runs of this one that they lack, and without those that either has
        retired. Where both told a run in different ways, both results are kept."""
        own, others = self.output_names, theirs.output_names
        agree = own == others or not (self.outputs and theirs.outputs)
        checks.require(agree, "the outputs", own, f"be those in the study's file, {others}")
        retired = set(self.retired | theirs.retired)
        owners = {each.stamp: each.owner for each in self.runs if each.owner}
        there = {
            each.number: each if each.owner else replace(each, owner=owners.get(each.stamp))
            for each in theirs.runs
            if each.stamp not in retired
        }
        known, added = retired | {each.stamp for each in theirs.runs}, []
        for each in self.runs:
            if each.stamp in known:
                continue
            if there.get(each.number) == each:  # Both copies made the same change.
                retired.add(each.stamp)
            else:
                added.append(replace(each, number=-1) if each.number in there else each)
        return replace(
            theirs,
            runs=tuple(there.values()),
            names={**self.names, **theirs.names},
            next_number=max(self.next_number, theirs.next_number),
            is_numbered=self.is_numbered or theirs.is_numbered,
            retired=frozenset(retired),
        ).adding(added)


def _with_results(run: Run, results: Cells) -> Run:
    return run if run.results == results else replace(run, results=results, stamp=new_stamp())


def default_names(count: int) -> list[str]:
    return ["z"] if count == 1 else list(output_names(None, count))
