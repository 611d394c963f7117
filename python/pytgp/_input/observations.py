"""The rows of a user's data that a model is fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Document, Floats, Ints, TableLike, checks, gaps
from pytgp._base.documents import check, shaped
from pytgp._base.names import listed, numbered
from pytgp._input import tables
from pytgp._input.points import complete
from pytgp._input.schema import Input, Schema

#: An input's value is absurd if it lies this many ranges from the others, given so many.
_ABSURD_RANGES, _LEAST_OTHERS = 20, 5


@dataclass(frozen=True)
class Observations:
    """The complete rows of some tables of inputs, and their responses. Only `emulate` keeps rows in
    which some of several responses are NaN."""

    #: Of "X", then of "space" and "time" if there are such tables.
    schemas: dict[str, Schema]
    #: The coded columns of all of them, side by side.
    X: Floats
    Y: Floats
    responses: tuple[str, ...]
    #: Which of the user's rows these are, if they have just been read.
    kept: Bools | None = None

    @property
    def schema(self) -> Schema:
        return self.schemas["X"]

    @property
    def names(self) -> list[str]:
        """Of the columns of X. One that an earlier table has too ends in its own table's name."""
        names: list[str] = []
        for table, schema in self.schemas.items():
            names += [f"{name}.{table}" if name in names else name for name in schema.names]
        return names

    @property
    def groups(self) -> dict[str, slice]:
        """The columns of X that came from each table."""
        ends = np.cumsum([0] + [len(schema.names) for schema in self.schemas.values()]).tolist()
        return dict(zip(self.schemas, map(slice, ends, ends[1:]), strict=True))

    @property
    def placed_inputs(self) -> list[tuple[str, Input, slice]]:
        """Each of the user's columns, with a name that no other has and its columns of X."""
        placed: list[tuple[str, Input, slice]] = []
        for (table, schema), group in zip(self.schemas.items(), self.groups.values(), strict=True):
            taken = {name for name, _, _ in placed}
            for each, own in zip(schema.inputs, schema.places, strict=True):
                name = f"{each.name}.{table}" if each.name in taken else each.name
                placed.append((name, each, slice(group.start + own.start, group.start + own.stop)))
        return placed

    @property
    def Z(self) -> Floats:
        return self.Y[:, 0]

    @property
    def response(self) -> str:
        return self.responses[0]

    def warn_of_small_levels(self, model: str, least_rows: int, first_column: int) -> None:
        """For a tree whose leaves need so many rows, and see no column from `first_column` on."""
        for name, each, columns in self.placed_inputs:
            if not each.indicators or columns.start < first_column:
                continue
            counts = np.bincount(each.level_numbers(self.X[:, columns]), minlength=len(each.levels))
            small = [
                level
                for level, count in zip(each.levels, counts, strict=True)
                if count < least_rows
            ]
            if len(small) > 1 or (small and len(each.levels) == 2):
                checks.warn(
                    f"{model} cannot tell the levels {listed(small)} of {name!r} from others: it "
                    f"only splits on categories, and a leaf needs {least_rows} rows. Use emulate, "
                    f"or a model without a tree"
                )

    def take(self, rows: Ints) -> Self:
        return type(self)(self.schemas, self.X[rows], self.Y[rows], self.responses)

    def frame(self, table: str) -> pd.DataFrame | None:
        """The coded columns of one table of inputs, if there is such a table."""
        if table not in self.schemas:
            return None
        return self.schemas[table].frame(self.X[:, self.groups[table]])

    def code(self, table: TableLike, name: str) -> Floats:
        """Further points, from one table that has the columns of all the tables of inputs."""
        if len(self.schemas) == 1:
            return self.schema.code(table, name, self.X)
        names, columns = tables.split(table, name)
        own = [each.name for schema in self.schemas.values() for each in schema.inputs]
        if len(columns) != len(own):
            raise ValueError(
                f"{name} must have the columns of {', '.join(self.schemas)}: {own}; "
                f"got {len(columns)} columns"
            )
        named = self.schema.named and len(set(own)) == len(own)
        order = iter(tables.by_name(np.arange(len(own)), names, own if named else None, name))
        coded = [
            schema.code_columns(
                [columns[next(order)] for _ in schema.inputs], name, self.X[:, group]
            )
            for schema, group in zip(self.schemas.values(), self.groups.values(), strict=True)
        ]
        return np.hstack(coded)

    def check_magnitudes(self, label: str) -> None:
        """Raise unless the numbers can be scaled. `label` names the responses."""
        for name, values, limit in (("X", self.X, "1e300"), (label, self.Y, "1e100")):
            largest = max(gaps.largest(values.ravel()), -gaps.least(values.ravel()))
            checks.require(largest < float(limit), name, largest, f"be below {limit} in size")

    def to_document(self) -> Document:
        schemas = {name: schema.to_document() for name, schema in self.schemas.items()}
        return {"schemas": schemas, "X": self.X, "Y": self.Y, "responses": self.responses}

    @classmethod
    def from_document(cls, entry: Document, optional: tuple[str, ...] = ()) -> Self:
        """`optional` names the tables of inputs that may follow X."""
        schemas = {name: Schema.from_document(each) for name, each in entry["schemas"].items()}
        expected = ["X", *(name for name in optional if name in schemas)]
        check(list(schemas) == expected, "the tables of inputs")
        responses, n = tuple(entry["responses"]), len(entry["X"])
        check(n and responses and all(isinstance(name, str) for name in responses), "the responses")
        X = shaped(entry["X"], "X", n, sum(len(schema.names) for schema in schemas.values()))
        return cls(schemas, X, shaped(entry["Y"], "Y", n, len(responses)), responses)

    @classmethod
    def read(cls, X: TableLike, Z: TableLike, *, for_tree: bool) -> Self:
        """For a single response."""
        X, Z = tables.matched({"X": X, "Z": Z}).values()
        response, z = tables.vector(Z, "Z", hint=". For several outputs, use btmgp")
        return cls.of({"X": X}, z[:, None], (response or "z",), "Z", for_tree=for_tree)

    @classmethod
    def read_outputs(
        cls,
        inputs: Mapping[str, TableLike],
        Y: TableLike,
        *,
        for_tree: bool,
        label: str = "Y",
        warn: bool = True,
    ) -> Self:
        inputs = tables.matched({**inputs, label: Y})
        names, y = tables.matrix(inputs.pop(label), label)
        return cls.of(
            inputs, y, output_names(names, y.shape[1]), label, for_tree=for_tree, warn=warn
        )

    @classmethod
    def of(
        cls,
        inputs: Mapping[str, TableLike],
        Y: Floats,
        responses: tuple[str, ...],
        label: str,
        *,
        for_tree: bool,
        warn: bool = True,
        keeps_gaps: bool = False,
    ) -> Self:
        """With `keeps_gaps`, a row is dropped only if it has none of its outputs."""

        def coded(rows: Bools | None) -> dict[str, tuple[Schema, Floats]]:
            return {
                name: Schema.read(table, name, for_tree=for_tree, rows=rows, warn=rows is None)
                for name, table in inputs.items()
            }

        read = coded(None)
        n = len(read["X"][1])
        for name, values in [*((name, x) for name, (_, x) in read.items()), (label, Y)]:
            if len(values) != n:
                what = "value" if name == "Z" else "row"
                raise ValueError(
                    f"{name} must have one {what} for each of X's {n} rows; got {len(values)}"
                )
        X = np.hstack([x for _, x in read.values()])
        names = [name for schema, _ in read.values() for name in schema.column_inputs]
        needed, needed_names = Y, list(responses)
        if keeps_gaps and Y.shape[1] > 1:
            Y = _with_gaps_marked(Y, responses, label)
            needed, needed_names = gaps.largest(Y.T)[:, None], [label]
        source = f"{', '.join(inputs)} and {label}"
        keep = usable_rows(np.hstack([X, needed]), source, names + needed_names, warn=warn)
        X = X[keep]
        if not keep.all() and any(s.continuous < len(s.inputs) for s, _ in read.values()):
            read = coded(keep)  # A level that only the dropped rows held has not been seen.
            X = np.hstack([x for _, x in read.values()])
        if warn:
            _warn_of_absurd_values(X, names, np.flatnonzero(keep))
        schemas = {name: schema for name, (schema, _) in read.items()}
        return cls(schemas, X, Y if keep.all() else Y[keep], responses, keep)


def _with_gaps_marked(Y: Floats, responses: Sequence[str], label: str) -> Floats:
    """With NaN for what is infinite."""
    is_infinite = np.isinf(Y)
    if not is_infinite.any():
        return Y
    row, column = np.argwhere(is_infinite)[0]
    checks.warn(
        f"took {is_infinite.sum()} infinite values of {label} as missing. The first is that of "
        f"{responses[column]!r} at position {row} (counted from 0)"
    )
    return np.where(is_infinite, np.nan, Y)


def _warn_of_absurd_values(X: Floats, names: Sequence[str], positions: Ints) -> None:
    """One value far from all others, such as -9999 for a gap, squeezes the rest into a point."""
    for name, column in zip(names, X.T, strict=False):
        for end in (column.min(), column.max()):
            rest = column[column != end]
            if len(rest) < max(len(column) / 2, _LEAST_OTHERS):
                continue
            low, high = float(rest.min()), float(rest.max())
            if 0 < _ABSURD_RANGES * (high - low) < max(low - float(end), float(end) - high):
                rows = listed([str(row) for row in positions[column == end]])
                checks.warn(
                    f"input {name!r} has the value {end:g} at positions {rows} (counted from 0), "
                    f"while all its others are from {low:g} to {high:g}. That hides their detail "
                    "from the fit; if it marks a missing value, make it NaN"
                )


def output_names(names: list[str] | None, count: int) -> tuple[str, ...]:
    return tuple(names or numbered("y", count, 1))


def usable_rows(
    rows: Floats, source: str, names: Sequence[str] = (), *, warn: bool = True
) -> Bools:
    """As `complete`, with a warning that says which rows are not, or an error if none is."""
    keep = complete(rows)
    counts = (~np.isfinite(rows)).sum(axis=0)
    worst = (
        f". Column {names[int(counts.argmax())]!r} has the most, {counts.max()}" if names else ""
    )
    if not keep.any():
        raise ValueError(
            f"{source} must have a row with no missing or infinite value; got none{worst}"
        )
    if warn and not keep.all():
        dropped = [str(row) for row in np.flatnonzero(~keep)]
        checks.warn(
            f"dropped {len(dropped)} of {len(rows)} rows of {source} for missing or infinite "
            f"values, at positions {listed(dropped, 50)} (counted from 0){worst}"
        )
    return keep
