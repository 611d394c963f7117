"""Prediction at the rows of a Dask array or DataFrame, which stay where they are."""

import pickle
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pytgp._analysis import Posterior
from pytgp._base import Floats, checks
from pytgp._sampling import Model

#: From a block's posterior to arrays that are shaped like its mean, stacked.
Reading = Callable[[Posterior], Floats]
#: These bring all the points into this process.
_OF_THE_WHOLE = ("cov", "output_cov", "sample", "log_density", "cdf", "near", "processes")


def is_lazy(table: Any) -> bool:
    return type(table).__module__.startswith("dask") and hasattr(table, "to_delayed")


class LazyPosterior:
    """A `Posterior` whose `mean`, `var`, `std` and `quantile` are Dask collections.

    They are arrays for an array of points, and for a DataFrame they have its index. Nothing is
    predicted until they are computed. What is joint over the points, such as `cov` and `sample`,
    brings the points into this process.
    """

    def __init__(self, predict: Callable[[Any], Posterior], points: Any, model: Model) -> None:
        import dask

        self._predict, self._points = predict, points
        self._shape, self._responses = model.output_shape, model.data.responses
        self._is_frame = not hasattr(points, "chunks")
        if not self._is_frame:
            checks.require(points.ndim in (1, 2), "XX", points, "have one or two dimensions")
            self._points = points.rechunk({1: -1}) if points.ndim == 2 else points
        self._check_columns(model)
        #: Whether this is the distribution of observations. Asking checks the other arguments.
        self.noise = predict(None).noise
        # One node of the graph holds the fit, so each worker gets it once, and it is never lost.
        name = f"pytgp-fit-{uuid.uuid4().hex}"
        self._shared = dask.delayed(_Shared(name, predict), name=name, traverse=False)

    def __repr__(self) -> str:
        return f"<LazyPosterior in {self._points.npartitions} blocks>"

    def __len__(self) -> int:
        return len(self._points)

    def __getattr__(self, name: str) -> Any:
        if name not in _OF_THE_WHOLE:
            raise AttributeError(f"'LazyPosterior' object has no attribute {name!r}")
        return getattr(self._whole, name)

    @property
    def mean(self) -> Any:
        return self._collection(self._moments, 0)

    @property
    def var(self) -> Any:
        return self._collection(self._moments, 1)

    @property
    def std(self) -> Any:
        return self.var**0.5

    def quantile(self, q: ArrayLike) -> Any:
        """Several levels are stacked along the first axis of an array, or are a frame's columns."""
        import dask.array

        levels = checks.array("q", q)
        checks.require(
            levels.ndim < 2 and ((levels >= 0) & (levels <= 1)).all(), "q", q, "be from 0 to 1"
        )
        blocks = self._blocks(partial(_quantiles, levels.ravel()), levels.size)
        found = [self._collection(blocks, i) for i in range(levels.size)]
        if levels.ndim == 0:
            return found[0]
        if not self._is_frame:
            return dask.array.stack(found, allow_unknown_chunksizes=True)
        columns = (
            pd.MultiIndex.from_product([levels, self._responses])
            if self._shape
            else pd.Index(levels)
        )
        return self._frame(blocks, partial(_as_frame, columns))

    @cached_property
    def _whole(self) -> Posterior:
        return self._predict(self._points.compute())

    @cached_property
    def _moments(self) -> list[Any]:
        return self._blocks(_mean_and_variance, 2)

    def _check_columns(self, model: Model) -> None:
        """Now, and not later on a worker."""
        schemas = model.data.schemas.values()
        own = [each.name for schema in schemas for each in schema.inputs]
        count = self._points.shape[1] if self._points.ndim > 1 else 1
        usable = count in (len(own), len(model.data.names))
        checks.require(usable, "the number of columns in XX", count, f"be {len(own)}, as in X")

    def _blocks(self, reading: Reading, count: int) -> list[Any]:
        import dask

        parts = (
            np.ravel(self._points.to_delayed()) if not self._is_frame else self._points.to_delayed()
        )
        return [
            dask.delayed(_read)(self._shared, part, reading, (count, 0, *self._shape))
            for part in parts
        ]

    def _collection(self, blocks: list[Any], which: int) -> Any:
        import dask.array

        if self._is_frame:
            return self._frame(
                blocks, partial(_as_columns, self._responses, bool(self._shape), which)
            )
        arrays = [
            dask.array.from_delayed(block[1][which], (rows, *self._shape), np.float64)
            for block, rows in zip(blocks, self._points.chunks[0], strict=True)
        ]
        return dask.array.concatenate(arrays, allow_unknown_chunksizes=True)

    def _frame(self, blocks: list[Any], shape: Callable[[Any, Floats | None], Any]) -> Any:
        import dask.dataframe

        parts = [dask.delayed(shape)(block[0], block[1]) for block in blocks]
        divisions = self._points.divisions if self._points.known_divisions else None
        return dask.dataframe.from_delayed(
            parts, shape(self._points._meta.index, None), divisions, verify_meta=False
        )


class _Shared:
    """A fit's `predict` in a graph. It leaves this process as a `_Parcel`."""

    def __init__(self, name: str, predict: Callable[[Any], Posterior]) -> None:
        self._name, self._predict = name, predict

    def __call__(self, block: Any) -> Posterior:
        return self._predict(block)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._name, pickle.dumps(self._predict))


@dataclass(frozen=True)
class _Parcel:
    """Dask moves a value again when it steals work or loses a worker, and opening a fit is slow.

    So a parcel is opened only to predict, and each worker keeps the last one that it opened.
    """

    name: str
    contents: bytes = field(compare=False, repr=False)

    def __call__(self, block: Any) -> Posterior:
        with _opening:
            predict = _open(self)
        return predict(block)


_opening = threading.Lock()


@lru_cache(maxsize=1)
def _open(parcel: _Parcel) -> Callable[[Any], Posterior]:
    predict: Callable[[Any], Posterior] = pickle.loads(parcel.contents)
    return predict


def _read(
    predict: Callable[[Any], Posterior], block: Any, reading: Reading, empty: tuple[int, ...]
) -> tuple[Any, Floats]:
    """The block's index, if it has one, and its values. Without rows, their shape is `empty`."""
    return getattr(block, "index", None), reading(predict(block)) if len(block) else np.empty(empty)


def _mean_and_variance(posterior: Posterior) -> Floats:
    return np.stack([posterior.mean, posterior.var])


def _quantiles(levels: Floats, posterior: Posterior) -> Floats:
    return posterior.quantile(levels)


def _as_columns(
    names: tuple[str, ...], several: bool, which: int, index: Any, values: Floats | None
) -> Any:
    rows = None if values is None else values[which].reshape(len(index), len(names))
    frame = pd.DataFrame(rows, index, list(names), np.float64)
    return frame if several else frame.iloc[:, 0]


def _as_frame(columns: Any, index: Any, values: Floats | None) -> pd.DataFrame:
    rows = None if values is None else np.moveaxis(values, 0, 1).reshape(len(index), len(columns))
    return pd.DataFrame(rows, index, columns, np.float64)
