"""Reads `fidelity`, and parts the rows by the code that they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Bools, TableLike, checks
from pytgp._families.emulate.settings import read_input
from pytgp._input import Observations, labels, tables
from pytgp._input.schema import Input


@dataclass(frozen=True)
class Level:
    #: The rows of one code. The column of levels is a category that has only this one.
    data: Observations
    #: As the argument, with this level and those below it.
    fidelity: dict[str, list[str]] | None


def read(given: Any, X: TableLike, data: Observations) -> list[Level]:
    """From the cheapest."""
    if given is None:
        return [Level(data, None)]
    rule = 'be one column with its levels from the cheapest, such as {"mesh": ["coarse", "fine"]}'
    checks.require(isinstance(given, Mapping) and len(given) == 1, "fidelity", given, rule)
    ((key, listed),) = given.items()
    is_list = isinstance(listed, list | tuple | range | np.ndarray | pd.Index | pd.Series)
    checks.require(is_list and np.ndim(np.array(listed, object)) == 1, "fidelity", given, rule)
    column, names = read_input("fidelity", key, data), _as_labels(pd.Series(listed, dtype=object))
    are_distinct = len(set(names) - {""}) == len(names) >= 2
    checks.require(are_distinct, "fidelity", given, "list at least two different levels")
    checks.require(len(data.responses) == 1, "fidelity", given, "be None with several outputs")

    of_rows = _labels_in(X, "X", column.name, data)
    assert of_rows is not None
    of_rows = of_rows[data.kept]
    unlisted = sorted(set(of_rows.tolist()) - set(names))
    rule = f"hold only the levels in fidelity, {checks.shown(names)}"
    checks.require(not unlisted, f"column {column.name!r} of X", unlisted, rule)
    for name in names:
        count = int(np.sum(of_rows == name))
        rule = "have at least 2 complete rows"
        checks.require(count >= 2, f"the level {name!r} of {column.name!r}", count, rule)
    return [
        Level(_of_one_level(data, column, name, of_rows == name), {column.name: names[: k + 1]})
        for k, name in enumerate(names)
    ]


def asked_for(XX: TableLike, column: str, data: Observations) -> str | None:
    """The one level of all its rows, if it names any."""
    of_rows = _labels_in(XX, "XX", column, data)
    found = [] if of_rows is None else sorted(set(of_rows.tolist()) - {""})
    rule = "hold one level at a time, since each has a fit of its own"
    checks.require(len(found) <= 1, f"column {column!r} of XX", found, rule)
    return found[0] if found else None


def _as_labels(values: tables.Values) -> list[str]:
    return [labels.tidy(text) or "" for text in tables.as_labels(values)]


def _labels_in(table: TableLike, argument: str, column: str, data: Observations) -> Any:
    """An array of each row's level, or None if the table has no such column."""
    (names, columns), own = (
        tables.split(table, argument),
        [each.name for each in data.schema.inputs],
    )
    names = names if names and data.schema.named else own if len(columns) == len(own) else []
    return np.array(_as_labels(columns[names.index(column)])) if column in names else None


def _of_one_level(data: Observations, column: Input, name: str, rows: Bools) -> Observations:
    schema, only = data.schema, Input(column.name, "category", (name,))
    place = schema.places[schema.inputs.index(column)]
    X = np.delete(data.X[rows], place, axis=1)
    checks.require(X.shape[1] > 0, "X", [column.name], "have an input besides its levels")
    inputs = tuple(only if each is column else each for each in schema.inputs)
    assert data.kept is not None
    kept = data.kept.copy()
    kept[kept] = rows
    return Observations(
        {"X": replace(schema, inputs=inputs)}, X, data.Y[rows], data.responses, kept
    )
