"""A fit as plain functions: its mean with a gradient, and whole draws of its surface."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pytgp._analysis import compression
from pytgp._analysis.draws import Draws
from pytgp._analysis.surfaces import Mean, Selection
from pytgp._base import Cost, Floats, Runner, TableLike, cached_property, memory
from pytgp._fit.state import FitState
from pytgp._input import Observations, complete, with_gaps

#: Many points are taken in parts of about this many numbers, which bounds the working memory.
_NUMBERS_PER_PART = 2**21


class _Reader:
    """Reads points as `posterior` does, but takes a vector of one value for each input as one."""

    def __init__(self, data: Observations) -> None:
        self._data = data
        inputs = [each for _, each, _ in data.placed_inputs]
        self._count = len(inputs)
        self._is_numeric = all(each.kind == "number" for each in inputs)

    def __call__(self, XX: TableLike) -> tuple[Floats, bool]:
        """In the model's columns, and whether they were given as a single point."""
        if type(XX) is np.ndarray and XX.dtype == np.float64 and self._is_numeric:
            if XX.shape == (self._count,):
                return XX[None], True
            if XX.shape[1:] == (self._count,):
                return XX, False
        point = self._as_one_row(XX)
        return self._data.code(XX if point is None else point, "XX"), point is not None

    def _as_one_row(self, XX: Any) -> Any:
        if isinstance(XX, pd.Series) and self._count > 1 and len(XX) == self._count:
            is_named = all(isinstance(label, str) for label in XX.index)
            XX = XX.to_dict() if is_named else XX.tolist()
        if isinstance(XX, Mapping):
            is_row = len(XX) > 0 and all(map(pd.api.types.is_scalar, XX.values()))
            return pd.DataFrame([XX]) if is_row else None
        if isinstance(XX, np.ndarray) and XX.ndim < 2 and XX.size == self._count:
            return XX.reshape(1, -1)
        if isinstance(XX, list | tuple) and len(XX) == self._count:
            return [list(XX)] if all(map(pd.api.types.is_scalar, XX)) else None
        return (
            [[XX]] if self._count == 1 and XX is not None and pd.api.types.is_scalar(XX) else None
        )


class _Callable:
    """What the two functions share. A pickle holds the fit, in its saved format."""

    def __init__(self, fit: FitState, n_jobs: int | None) -> None:
        # A latent fit can be updated in place, which must not change a function that it gave.
        self._fit = object.__new__(type(fit))
        vars(self._fit).update(vars(fit))
        self._model, self._n_jobs = fit._model, n_jobs
        self._read, self._runner = _Reader(fit._model.data), Runner(n_jobs)

    def _at(
        self,
        XX: TableLike,
        function: Callable[[Floats, Runner], Floats],
        numbers_per_point: int,
        axis: int = 0,
    ) -> Floats:
        """`axis` is that of the points, in what the function gives. One point has none."""
        points, is_one = self._read(self._model.data.X if XX is None else XX)
        present = complete(points)
        if not present.all():
            points = points[present]
        size = max(_NUMBERS_PER_PART // numbers_per_point, 1)
        if len(points) <= size:
            found = function(points, self._runner)
        else:
            total = len(points) * numbers_per_point
            memory.reserve(total, f"{total:,} values", "use fewer points at a time")
            found = self._by_parts(points, function, size, axis)
        found = with_gaps(found, present, (axis,))
        return np.asarray(found.take(0, axis)) if is_one else found

    def _by_parts(
        self, points: Floats, function: Callable[[Floats, Runner], Floats], size: int, axis: int
    ) -> Floats:
        runner, firsts = self._runner.apart(), range(0, len(points), size)
        shape = list(function(points[:1], runner).shape)
        shape[axis] = len(points)
        found = np.empty(shape)
        cost = Cost(faster="use fewer points")
        with runner.progress(f"predicting at {len(points):,} points", len(firsts), cost):
            for first in firsts:
                part = slice(first, first + size)
                found[(slice(None),) * axis + (part,)] = function(points[part], runner)
                runner.report(1, [])
        return found


class Predictor(_Callable):
    """The posterior mean as a fast function, from `BaseFit.predictor`. It can be pickled.

    It takes points as `posterior` does. A vector with one value for each input is a single point,
    and then the result has no axis for the points. A point with a missing input gives NaN.
    """

    def __init__(
        self, fit: FitState, n_jobs: int | None, selection: Selection | None = None
    ) -> None:
        super().__init__(fit, n_jobs)
        self._mixture = fit._mixture("predictor")
        self._selection = selection or compression.select(self._mixture, self._runner)
        self._mean = Mean.of(self._mixture, self._selection, self._runner)

    def __reduce__(self) -> tuple[Any, ...]:
        return Predictor, (self._fit, self._n_jobs, self._selection)

    def __repr__(self) -> str:
        used = max(len(states) for states, _ in self._selection)
        return f"<Predictor from {used} of {len(self._mixture.states)} states>"

    def __call__(self, XX: TableLike) -> Any:
        """The mean at each point. Several outputs are on the last axis."""
        found = self._at(XX, self._mean.values, len(self._model.data.responses))
        return found.reshape(found.shape[:-1] + self._model.output_shape)[()]

    def gradient(self, XX: TableLike) -> Floats:
        """The derivative of the mean in each input, in the units of the response and that input.

        Its axes are the points, the outputs if there are several, and the inputs in the order of X.
        A date's is per day, and a category's is 0. Where a tree jumps, it is the slope within the
        point's own region, and so says nothing of the jump.
        """
        data = self._model.data
        found = self._at(XX, self._gradients, len(data.responses) * data.X.shape[1])
        return found.reshape(found.shape[:-2] + self._model.output_shape + found.shape[-1:])

    def _gradients(self, points: Floats, runner: Runner) -> Floats:
        found = self._mean.gradients(points, runner)
        return found if self._to_inputs is None else found @ self._to_inputs

    @cached_property
    def _to_inputs(self) -> Floats | None:
        """From the model's columns to the user's, unless they are the same."""
        placed = self._model.data.placed_inputs
        if all(each.kind != "category" for _, each, _ in placed):
            return None
        matrix = np.zeros((self._model.data.X.shape[1], len(placed)))
        for k, (_, each, columns) in enumerate(placed):
            matrix[columns, k] = each.kind != "category"
        return matrix


class Paths(_Callable):
    """Whole draws of the surface, from `BaseFit.paths`. It can be pickled.

    They are the same functions on every call. Points are read as a `Predictor` reads them.
    """

    def __init__(self, fit: FitState, n_jobs: int | None, count: int, seed: int) -> None:
        super().__init__(fit, n_jobs)
        self._seed, data = seed, self._model.data
        surfaces = len(fit._mixture("paths").of_components.model.data.responses)
        size = count * (4 * surfaces * (len(data.X) + 1000) + len(data.responses))
        memory.reserve(size, f"{count:,} paths", "ask for fewer")
        self._draws = Draws.of(fit._mixture("paths"), count, seed, self._runner)

    def __reduce__(self) -> tuple[Any, ...]:
        return Paths, (self._fit, self._n_jobs, len(self), self._seed)

    def __len__(self) -> int:
        return self._draws.count

    def __repr__(self) -> str:
        return f"<Paths: {len(self)} draws of the surface>"

    def __call__(self, XX: TableLike) -> Floats:
        """A row for each draw and a column for each point. Several outputs are on a last axis."""
        numbers = len(self) * len(self._model.data.responses)
        found = self._at(XX, self._draws.values, numbers, axis=1)
        return found.reshape(found.shape[:-1] + self._model.output_shape)
