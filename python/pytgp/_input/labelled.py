"""Pairs the rows of xarray objects by their dimensions and coordinates, not by their storage."""

from collections.abc import Hashable, Mapping
from typing import Any

from pytgp._base import TableLike, checks


def is_xarray(table: object) -> bool:
    return type(table).__module__.partition(".")[0] == "xarray"


def row_dimensions(X: Any) -> list[Hashable]:
    """Every cell of a Dataset is a row. A DataArray has its rows first, and then its columns."""
    return list(X.dims) if hasattr(X, "data_vars") else list(X.dims[:1])


def paired(tables: Mapping[str, TableLike]) -> dict[str, TableLike]:
    """With the rows of each in the order of the first's. One that shares no dimension with the
    first, or that is not of xarray, is matched by position and stays as it is."""
    (leader, first), *others = tables.items()
    if not is_xarray(first):
        return dict(tables)
    return {leader: first} | {
        name: _following(first, leader, each, name) if is_xarray(each) else each
        for name, each in others
    }


def _following(first: Any, leader: str, table: Any, name: str) -> Any:
    rows = row_dimensions(first)
    shared = [each for each in rows if each in table.dims]
    if not shared:
        return table
    rule = f"include those of the rows of {leader}, {rows}"
    checks.require(shared == rows, f"the dimensions of {name}", list(table.dims), rule)
    for each in rows:
        own, wanted = table.indexes.get(each), first.indexes.get(each)
        if own is None or wanted is None or own.equals(wanted):
            rule = f"be {first.sizes[each]}, as in {leader}"
            size = table.sizes[each]
            checks.require(
                size == first.sizes[each], f"the length of {each!r} in {name}", size, rule
            )
            continue
        label, strangers = f"the coordinate {each!r} of {name}", own.symmetric_difference(wanted)
        checks.require(own.is_unique and wanted.is_unique, label, list(own), "not repeat a label")
        if len(strangers):
            raise ValueError(
                f"{label} must have the labels that {leader} has; only one of them has "
                f"{checks.shown(strangers.tolist())}. xarray.align keeps those that both have"
            )
        table = table.reindex({each: wanted})
    if not hasattr(table, "data_vars"):
        if set(table.dims) != set(rows) or len(rows) == 1:
            return table.transpose(*rows, ...)
        table = table.to_dataset(name="z" if table.name is None else table.name)
    # A Dataset's own order of dimensions outlasts a transposition, so it is made anew.
    whole = table.broadcast_like(table).transpose(*rows, ...)
    return type(table)({key: each.variable for key, each in whole.items()}).assign_coords(
        whole.coords
    )
