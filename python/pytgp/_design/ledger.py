"""A design's record of its runs: done, failed and pending. Points are the values of a `Space`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, TableLike, checks
from pytgp._design.goal import Goal
from pytgp._design.space import Space
from pytgp._input import tables
from pytgp._input.observations import output_names
from pytgp._input.points import complete


@dataclass
class Ledger:
    space: Space
    X: Floats
    Z: Floats
    failed: Floats
    pending: Floats
    #: For each run in the order told, whether it worked.
    worked: Bools
    #: The column names of "X" and of "Z", from the first table that had them.
    names: dict[str, list[str]]

    @classmethod
    def empty(cls, space: Space) -> Self:
        none = np.empty((0, len(space)))
        return cls(space, none, np.empty(0), none, none, np.empty(0, dtype=bool), {})

    @property
    def input_names(self) -> list[str] | None:
        return self.space.names if self.space.named else self.names.get("X")

    @property
    def output_names(self) -> list[str]:
        return self.names.get("Z") or _default_names(self.Z.shape[1] if self.Z.ndim > 1 else 1)

    def results(self, output: int | None) -> Any:
        """One output or all, with any names that they came with."""
        if output is None and self.Z.ndim > 1:
            return pd.DataFrame(self.Z, columns=self.names["Z"]) if "Z" in self.names else self.Z
        values = self.Z.reshape(len(self.Z), -1)[:, output or 0]
        return pd.Series(values, name=self.names["Z"][output or 0]) if "Z" in self.names else values

    def told(self) -> tuple[Floats, Bools]:
        """The points in the order told, and whether each worked."""
        if (self.worked.sum(), len(self.worked)) != (len(self.X), len(self.X) + len(self.failed)):
            self.worked = np.arange(len(self.X) + len(self.failed)) < len(
                self.X
            )  # They were edited.
        points = np.empty((len(self.worked), len(self.space)))
        points[self.worked], points[~self.worked] = self.X, self.failed
        return points, self.worked

    def history(self) -> tuple[pd.DataFrame, Floats]:
        """The table of all runs, and just their results."""
        points, worked = self.told()
        results = np.full((len(points) + len(self.pending), len(self.output_names)), np.nan)
        results[np.flatnonzero(worked)] = self.Z.reshape(len(self.Z), results.shape[1])
        table = pd.DataFrame(self.space.table(np.vstack([points, self.pending])))
        table.columns = pd.Index(self.input_names or self.space.names)
        status = [*np.where(worked, "done", "failed"), *["pending"] * len(self.pending)]
        columns: list[tuple[str, Any]] = [
            *zip(self.output_names, results.T, strict=True),
            ("status", status),
        ]
        for name, column in columns:
            table[name + "_" * (name in table)] = column
        return table.rename_axis("run"), results

    def points(self, X: TableLike, names: dict[str, list[str]] | None = None) -> Floats:
        if self.space.named:
            return self.space.values(X, "X")
        return _in_first_order(X, "X", dict(self.names) if names is None else names)

    def tell(self, X: TableLike, Z: TableLike, goal: Goal) -> None:
        """Nothing changes unless all of it is sound."""
        d, names = len(self.space), dict(self.names)
        X, Z = tables.matched({"X": X, "Z": Z}).values()
        if (
            isinstance(Z, pd.Series)
            and len(Z) > 1
            and all(isinstance(each, str) for each in Z.index)
            and np.ndim(X) < 2
        ):
            Z = Z.to_dict()  # One row of a table.
        points, values = (
            self.points(X, names),
            _in_first_order(np.nan if Z is None else Z, "Z", names),
        )
        if points.shape == (d, 1) and (d > 1 or len(values) > 1):  # One run, given as vectors.
            points, values = points.T, values.reshape(1, -1) if 1 in values.shape else values
        elif len(points) == 1 and values.shape[1] == 1:
            values = values.T
        if points.shape != (len(values), d):
            raise ValueError(
                f"X must have a row for each of the {len(values)} values of Z, and {d} columns; "
                f"got shape {points.shape}"
            )
        checks.require(complete(points).all(), "X", points, "have no missing or infinite value")
        worked, outputs = complete(values), values.shape[1]
        names = {
            key: own
            for key, own in names.items()
            if len(own) == (d if key == "X" else outputs) or key in self.names
        }
        _, earlier = self.told()
        if worked.any():
            expected = self.Z[0].size if len(self.Z) else goal.outputs or outputs
            reason = "as before" if len(self.Z) else f"for {goal.criterion!r}"
            checks.require(
                outputs == expected,
                "Z",
                values,
                f"have {expected} output{'s' * (expected > 1)}, {reason}",
            )
            goal.limited(names.get("Z") or _default_names(outputs))
            Z = np.vstack([self.Z.reshape(-1, outputs), values[worked]])
            self.X, self.Z = np.vstack([self.X, points[worked]]), Z if outputs > 1 else Z[:, 0]
        self.names, self.worked = names, np.r_[earlier, worked]
        self.failed = np.vstack([self.failed, points[~worked]])
        self._settle(points)

    def _settle(self, points: Floats) -> None:
        """Exact matches go first, so that a moved point cannot take another's place."""
        is_exact = (points[:, None] == self.pending).all(axis=2).any(axis=1)
        for point in points[np.argsort(~is_exact, kind="stable")] if len(self.pending) else ():
            if (row := self.space.match(point, self.pending)) is not None:
                self.pending = np.delete(self.pending, row, axis=0)

    def withdraw(self, X: TableLike) -> None:
        if X is None:
            self.pending = self.pending[:0]
            return
        points, (told, worked) = self.points(X), self.told()
        points = points.T if points.shape == (len(self.space), 1) else points
        checks.require(
            points.shape[1] == len(self.space), "X", points, f"have {len(self.space)} columns"
        )
        unit, keep = (
            self.space.to_unit(np.vstack([told, self.pending])),
            np.ones(len(told) + len(self.pending), dtype=bool),
        )
        for point, place in zip(points, self.space.to_unit(points), strict=True):
            same = np.flatnonzero(keep & (np.abs(unit - place) < 1e-6).all(axis=1))
            checks.require(
                len(same) > 0, "each row of X", point, "be a pending or told run of this design"
            )
            keep[same[-1]] = False  # Of several at one point, the latest.
        kept = keep[: len(told)]
        self.X, self.Z, self.failed = (
            self.X[kept[worked]],
            self.Z[kept[worked]],
            self.failed[kept[~worked]],
        )
        self.worked, self.pending = worked[kept], self.pending[keep[len(told) :]]


def _default_names(count: int) -> list[str]:
    return ["z"] if count == 1 else list(output_names(None, count))


def _in_first_order(table: TableLike, label: str, names: dict[str, list[str]]) -> Floats:
    """Several named columns keep the order that they first came in."""
    own, matrix = tables.matrix(table, label)
    if own and len(own) == 1 and not isinstance(table, Mapping) and label in names:
        return matrix  # A Series carries a name as often by accident as by design.
    if own and (len(own) > 1 or label not in names):
        return np.asarray(tables.by_name(matrix, own, names.setdefault(label, own), label))
    return matrix
