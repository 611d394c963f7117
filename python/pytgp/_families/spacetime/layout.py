"""Inputs, space and time as users give them: row by row, or as the axes of a grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pytgp._base import Floats, TableLike, checks, memory
from pytgp._input import Schema, tables
from pytgp._input.observations import Observations, output_names, usable_rows


def given_groups(X: TableLike, space: TableLike, time: TableLike) -> dict[str, TableLike]:
    optional = {"space": space, "time": time}
    return {"X": X} | {name: table for name, table in optional.items() if table is not None}


def read_data(groups: Mapping[str, TableLike], Y: TableLike) -> tuple[Observations, bool]:
    """The observations, and whether Y has an axis for its outputs."""
    read = {name: Schema.read(table, name, for_tree=False) for name, table in groups.items()}
    if "time" in read and len(read["time"][0].names) != 1:
        raise ValueError(f"time must be a single column; got {len(read['time'][0].names)}")
    lengths = tuple(len(x) for _, x in read.values())
    shape = _shape(Y, lengths)
    on_grid = (
        len(lengths) > 1 and shape[: len(lengths)] == lengths and len(shape) <= len(lengths) + 1
    )
    if not on_grid and len(shape) <= 2 and len(set(lengths)) == 1:
        return Observations.read_outputs(groups, Y, for_tree=False), len(shape) == 2
    if not on_grid:
        sizes = ", ".join(
            f"{name} has {length}" for name, length in zip(groups, lengths, strict=True)
        )
        raise ValueError(
            f"Y must have a row for each row of {', '.join(groups)}, or an axis for each of "
            f"them and then one for the outputs; got shape {shape}, where {sizes}"
        )
    values = np.ma.filled(Y.astype(float), np.nan) if np.ma.isMaskedArray(Y) else np.asarray(Y)
    values = tables.matrix(values.reshape(math.prod(lengths), -1), "Y")[1]
    X = cross([x for _, x in read.values()])
    keep = usable_rows(np.hstack([X, values]), f"the grid of {', '.join(groups)}")
    schemas = {name: schema for name, (schema, _) in read.items()}
    data = Observations(schemas, X[keep], values[keep], output_names(None, values.shape[1]))
    return data, len(shape) > len(lengths)


def _shape(Y: TableLike, lengths: tuple[int, ...]) -> tuple[int, ...]:
    if isinstance(Y, Mapping):
        columns = tables.split(Y, "Y")[1]
        return len(columns[0]), len(columns)
    try:
        return tuple(np.shape(Y))
    except ValueError:
        raise ValueError(
            f"Y must fill a whole grid of shape {lengths}; got a ragged one. Put NaN in the "
            "missing cells, or give X, space, time and Y with one row for each value"
        ) from None


def cross(axes: list[Floats]) -> Floats:
    """Every combination of a row from each, the last varying fastest."""
    lengths = [len(axis) for axis in axes]
    count = math.prod(lengths)
    size = 6 * count * sum(axis.shape[1] + 1 for axis in axes)
    memory.reserve(size, f"a grid of {count:,} points", "use fewer")
    indices = np.indices(lengths).reshape(len(axes), -1)
    return np.hstack([axis[index] for axis, index in zip(axes, indices, strict=True)])


def code_groups(data: Observations, groups: Mapping[str, TableLike]) -> list[Floats]:
    """Further values of each group, which must be just those that the model has."""
    for name in ("space", "time"):
        if (name in groups) != (name in data.schemas):
            rule = (
                "be None, as it was in the fit"
                if name in groups
                else "be given, as it was to the fit"
            )
            raise checks.invalid(name, groups.get(name), rule)
    return [data.schemas[name].code(table, name) for name, table in groups.items()]


def read_points(
    data: Observations, groups: Mapping[str, Any], *, grid: bool
) -> tuple[Floats, tuple[int, ...]]:
    """Points with all the model's columns, and the shape that their results take."""
    every = sum(len(schema.inputs) for schema in data.schemas.values())
    is_whole = len(groups) == 1 and not grid
    if is_whole and (len(data.schemas) == 1 or len(tables.split(groups["X"], "XX")[1]) == every):
        points = data.code(groups["X"], "XX")
        return points, (len(points),)
    coded = code_groups(data, groups)
    lengths = tuple(len(x) for x in coded)
    if grid:
        return cross(coded), lengths
    if len(set(lengths) - {1}) > 1:
        raise ValueError(
            f"{', '.join(groups)} must have the same number of rows, or just one; got {lengths}. "
            "Pass grid=True for all their combinations"
        )
    rows = max(lengths)
    return np.hstack([np.broadcast_to(x, (rows, x.shape[1])) for x in coded]), (rows,)
