"""How the outputs of a run are laid out: as one number, as named numbers, a curve or a field."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from pytgp._base import Document, Floats, TableLike, checks
from pytgp._base.documents import check
from pytgp._input import labelled, tables
from pytgp._input.observations import output_names

#: Unnamed outputs are shown as a curve if there are more than this.
_MOST_LOOSE_NUMBERS = 12


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    #: Numbers, dates, durations or text.
    values: Any
    units: str = ""


@dataclass(frozen=True, eq=False)
class Layout:
    #: The last axes of every result. The model has the outputs in one row, the last axis fastest.
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    coords: Mapping[str, Coordinate] = field(default_factory=dict)
    name: str = "value"
    units: str = ""

    @classmethod
    def plain(cls, responses: Sequence[str], shape: tuple[int, ...]) -> Self:
        """Of a table's columns. Names that are all numbers, such as times, are a coordinate."""
        if not shape:
            return cls((), (), name=responses[0])
        if len(responses) > _MOST_LOOSE_NUMBERS and responses == output_names(None, len(responses)):
            return cls(shape, ("output",))
        numbers = pd.to_numeric(pd.Series(responses), errors="coerce").to_numpy(np.float64)
        are_numbers = len(responses) > 1 and np.isfinite(numbers).all()
        labels = Coordinate(("output",), numbers if are_numbers else np.array(responses))
        return cls(shape, ("output",), {"output": labels})

    @property
    def kind(self) -> Literal["numbers", "curve", "map"]:
        """What a plot should make of it."""
        long = [dim for dim, size in zip(self.dims, self.shape, strict=True) if size > 1]
        if len(long) > 1:
            return "map"
        return "curve" if long and self.places(long[0]).dtype.kind != "U" else "numbers"

    def places(self, dim: str) -> Any:
        """The coordinate along one dimension, or else the positions from 0."""
        own = self.coords.get(dim)
        has_own = own is not None and own.dims == (dim,)
        return own.values if own and has_own else np.arange(self.shape[self.dims.index(dim)])

    def label(self, dim: str | None = None) -> str:
        """For a plot: of one dimension, or else of the values."""
        units = self.units if dim is None else self.coords[dim].units if dim in self.coords else ""
        return (dim or self.name) + f" ({units})" * bool(units)

    def names(self) -> tuple[str, ...]:
        """One for each output, such as "heat[y=3, x=0.25]"."""
        axes = [[f"{dim}={text}" for text in _texts(self.places(dim))] for dim in self.dims]
        return tuple(f"{self.name}[{', '.join(each)}]" for each in product(*axes))

    def to_xarray(self, fields: Mapping[str, Floats], leading: Sequence[str]) -> Any:
        """A Dataset of arrays that have some further dimensions first."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs xarray: pip install 'pytgp[xarray]'") from error

        def attributes(units: str) -> dict[str, str]:
            return {"units": units} if units else {}

        taken = {*self.dims, *self.coords}
        dims = (*(each + "_" * (each in taken) for each in leading), *self.dims)
        return xarray.Dataset(
            {name: (dims, each, attributes(self.units)) for name, each in fields.items()},
            {name: (*each[:2], attributes(each.units)) for name, each in self.coords.items()},
        )

    # ---- Files ----

    def to_document(self) -> Document:
        coords = {
            str(k): {"name": name, "dims": each.dims, "units": each.units} | _stored(each.values)
            for k, (name, each) in enumerate(self.coords.items())
        }
        return vars(self) | {"coords": coords}

    @classmethod
    def from_document(cls, entry: Document, outputs: int) -> Self:
        shape, dims = tuple(entry["shape"]), tuple(entry["dims"])
        check(math.prod(shape) == outputs and len(dims) == len(shape), "the outputs' shape")
        coords = {}
        for each in entry["coords"].values():
            sizes = [shape[dims.index(dim)] for dim in each["dims"]]
            check(np.dtype(each["type"]).kind in "biufmMU", "a coordinate's type")
            values = np.array(each["values"]).astype(each["type"]).reshape(sizes)
            coords[each["name"]] = Coordinate(tuple(each["dims"]), values, each["units"])
        return cls(shape, dims, coords, entry["name"], entry["units"])


def read(X: TableLike, Z: TableLike) -> tuple[Layout, tuple[str, ...], Floats]:
    """The layout, a name for each output, and a row of them for each run. Runs come first in Z."""
    if labelled.is_xarray(Z) and (array := _as_one_array(X, Z)) is not None:
        return _of_xarray(X, array)
    Z = tables.from_other_library(Z)
    if isinstance(Z, list | tuple) and len(Z) and np.ndim(Z[0]) > 1:
        Z = _stacked(Z)
    if isinstance(Z, np.ndarray) and Z.ndim > 2:
        dims = tuple(f"dim_{k}" for k in range(1, Z.ndim))
        layout = Layout(Z.shape[1:], dims)
        return layout, layout.names(), _rows(Z, 1)
    names, Y = tables.matrix(Z, "Z")
    several = isinstance(Z, Mapping) or np.ndim(Z) > 1 or Y.shape[1] > 1
    responses = output_names(names, Y.shape[1]) if several or names else ("z",)
    return Layout.plain(responses, Y.shape[1:] if several else ()), responses, Y


def _stacked(runs: Sequence[Any]) -> Any:
    shapes = list(dict.fromkeys(np.shape(each) for each in runs))
    checks.require(len(shapes) == 1, "the shapes of the runs in Z", shapes, "be all the same")
    return tables.from_other_library(np.ma.stack([np.ma.asarray(each) for each in runs]))


def _rows(values: Any, row_axes: int) -> Floats:
    rows, outputs = math.prod(values.shape[:row_axes]), math.prod(values.shape[row_axes:])
    return tables.matrix(values.reshape(rows, outputs), "Z")[1]


def _row_axes(X: TableLike, Z: Any) -> int:
    """How many of the dimensions of Z count its rows."""
    rows = labelled.row_dimensions(X) if labelled.is_xarray(X) else []
    return len(rows) if rows and set(rows) <= set(Z.dims) else 1


def _as_one_array(X: TableLike, Z: Any) -> Any:
    """None if it is an ordinary table. A Dataset is one if it has a cell for each row of X."""
    if not hasattr(Z, "data_vars"):
        return Z if Z.ndim > 1 else None
    if len(Z.dims) == _row_axes(X, Z) or math.prod(Z.sizes.values()) == _length(X):
        return None
    arrays = list(Z.data_vars.values())
    dims = {each.name: each.dims for each in arrays}
    rule = "all have the same dimensions; fit the others on their own"
    checks.require(len(set(map(frozenset, dims.values()))) == 1, "the variables of Z", dims, rule)
    if len(arrays) == 1:
        return arrays[0]
    rows = arrays[0].dims[: _row_axes(X, Z)]
    return Z.to_dataarray().transpose(*rows, "variable", *arrays[0].dims[len(rows) :])


def _length(X: TableLike) -> int:
    return len(tables.split(X, "X")[1][0])


def _of_xarray(X: TableLike, Z: Any) -> tuple[Layout, tuple[str, ...], Floats]:
    row_axes, name = _row_axes(X, Z), "value" if Z.name is None else str(Z.name)
    own = Z.dims[row_axes:]
    coords = {
        str(key): Coordinate(tuple(map(str, each.dims)), _plain(each.to_numpy()), _units(each))
        for key, each in Z.coords.items()
        if each.dims and set(each.dims) <= set(own)
    }
    layout = Layout(Z.shape[row_axes:], tuple(map(str, own)), coords, name, _units(Z))
    if len(own) == 1 and layout.places(layout.dims[0]).dtype.kind == "U":
        responses = tuple(layout.places(layout.dims[0]).tolist())
    else:
        responses = layout.names() if own else (name,)
    is_distinct = len(set(responses)) == len(responses)
    return (
        layout,
        responses if is_distinct else output_names(None, len(responses)),
        _rows(Z.to_numpy(), row_axes),
    )


def _units(array: Any) -> str:
    return str(array.attrs.get("units", ""))


def _plain(values: Any) -> Any:
    """Objects, such as the dates of a model's own calendar, are kept as text."""
    return values if values.dtype.kind in "biufmM" else values.astype(str)


def _texts(places: Any) -> list[str]:
    if places.dtype.kind == "f":
        short = [f"{each:.4g}" for each in places]
        return short if len(set(short)) == len(short) else list(map(str, places))
    return list(pd.Index(places).astype(str))


def _stored(values: Any) -> Document:
    if values.dtype.kind == "U":
        return {"type": "U", "values": values.ravel().tolist()}
    numbers = values if values.dtype.kind == "f" else values.astype(np.int64)
    return {"type": values.dtype.str, "values": numbers}
