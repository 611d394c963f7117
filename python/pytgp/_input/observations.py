"""The rows of a user's data that a model is fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp._input import checks, tables
from pytgp._input.problem import complete
from pytgp._input.schema import Schema
from pytgp._types import Bools, Floats, TableLike


@dataclass(frozen=True)
class Observations:
    """The complete rows of some tables of inputs, and of the responses."""

    #: Of "X", then of "space" and "time" if there are such tables.
    schemas: dict[str, Schema]
    #: The coded columns of all of them, side by side.
    X: Floats
    Y: Floats
    responses: tuple[str, ...]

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
    def Z(self) -> Floats:
        return self.Y[:, 0]

    @property
    def response(self) -> str:
        return self.responses[0]

    @classmethod
    def read(cls, X: TableLike, Z: TableLike, *, for_tree: bool, warn: bool = True) -> Self:
        """For a single response."""
        response, z = tables.vector(Z, "Z", hint=". For several outputs, use btmgp")
        return cls.of({"X": X}, z[:, None], (response or "z",), "Z", for_tree=for_tree, warn=warn)

    @classmethod
    def read_outputs(cls, inputs: Mapping[str, TableLike], Y: TableLike, *, for_tree: bool) -> Self:
        names, y = tables.matrix(Y, "Y")
        return cls.of(inputs, y, output_names(names, y.shape[1]), "Y", for_tree=for_tree)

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
    ) -> Self:
        def coded(rows: Bools | None) -> dict[str, tuple[Schema, Floats]]:
            return {
                name: Schema.read(table, name, for_tree=for_tree, rows=rows)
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
        keep = usable_rows(np.hstack([X, Y]), f"{', '.join(inputs)} and {label}", warn=warn)
        X = X[keep]
        if not keep.all() and any(s.continuous < len(s.inputs) for s, _ in read.values()):
            read = coded(keep)  # A level that only the dropped rows held has not been seen.
            X = np.hstack([x for _, x in read.values()])
        return cls({name: schema for name, (schema, _) in read.items()}, X, Y[keep], responses)


def output_names(names: list[str] | None, count: int) -> tuple[str, ...]:
    return tuple(names or (f"y{j + 1}" for j in range(count)))


def usable_rows(rows: Floats, source: str, *, warn: bool = True) -> Bools:
    """As `complete`, with a warning that says which rows are not, or an error if none is."""
    keep = complete(rows)
    if not keep.any():
        raise ValueError(f"{source} must have a row with no missing or infinite value; got none")
    if warn and not keep.all():
        dropped = np.flatnonzero(~keep).tolist()
        listed = ", ".join(map(str, dropped[:50])) + ", ..." * (len(dropped) > 50)
        checks.warn(
            f"dropped {len(dropped)} of {len(rows)} rows of {source} for missing or infinite "
            f"values, at positions {listed} (counted from 0)"
        )
    return keep
