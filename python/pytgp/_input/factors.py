"""The user's inputs as random variables, each of which fills its own columns of a model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, checks
from pytgp._input import tables, variation
from pytgp._input.distributions import SensPar, relative_modes, shaped_quantile
from pytgp._input.observations import Observations
from pytgp._input.schema import Input


@dataclass(frozen=True)
class Factor:
    name: str
    columns: slice
    #: From levels in (0, 1) to rows of those columns.
    quantile: Callable[[Floats], Floats]
    #: For a category, the names of the levels that can occur, and a row of the columns for each.
    levels: Mapping[str, Floats] | None = None
    is_date: bool = False


def points(factors: Sequence[Factor], uniform: Floats) -> Floats:
    """In the model's columns, from a column of uniform numbers for each factor."""
    found = np.empty((len(uniform), max(each.columns.stop for each in factors)))
    for each, levels in zip(factors, uniform.T.clip(1e-15, 1 - 1e-15), strict=True):
        found[:, each.columns] = each.quantile(levels).reshape(found[:, each.columns].shape)
    return found


def read(data: Observations, given: Any, argument: str = "inputs") -> list[Factor]:
    """`given` maps some inputs' names to their distributions. Others are uniform."""
    placed = data.placed_inputs
    names = [name for name, _, _ in placed]
    if isinstance(given, list | tuple) and len(given) == len(names):
        given = dict(zip(names, given, strict=True))
    rule = f"be a dictionary by the inputs' names, or a list of {len(names)} distributions"
    checks.require(given is None or isinstance(given, Mapping), argument, given, rule)
    wanted = {checks.column(argument, key, names): value for key, value in (given or {}).items()}
    factors = []
    for k, (name, column, columns) in enumerate(placed):
        label = f"{argument}[{name!r}]"
        if column.kind == "category":
            factors.append(_category(name, column, columns, wanted.get(k), label))
        else:
            quantile = _number(column, data.X[:, columns.start], wanted.get(k), label)
            factors.append(Factor(name, columns, quantile, is_date=column.shows_as_date))
    return factors


def as_observed(name: str, columns: slice, X: Floats) -> Factor:
    """With the values that it has in the data, each as often."""
    values, counts = np.unique(X[:, columns], axis=0, return_counts=True)
    return Factor(name, columns, partial(_pick, values, counts / len(X)))


def of_sens(data: Observations, par: SensPar) -> list[Factor]:
    """From R's settings, which describe columns. A category's columns become one factor."""
    modes, factors = relative_modes(par.rect.T, par.mode), []
    for name, column, columns in data.placed_inputs:
        if column.kind == "category" and column.indicators and not par.shape[columns].any():
            shares = dict.fromkeys(column.levels, max(1 - par.mode[columns].sum(), 0))
            shares |= dict(zip(column.indicators, par.mode[columns], strict=True))
            factors.append(_category(name, column, columns, shares, "mode"))
            continue
        for j in range(columns.start, columns.stop):
            quantile: Callable[[Floats], Floats] = partial(
                _shaped, par.rect[:, j], par.shape[j], modes[j]
            )
            if par.shape[j] == 0:
                quantile = partial(_pick, np.arange(2.0), np.array([1 - par.mode[j], par.mode[j]]))
            factors.append(Factor(data.names[j], slice(j, j + 1), quantile))
    return factors


def _shaped(ends: Floats, shape: float, mode: float, levels: Floats) -> Floats:
    return np.asarray(ends[0] + (ends[1] - ends[0]) * shaped_quantile(levels, shape, mode))


def _pick(values: Floats, weights: Floats, levels: Floats) -> Floats:
    return values[np.searchsorted(np.cumsum(weights)[:-1] / weights.sum(), levels, side="right")]


def _category(name: str, column: Input, columns: slice, given: Any, label: str) -> Factor:
    found = variation.read(column.levels if given is None else given, label)
    rule = f"give levels, or their frequencies, from {checks.shown(list(column.levels))}"
    if isinstance(found, variation.Distribution):
        raise checks.invalid(label, given, rule)
    levels, weights = [str(each) for each in tables.as_labels(found.items)], found.weights
    checks.require(set(levels) <= set(column.levels), label, given, rule)
    rows = column.level_rows()[[column.levels.index(level) for level in levels]]
    possible = {
        level: row for level, row, weight in zip(levels, rows, weights, strict=True) if weight
    }
    return Factor(name, columns, partial(_pick, rows, weights), possible)


def _number(column: Input, seen: Floats, given: Any, label: str) -> Callable[[Floats], Floats]:
    if given is None:  # An input with just two values is a switch, and has none between them.
        ends = np.array([seen.min(), seen.max()])
        is_switch = np.isin(seen, ends).all()
        return partial(_pick, ends, np.ones(2)) if is_switch else partial(_shaped, ends, 1, 0.5)
    found = variation.read(given, label)
    if isinstance(found, variation.Distribution):
        return found.quantile
    series = pd.Series(found.items)
    if column.shows_as_date and isinstance(found.items[0], str):
        series = pd.to_datetime(series)
    values = checks.numbers(label, tables.as_numbers(series, label))
    if not found.is_pair:
        return partial(_pick, values, found.weights)
    checks.require(values[0] <= values[1], label, given, "be a range (lower, upper)")
    return partial(_shaped, values, 1, 0.5)
