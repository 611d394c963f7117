"""How a user's input columns become the model's: the same coding for X and for all later points."""

from dataclasses import dataclass
from typing import Self, get_args

import numpy as np
import pandas as pd

from pytgp._base import Bools, Document, Floats, Ints, TableLike, cached_property, checks
from pytgp._base.checks import shown
from pytgp._base.documents import check
from pytgp._input import labels, tables


@dataclass(frozen=True)
class Input:
    """One of the user's columns."""

    name: str
    kind: tables.Kind
    levels: tuple[str, ...] = ()
    #: The levels that have a 0/1 column in the model.
    indicators: tuple[str, ...] = ()
    #: For the kind "date", whether it is a length of time. Older files do not say.
    is_duration: bool | None = None

    @property
    def shows_as_date(self) -> bool:
        return self.kind == "date" and not self.is_duration

    def level_rows(self) -> Floats:
        """The values of the 0/1 columns, for each level."""
        return np.array(
            [[float(level == each) for each in self.indicators] for level in self.levels]
        )

    def level_numbers(self, rows: Floats) -> Ints:
        """The reverse."""
        return np.asarray(np.argmin(np.abs(rows[:, None] - self.level_rows()).sum(axis=2), axis=1))

    def in_words(self, coded: Floats) -> str:
        """One value, from its columns in the model."""
        if self.levels:
            return self.levels[int(self.level_numbers(coded[None])[0])]
        if self.shows_as_date:
            return str(np.datetime64(round(coded[0] * 86400), "s")).removesuffix("T00:00:00")
        return f"{coded[0]:.3g}" + " days" * bool(self.is_duration)


@dataclass(frozen=True)
class Schema:
    """The model's columns are the numbers and dates in their order, then the 0/1 indicators."""

    inputs: tuple[Input, ...]
    #: Whether the names are the user's, and so can be matched with those of another table.
    named: bool

    @classmethod
    def read(
        cls,
        X: TableLike,
        table: str = "X",
        *,
        for_tree: bool,
        rows: Bools | None = None,
        warn: bool = True,
    ) -> tuple[Self, Floats]:
        """The schema of X, or of some of its rows, and those rows coded by it."""
        names, columns = tables.split(X, table)
        if rows is not None:
            columns = [values[rows] for values in columns]
        inputs: list[Input] = []
        empty: list[str] = []
        for j, values in enumerate(columns):
            label = tables.column_label(table, names, j)
            default = table if table == "time" else f"{table[0].lower()}{j + 1}"
            name, kind = names[j] if names else default, tables.kind(values, label)
            levels = labels.levels(values, label, warn=warn) if kind == "category" else ()
            # A tree sets any one level apart by a single split, so each needs its indicator.
            # A regression cannot have them all beside its intercept.
            indicators = levels if for_tree and len(levels) > 2 else levels[1:]
            is_duration = tables.is_duration(values) if kind == "date" else None
            inputs.append(Input(name, kind, levels, indicators, is_duration))
            empty += (
                [label] if (not levels if kind == "category" else pd.isna(values).all()) else []
            )
        if 0 < len(empty) < len(columns):
            raise ValueError(
                f"{empty[0]} must have a value in some row, or no row is complete; it is empty, as "
                "happens when the lines of a file end in a separator. Drop it"
            )
        schema = cls(tuple(inputs), names is not None)
        if not schema.names:
            raise ValueError(
                f"{table} must have a column that varies; got only single-level categories"
            )
        return schema, schema.code_columns(columns, table)

    @classmethod
    def numeric(cls, names: list[str], *, named: bool) -> Self:
        return cls(tuple(Input(name, "number") for name in names), named)

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        inputs = []
        for each in entry["inputs"]:
            column = Input(
                each["name"],
                each["kind"],
                tuple(each["levels"]),
                tuple(each["indicators"]),
                each.get("is_duration"),
            )
            check(all(isinstance(text, str) for text in (column.name, *column.levels)), "a name")
            check(column.kind in get_args(tables.Kind), "a column's kind")
            check((column.kind == "category") == bool(column.levels), "a column's kind")
            check(set(column.indicators) <= set(column.levels), "a column's levels")
            inputs.append(column)
        return cls(tuple(inputs), checks.flag("named", entry["named"]))

    def to_document(self) -> Document:
        keys = ("name", "kind", "levels", "indicators", "is_duration")
        inputs = [{key: getattr(each, key) for key in keys} for each in self.inputs]
        return {"inputs": inputs, "named": self.named}

    @cached_property
    def names(self) -> list[str]:
        """The model's columns."""
        plain = [each.name for each in self.inputs if each.kind != "category"]
        return plain + [f"{each.name}={level}" for each in self.inputs for level in each.indicators]

    @property
    def column_inputs(self) -> list[str]:
        """For each of the model's columns, the name of its input."""
        return self.names[: self.continuous] + [
            each.name for each in self.inputs for _ in each.indicators
        ]

    @cached_property
    def places(self) -> list[slice]:
        """The model's columns of each input."""
        places, plain, coded = [], 0, self.continuous
        for each in self.inputs:
            if each.kind == "category":
                places.append(slice(coded, coded := coded + len(each.indicators)))
            else:
                places.append(slice(plain, plain := plain + 1))
        return places

    @property
    def continuous(self) -> int:
        """The number of columns before the indicators."""
        return sum(each.kind != "category" for each in self.inputs)

    def frame(self, coded: Floats) -> pd.DataFrame:
        return pd.DataFrame(coded, columns=self.names, copy=True)

    def code(self, table: TableLike, name: str, seen: Floats | None = None) -> Floats:
        """Further points in the model's columns. A row with anything missing has a NaN.

        `seen` has the data's own rows, against which some mistakes can be noticed.
        """
        table = tables.from_other_library(table)
        own = [each.name for each in self.inputs]
        if isinstance(table, pd.Series) and len(own) > 1 and set(table.index) == set(own):
            table = pd.DataFrame([table.to_dict()])  # One row of a table.
        names, columns = tables.split(table, name)
        already_coded = names == self.names or (not names and len(columns) == len(self.names))
        if own != self.names and already_coded and (names or len(columns) != len(own)):
            return tables.matrix(table, name)[1]
        # A Series carries a name as often by accident as by design.
        if names and self.named and len(getattr(table, "shape", (0, 0))) != 1:
            for each in self.inputs:  # A category of one level goes without saying.
                if len(each.levels) == 1 and each.name not in names:
                    names = [*names, each.name]
                    columns = [*columns, np.full(len(columns[0]), each.levels[0], dtype=object)]
            if set(names) != set(own):
                missing = [each for each in own if each not in names]
                unknown = [each for each in names if each not in own]
                raise ValueError(
                    f"{name} must have the columns of X, by name; it lacks {shown(missing)} "
                    f"and has {shown(unknown)} besides{tables.separator_hint(names)}. "
                    "Pass an array to match by position"
                )
            columns = [columns[names.index(each)] for each in own]
        if len(columns) != len(own):
            hint = "; a vector is one column, so write one point as [[...]]" * (len(columns) == 1)
            raise ValueError(
                f"{name} must have {len(own)} columns, as X has; "
                f"got shape {(len(columns[0]), len(columns))}{hint}"
            )
        return self.code_columns(columns, name, seen)

    def code_columns(
        self, columns: list[tables.Values], name: str, seen: Floats | None = None
    ) -> Floats:
        names = [each.name for each in self.inputs] if self.named else None
        plain: list[Floats] = []
        indicators = []
        absent = np.zeros(len(columns[0]), dtype=bool)
        for j, (each, values) in enumerate(zip(self.inputs, columns, strict=True)):
            label = tables.column_label(name, names, j)
            if each.kind != "category":
                own = None if seen is None else seen[:, len(plain)]
                plain.append(_numbers(each, values, label, own))
                continue
            known = set(each.levels)
            texts = [
                text if text in known else labels.tidy(text) for text in tables.as_labels(values)
            ]
            unseen = {text for text in texts if text is not None} - known
            if unseen:
                raise ValueError(
                    f"{label} must hold only the levels seen in X, {shown(list(each.levels))}; "
                    f"got {shown(sorted(unseen))}"
                )
            cells = np.array(texts, dtype=object)
            absent |= pd.isna(cells)
            indicators += [(cells == level).astype(np.float64) for level in each.indicators]
        coded = np.column_stack(plain + indicators)
        coded[absent, min(len(plain), coded.shape[1] - 1) :] = np.nan
        return coded


def _numbers(column: Input, values: tables.Values, label: str, seen: Floats | None) -> Floats:
    """`seen` has the column's values in the data, if these are further points."""
    found, numbers = (
        tables.kind(values, label, may_be_labels=False),
        tables.as_numbers(values, label),
    )
    if found == "date" and column.kind == "number":
        raise ValueError(f"{label} must hold numbers, as it does in X; got dates")
    own = "durations" if column.is_duration else "dates"
    if found == "date" and column.is_duration not in (None, tables.is_duration(values)):
        raise ValueError(
            f"{label} must hold {own}, as it does in X; got {values.dropna().iloc[0]!r}"
        )
    if found == "number" and column.kind == "date" and seen is not None:
        # The fit's own X has dates as numbers, so those that lie near them are taken on trust.
        far = numbers[np.abs(numbers - seen.mean()) > 2 * np.ptp(seen) + 1]
        if len(far):
            checks.warn(
                f"{label} holds {own} in X, but here numbers such as {far[0]:g}, which are read as "
                f"days{'' if column.is_duration else ' since 1970'}; convert them to {own}"
            )
    return numbers
