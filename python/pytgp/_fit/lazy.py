"""Prediction at the rows of a Dask array or DataFrame, which stay where they are."""

import math
import pickle
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pytgp._analysis import Posterior
from pytgp._base import Floats, cached_property, checks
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
        return self._one(self._moments, 0)

    @property
    def var(self) -> Any:
        return self._one(self._moments, 1)

    @property
    def std(self) -> Any:
        return self.var**0.5

    def quantile(self, q: ArrayLike) -> Any:
        """Several levels are stacked along the first axis of an array, or are a frame's columns.
        That frame's `to_parquet` writes their names as text."""
        levels = checks.array("q", q)
        checks.require(
            levels.ndim < 2 and ((levels >= 0) & (levels <= 1)).all(), "q", q, "be from 0 to 1"
        )
        stacked = self._stacked(partial(_quantiles, levels.ravel()), levels.size)
        if levels.ndim == 0:
            return self._one(stacked, 0)
        if not self._is_frame:
            return stacked
        labels: Any = [levels, self._responses]
        columns = pd.MultiIndex.from_product(labels) if self._shape else pd.Index(levels)
        return _writable(_relabelled(stacked, list(stacked.columns), columns))

    @cached_property
    def _whole(self) -> Posterior:
        return self._predict(self._points.compute())

    @cached_property
    def _moments(self) -> Any:
        return self._stacked(_mean_and_variance, 2)

    def _check_columns(self, model: Model) -> None:
        """Now, and not later on a worker."""
        schemas = model.data.schemas.values()
        own = [each.name for schema in schemas for each in schema.inputs]
        count = self._points.shape[1] if self._points.ndim > 1 else 1
        usable = count in (len(own), len(model.data.names))
        checks.require(usable, "the number of columns in XX", count, f"be {len(own)}, as in X")

    def _stacked(self, reading: Reading, count: int) -> Any:
        """So many readings: along an array's first axis, or side by side in a frame."""
        import dask.array

        points, shape = self._points, self._shape
        if self._is_frame:
            # Dask pairs the rows of two frames by their index, which may repeat, unless it can see
            # that one was made from the other's partitions.
            columns = range(count * math.prod(shape))
            meta = pd.DataFrame(None, points._meta.index, columns, np.float64)
            return points.map_partitions(
                _read_frame, self._shared, reading, meta.shape[1], meta=meta
            )
        read = dask.delayed(_read_array)
        blocks = [
            dask.array.from_delayed(
                read(part, self._shared, reading, (count, 0, *shape)), (count, rows, *shape), float
            )
            for part, rows in zip(np.ravel(points.to_delayed()), points.chunks[0], strict=True)
        ]
        return dask.array.concatenate(blocks, axis=1, allow_unknown_chunksizes=True)

    def _one(self, stacked: Any, which: int) -> Any:
        if not self._is_frame:
            return stacked[which]
        width = len(self._responses)
        frame = _relabelled(
            stacked, list(range(which * width, (which + 1) * width)), self._responses
        )
        return frame if self._shape else frame[self._responses[0]]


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


def _read_array(
    block: Any, predict: Callable[[Any], Posterior], reading: Reading, empty: tuple[int, ...]
) -> Floats:
    return reading(predict(block)) if len(block) else np.empty(empty)


def _read_frame(
    block: Any, predict: Callable[[Any], Posterior], reading: Reading, width: int
) -> pd.DataFrame:
    rows = np.moveaxis(reading(predict(block)), 0, 1) if len(block) else np.empty(0)
    return pd.DataFrame(rows.reshape(len(block), width), block.index)


def _mean_and_variance(posterior: Posterior) -> Floats:
    return np.stack([posterior.mean, posterior.var])


def _quantiles(levels: Floats, posterior: Posterior) -> Floats:
    return posterior.quantile(levels)


def _relabelled(frame: Any, columns: list[int], labels: Any) -> Any:
    pick = partial(_picked, columns, labels if isinstance(labels, pd.Index) else list(labels))
    return frame.map_partitions(pick, meta=pick(frame._meta))


def _picked(columns: list[int], labels: Any, block: pd.DataFrame) -> pd.DataFrame:
    return block[columns].set_axis(labels, axis=1)


def _writable(frame: Any) -> Any:
    """Its columns stay numbers, by which programs select them. Parquet takes only text."""
    names = [
        "_".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in frame.columns
    ]
    as_text = frame.map_partitions(pd.DataFrame.set_axis, names, axis=1)
    object.__setattr__(frame, "to_parquet", as_text.to_parquet)
    return frame
