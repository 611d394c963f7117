"""The inputs that a design may choose.

A point is held in three forms. As *values* it is a row of the user's numbers, with a category as
the number of its level. On the *unit* cube, runs that fill the space are uniform. As a *table*, it
is what users see.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Document, Floats, TableLike, checks
from pytgp._base.documents import check
from pytgp._design.marginals import SCORES, Marginal
from pytgp._input import labels, tables, variation
from pytgp._input.law import read_correlation

Kind = Literal["real", "log", "steps", "choice", "category", "bounded", "unbounded"]
_FAMILIES = ("uniform", "loguniform", "reciprocal", "randint")


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    low: float
    high: float
    #: The distance between the values of "steps"; and the values of a "choice" or a "category".
    step: float = 1
    options: tuple[Any, ...] = ()
    #: Of a distribution, which is "bounded" or "unbounded".
    quantiles: tuple[float, ...] = ()

    @classmethod
    def read(cls, name: Any, given: Any) -> Self:
        label = f"the space of {name!r}"
        checks.require(isinstance(name, str), "the name of an input", name, "be text")
        rule = "be (lower, upper), a range, a list, or a SciPy distribution"
        if isinstance(given, range):  # It may be too long to be listed.
            return cls._of_range(name, given, label)
        is_list = pd.api.types.is_list_like(given) and not isinstance(given, Mapping)
        checks.require(is_list or variation.is_distribution(given), label, given, rule)
        found = variation.read(given.tolist() if isinstance(given, pd.Series) else given, label)
        if isinstance(found, variation.Distribution):
            if found.family not in _FAMILIES:
                return cls._of_marginal(name, Marginal.read(found, label))
            low, high = checks.numbers(label, given.support(), 2).tolist()
            if found.family == "randint":
                return cls._of_range(name, range(int(low), int(high) + 1), label)
            return cls(name, "real" if found.family == "uniform" else "log", low, high)
        items = [each.item() if isinstance(each, np.generic) else each for each in found.items]
        checks.require(
            all(isinstance(each, str | int | float) for each in items), label, given, rule
        )
        if any(isinstance(each, str | bool) for each in items):
            distinct = len(set(tables.as_labels(items))) == len(items) > 1
            checks.require(distinct, label, given, "have at least two levels, all different")
            is_tidy = all(labels.tidy(text) == text for text in tables.as_labels(items))
            checks.require(
                is_tidy, label, given, "have no level that is blank or has spaces around it"
            )
            return cls(name, "category", 0, len(items) - 1, options=tuple(items))
        numbers = checks.numbers(label, items)
        if found.is_pair:
            checks.require(numbers[0] < numbers[1], label, given, "have lower < upper")
            return cls(name, "real", *numbers.tolist())
        options = tuple(sorted(set(items)))
        checks.require(len(options) > 1, label, given, "have at least two values")
        return cls(name, "choice", options[0], options[-1], options=options)

    @classmethod
    def _of_range(cls, name: str, given: range, label: str) -> Self:
        checks.require(len(given) > 1, label, given, "have at least two values")
        low, high = sorted((given[0], given[-1]))
        return cls(name, "steps", low, high, abs(given.step))

    @classmethod
    def _of_marginal(cls, name: str, marginal: Marginal) -> Self:
        own, kind = marginal.quantiles.tolist(), marginal.is_bounded
        return cls(name, "bounded" if kind else "unbounded", own[0], own[-1], quantiles=tuple(own))

    @cached_property
    def marginal(self) -> Marginal | None:
        """None for a variable that is uniform on the unit interval."""
        return (
            Marginal(np.array(self.quantiles), self.kind == "bounded") if self.quantiles else None
        )

    @property
    def size(self) -> float:
        """How many values it can take."""
        if self.kind in ("real", "log") or self.marginal:
            return math.inf
        return len(self.options) or round((self.high - self.low) / self.step) + 1

    def from_unit(self, unit: Floats) -> Floats:
        if self.marginal:
            return self.marginal.from_unit(unit)
        if self.kind == "log":
            return np.asarray((self.low * (self.high / self.low) ** unit).clip(self.low, self.high))
        if self.kind == "real":
            return ((1 - unit) * self.low + unit * self.high).clip(self.low, self.high)
        place = np.floor(unit * self.size).clip(0, self.size - 1)
        if self.kind == "choice":
            return np.array(self.options, dtype=np.float64)[place.astype(np.int64)]
        return np.asarray(self.low + self.step * place)

    def to_unit(self, values: Floats) -> Floats:
        if self.marginal:
            return self.marginal.to_unit(values)
        if self.kind == "log":
            return np.asarray(np.log(values / self.low) / np.log(self.high / self.low))
        if self.kind == "real":
            return (values - self.low) / (self.high - self.low)
        if self.kind == "choice":
            places = np.interp(values, self.options, np.arange(self.size))
            return np.asarray((places + 0.5) / self.size)
        return ((values - self.low) / self.step + 0.5) / self.size

    def shown(self, values: Floats) -> Any:
        if self.kind == "category":
            return pd.Series(self.options).to_numpy()[values.astype(np.int64)]
        is_whole = self.kind == "steps" or (
            self.kind == "choice" and all(isinstance(each, int) for each in self.options)
        )
        return values.astype(np.int64) if is_whole and (values == values.round()).all() else values

    def values(self, column: tables.Values, label: str) -> Floats:
        if self.kind != "category":
            numbers = tables.as_numbers(column, label)
            checks.require(
                self.kind != "log" or not (numbers <= 0).any(), label, numbers, "be positive"
            )
            return numbers
        places = {level: i for i, level in enumerate(tables.as_labels(self.options))}
        texts = [labels.tidy(each) for each in tables.as_labels(column)]
        unknown = [each for each in texts if each not in places]
        checks.require(not unknown, label, unknown, f"hold only {checks.shown(list(self.options))}")
        return np.array([places[each] for each in texts], dtype=np.float64)


@dataclass(frozen=True)
class Space:
    variables: tuple[Variable, ...]
    #: Whether users see tables with these names, or matrices.
    named: bool
    #: Rank correlations, each after the names of its two variables.
    correlations: tuple[tuple[str, str, float], ...] = ()

    @classmethod
    def read(cls, bounds: Any) -> Self:
        if isinstance(bounds, Mapping):
            checks.require(len(bounds) > 0, "bounds", bounds, "have an input")
            return cls(tuple(Variable.read(*each) for each in bounds.items()), named=True)
        rect = checks.rectangle("bounds", bounds)
        checks.require(
            (rect[:, 0] < rect[:, 1]).all(), "bounds", bounds, "have lower < upper in each row"
        )
        variables = (Variable(f"x{j + 1}", "real", *row) for j, row in enumerate(rect.tolist()))
        return cls(tuple(variables), named=False)

    def correlated(self, correlation: Any) -> Self:
        read_correlation(correlation, self.names)
        pairs = tuple((a, b, float(rank)) for (a, b), rank in (correlation or {}).items())
        return replace(self, correlations=pairs)

    def to_document(self) -> Document:
        return asdict(self) | {"variables": [asdict(each) for each in self.variables]}

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        variables = tuple(
            Variable(**each | {key: tuple(each.get(key, ())) for key in ("options", "quantiles")})
            for each in entry["variables"]
        )
        check(all(each.low < each.high and each.step > 0 for each in variables), "the space")
        check(all(len(each.quantiles) in (0, len(SCORES)) for each in variables), "the space")
        pairs = {(first, second): rank for first, second, rank in entry.get("correlations", ())}
        return cls(variables, checks.flag("named", entry["named"])).correlated(pairs)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.variables]

    @property
    def rect(self) -> Floats:
        return np.array([[each.low, each.high] for each in self.variables], dtype=np.float64)

    @property
    def size(self) -> float:
        return math.prod(each.size for each in self.variables)

    @cached_property
    def is_continuous(self) -> Bools:
        return np.array([each.size == math.inf for each in self.variables])

    def from_unit(self, unit: Floats) -> Floats:
        return np.column_stack(
            [each.from_unit(x) for each, x in zip(self.variables, unit.T, strict=True)]
        )

    def to_unit(self, values: Floats) -> Floats:
        return np.column_stack(
            [each.to_unit(x) for each, x in zip(self.variables, values.T, strict=True)]
        )

    @property
    def is_uniform(self) -> bool:
        """Whether the inputs' distribution is, on the unit cube."""
        return not self.correlations and not any(each.marginal for each in self.variables)

    @cached_property
    def _root(self) -> Floats:
        pairs = {(first, second): rank for first, second, rank in self.correlations}
        return np.asarray(np.linalg.cholesky(read_correlation(pairs, self.names)))

    def from_normal(self, normal: Floats) -> Floats:
        """Draws of the inputs on the unit cube, from independent standard normal numbers."""
        from scipy.special import ndtr

        pairs = zip(self.variables, self._root @ normal.T, strict=True)
        columns = [each.marginal.unit_at(z) if each.marginal else ndtr(z) for each, z in pairs]
        return self.snapped(np.column_stack(columns))

    def log_density(self, unit: Floats) -> Floats:
        """Of those draws, up to a constant."""
        from scipy.special import ndtri

        scores, found = ndtri(unit.clip(1e-9, 1 - 1e-9)).T, np.zeros(len(unit))
        for j, each in enumerate(self.variables):
            if each.marginal:
                scores[j] = each.marginal.scores_at(unit[:, j])
                found += each.marginal.log_density(unit[:, j])
        return np.asarray(
            found + np.sum(scores**2 - np.linalg.solve(self._root, scores) ** 2, axis=0) / 2
        )

    def snapped(self, unit: Floats) -> Floats:
        """The nearest points that can be run."""
        return np.where(self.is_continuous, unit, self.to_unit(self.from_unit(unit)))

    def spread(self, unit: Floats) -> Floats:
        """Coordinates in which distances make sense: two levels of a category are 1 apart."""
        columns = [
            (each.from_unit(x)[:, None] == np.arange(each.size)) / 2**0.5
            if each.kind == "category"
            else x
            for each, x in zip(self.variables, unit.T, strict=True)
        ]
        return np.column_stack(columns)

    def table(self, values: Floats) -> Any:
        if not self.named:
            return values
        return pd.DataFrame(
            {each.name: each.shown(x) for each, x in zip(self.variables, values.T, strict=True)}
        )

    def values(self, table: TableLike, name: str) -> Floats:
        """Of a table of a named space, or of one run as a dictionary, a row or a list."""
        if isinstance(table, pd.Series) and set(table.index) >= set(self.names):
            table = table.to_dict()
        names, columns = tables.split(table, name)
        if not names and len(columns) == 1 < len(self) == len(columns[0]):
            columns = [pd.Series([cell]) for cell in columns[0]]
        if names:
            lacking = [each for each in self.names if each not in names]
            checks.require(not lacking, name, names, f"have the columns {lacking}")
            columns = [columns[names.index(each)] for each in self.names]
        checks.require(
            len(columns) == len(self),
            f"the number of columns in {name}",
            len(columns),
            f"be {len(self)}",
        )
        pairs = zip(self.variables, columns, strict=True)
        return np.column_stack(
            [each.values(column, f"column {each.name!r} of {name}") for each, column in pairs]
        )

    def match(self, told: Floats, among: Floats) -> int | None:
        """Which of some points a run is, if it is one that was rounded or slightly moved."""
        gaps = np.abs(self.to_unit(among) - self.to_unit(told[None]))
        is_same = gaps < np.where([each.kind == "category" for each in self.variables], 1e-9, 0.05)
        for j, each in enumerate(self.variables):
            if each.size == math.inf:
                is_same[:, j] |= (
                    np.abs(among[:, j] - told[j]) <= _last_digit(told[j], each.high - each.low) / 2
                )
        close = np.flatnonzero(is_same.all(axis=1))
        return int(close[np.argmin(np.linalg.norm(gaps[close], axis=1))]) if len(close) else None


def _last_digit(value: float, width: float) -> float:
    """The coarsest power of ten that the value may have been rounded to, within a range so wide."""
    for power in range(math.floor(math.log10(width)), -300, -1):
        if abs(round(value, -power) - value) <= 1e-9 * abs(value):
            return float(10.0**power)
    return 0
