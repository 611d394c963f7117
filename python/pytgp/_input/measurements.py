"""Measurements of the real system: their values, their errors, and the conditions of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, TableLike, checks
from pytgp._input import tables
from pytgp._input.layout import Layout
from pytgp._input.observations import Observations

#: A covariance may be this far from symmetric, or from positive, as a share of its diagonal.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Conditions:
    """The inputs whose values are known, with a row for each measurement."""

    names: tuple[str, ...]
    #: Which of the model's columns they are, and their values.
    is_known: Bools
    values: Floats

    @classmethod
    def read(cls, data: Observations, at: TableLike, argument: str = "at") -> Self:
        is_known = np.zeros(data.X.shape[1], dtype=bool)
        if at is None:
            return cls((), is_known, np.empty((1, 0)))
        given, columns = tables.split(at, argument)
        rule = "be a table with a named column for each input that is known"
        checks.require(given, argument, at, rule)
        assert given is not None
        placed, rows = data.placed_inputs, np.zeros((len(columns[0]), len(is_known)))
        for name, values in zip(given, columns, strict=True):
            _, each, own = placed[checks.column(argument, name, [entry[0] for entry in placed])]
            label, is_known[own] = f"column {name!r} of {argument}", True
            if each.kind != "category":
                rows[:, own.start] = checks.array(label, tables.as_numbers(values, label))
                continue
            levels = [
                checks.choice(label, text, each.levels, prefix=False)
                for text in tables.as_labels(values)
            ]
            rows[:, own] = each.level_rows()[[each.levels.index(level) for level in levels]]
        return cls(tuple(given), is_known, rows[:, is_known])

    def __len__(self) -> int:
        return len(self.values)

    def crossed(self, points: Floats) -> Floats:
        """Each point under each of the conditions, which vary fastest."""
        found = np.repeat(points, len(self), axis=0)
        found[:, self.is_known] = np.tile(self.values, (len(points), 1))
        return found


@dataclass(frozen=True)
class Measurements:
    #: A row for each condition and a column for each output, with NaN where nothing was measured.
    table: Floats
    #: Of those that are there: a variance for each, a covariance matrix, or None to learn it.
    errors: Floats | None

    @classmethod
    def read(
        cls, observed: Any, observed_var: Any, responses: Sequence[str], layout: Layout, rows: int
    ) -> Self:
        table = _by_output(observed, "observed", responses, layout, rows)
        if table is None or table.shape != (rows, len(responses)):
            each = f"each of the {len(responses)} outputs" if layout.shape else "the output"
            more = f", in each of the {rows} rows of at" if rows > 1 else ""
            raise ValueError(
                f"observed must have a value for {each}{more}; got shape {np.shape(observed)}"
            )
        rule = "have a value, and none that is infinite"
        checks.require(
            np.isfinite(table).any() and not np.isinf(table).any(), "observed", table, rule
        )
        if observed_var is None:
            return cls(table, None)
        return cls(table, _read_errors(observed_var, ~np.isnan(table), responses, layout))

    @property
    def is_present(self) -> Bools:
        """In one row, with the outputs varying fastest."""
        return ~np.isnan(self.table.ravel())

    @property
    def values(self) -> Floats:
        return np.asarray(self.table.ravel()[self.is_present])

    @property
    def variances(self) -> Floats:
        assert self.errors is not None
        return np.diag(self.errors) if self.errors.ndim == 2 else self.errors

    def restricted(self, is_usable: Bools) -> Self:
        """Without the outputs that are not."""
        kept = np.broadcast_to(is_usable, self.table.shape).ravel()[self.is_present]
        rule = "have a value for an output that the runs have too"
        checks.require(kept.any(), "observed", self.table, rule)
        errors = self.errors
        if errors is not None:
            errors = errors[np.ix_(kept, kept)] if errors.ndim == 2 else errors[kept]
        return type(self)(np.where(is_usable, self.table, np.nan), errors)


def _by_output(
    given: Any, name: str, responses: Sequence[str], layout: Layout, rows: int
) -> Floats | None:
    """With a column for each output, and one row or so many. None if it has another size."""
    if (
        hasattr(given, "dims")
        and set(layout.dims) <= set(given.dims)
        and not hasattr(given, "data_vars")
    ):
        given = _on_the_grid(given, name, layout)
    given = tables.from_other_library(given)
    if isinstance(given, pd.Series) and all(isinstance(label, str) for label in given.index):
        given = given.to_dict() if set(given.index) & set(responses) or rows == 1 else given
    if isinstance(given, Mapping | pd.DataFrame):
        names, values = tables.matrix(given, name)
        if names:
            found = np.full((len(values), len(responses)), np.nan)
            found[:, [checks.column(name, each, responses) for each in names]] = values
            return found if len(found) in (1, rows) else None
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise checks.invalid(name, given, "be numbers") from None
    shapes = {
        (*first, *last)
        for first in ((), (1,), (rows,))
        for last in (layout.shape, (len(responses),))
    }
    return values.reshape(-1, len(responses)) if values.shape in shapes else None


def _on_the_grid(array: Any, name: str, layout: Layout) -> Any:
    """A DataArray, in the order of the outputs' own dimensions and coordinates."""
    for dim in set(layout.dims) & set(array.indexes) & set(layout.coords):
        strangers = array.indexes[dim].difference(layout.places(dim)).tolist()
        checks.require(
            not strangers, f"the coordinate {dim!r} of {name}", strangers, "be among those of Z"
        )
        array = array.reindex({dim: layout.places(dim)})
    return array.transpose(..., *layout.dims).to_numpy()


def _read_errors(given: Any, is_present: Bools, responses: Sequence[str], layout: Layout) -> Floats:
    rows, count, present = len(is_present), int(is_present.sum()), is_present.ravel()
    table = _by_output(given, "observed_var", responses, layout, rows)
    if table is None:
        shape, matrix = np.shape(given), np.array(given, dtype=np.float64)
        if shape in {(size, size) for size in (is_present.size, count)}:
            return _as_covariance(
                matrix[np.ix_(present, present)] if len(matrix) > count else matrix
            )
        if shape == (len(responses),) * 2:  # The same for each row, which are independent.
            return _as_covariance(
                np.kron(np.eye(rows), matrix).astype(np.float64)[np.ix_(present, present)]
            )
        if shape not in ((), (1,), (rows,), (count,)):
            raise ValueError(
                "observed_var must be a number, a variance for each output or each measurement, or "
                f"a covariance matrix of {count} by {count}; got shape {shape}"
            )
        table = np.zeros(is_present.shape)
        if shape == (count,) != (rows,):
            table[is_present] = matrix
        else:
            table[:] = matrix.reshape(-1, 1)
    variances = np.broadcast_to(table, is_present.shape)[is_present]
    wrong = variances[~(np.isfinite(variances) & (variances >= 0))]
    rule = "have a variance of at least 0 for each measurement"
    checks.require(len(wrong) == 0, "observed_var", wrong, rule)
    return np.asarray(variances)


def _as_covariance(matrix: Floats) -> Floats:
    sd = np.sqrt(np.abs(np.diag(checks.array("observed_var", matrix)))).clip(1e-150)
    scaled = matrix / np.outer(sd, sd)
    is_symmetric = np.abs(scaled - scaled.T).max() < _ROUNDING
    checks.require(is_symmetric, "observed_var", matrix, "be symmetric, as a covariance matrix is")
    if (least := np.linalg.eigvalsh(scaled).min()) < -_ROUNDING * len(matrix):
        raise ValueError(
            "observed_var must be a covariance matrix, which has no negative eigenvalue; got one "
            f"of {least:.3g}, on the scale of correlations"
        )
    return np.asarray((matrix + matrix.T) / 2)
