"""The inputs that a design may choose.

A point is held in four forms. As *values* it is a row of the user's numbers, with a category as
the number of its level. On the *unit* cube, runs that fill the space are uniform. As a *table*, it
is what users see. As a *record* it has the text of its levels, so it outlasts a change of bounds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Document, Floats, TableLike, cached_property, checks
from pytgp._base.documents import check
from pytgp._design.marginals import SCORES
from pytgp._design.variables import Variable
from pytgp._input import labels, tables
from pytgp._input.law import read_correlation

#: A pool's column is on a log scale if its values span this factor, and most of them lie within
#: this share of the largest.
_LOG_SPAN, _LOG_CROWDING = 1000, 0.05
#: None stands for an input that does not apply.
PointRecord = tuple[float | str | None, ...]


class Condition(NamedTuple):
    """An input applies only where a category has one of some levels."""

    name: str
    category: str
    levels: tuple[str | None, ...]


@dataclass(frozen=True)
class Space:
    variables: tuple[Variable, ...]
    #: Whether users see tables with these names, or matrices.
    named: bool
    #: Rank correlations, each after the names of its two variables.
    correlations: tuple[tuple[str, str, float], ...] = ()
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def read(cls, bounds: Any) -> Self:
        if isinstance(bounds, Mapping):
            checks.require(len(bounds) > 0, "bounds", bounds, "have an input")
            return cls(tuple(Variable.read(*each) for each in bounds.items()), named=True)
        rect = checks.rectangle("bounds", bounds)
        is_ordered = (rect[:, 0] < rect[:, 1]).all()
        checks.require(is_ordered, "bounds", bounds, "have lower < upper in each row")
        variables = (Variable(f"x{j + 1}", "real", *row) for j, row in enumerate(rect.tolist()))
        return cls(tuple(variables), named=False)

    @classmethod
    def around(cls, pool: TableLike) -> Self:
        """The least that holds the rows of a table."""
        names, columns = tables.split(pool, "pool")
        variables = []
        for j, column in enumerate(columns):
            label = tables.column_label("pool", names, j)
            variables.append(_variable_of(names[j] if names else f"x{j + 1}", column, label))
        return cls(tuple(variables), bool(names) or any(each.is_category for each in variables))

    def correlated(self, correlation: Any) -> Self:
        read_correlation(correlation, self.names)
        pairs = tuple((a, b, float(rank)) for (a, b), rank in (correlation or {}).items())
        return replace(self, correlations=pairs)

    def conditional(self, only_if: Any) -> Self:
        rule = 'give inputs a category and its levels, such as {"momentum": {"method": "sgd"}}'
        checks.require(only_if is None or isinstance(only_if, Mapping), "only_if", only_if, rule)
        conditions = []
        for key, given in (only_if or {}).items():
            name = self.names[checks.column("only_if", key, self.names)]
            label = f"only_if[{name!r}]"
            checks.require(isinstance(given, Mapping) and len(given) == 1, label, given, rule)
            ((parent, levels),) = given.items()
            category = self.variables[checks.column(label, parent, self.names)]
            is_usable = category.is_category and category.name not in only_if
            checks.require(is_usable, label, given, "name a category that always applies")
            column = pd.Series(list(levels) if pd.api.types.is_list_like(levels) else [levels])
            codes = category.values(column, label)
            checks.require(len(codes) and not np.isnan(codes).any(), label, given, "have a level")
            conditions.append(Condition(name, category.name, tuple(tables.as_labels(column))))
        return replace(self, conditions=tuple(conditions))

    def with_bounds(self, bounds: Any) -> Self:
        """From a dictionary of some inputs, or a row for each of them."""
        if not isinstance(bounds, Mapping):
            rect = checks.rectangle("bounds", bounds, len(self))
            changed = np.flatnonzero((rect != self.rect).any(axis=1))
            are_plain = all(self.variables[j].kind == "real" for j in changed)
            rule = "be a dictionary, to change any input but a plain range"
            checks.require(are_plain, "bounds", bounds, rule)
            bounds = {self.names[j]: rect[j].tolist() for j in changed}
        variables = list(self.variables)
        for key, given in bounds.items():
            j = checks.column("bounds", key, self.names)
            variables[j] = Variable.read(self.names[j], given)
            is_usable = self.named or not variables[j].is_category
            checks.require(is_usable, "bounds", bounds, "have no category, in a space of matrices")
        return replace(self, variables=tuple(variables)).keeping_levels_of(self)

    def keeping_levels_of(self, old: "Space") -> Self:
        pairs = zip(self.variables, old.variables, strict=True)
        return replace(self, variables=tuple(own.keeping_levels_of(each) for own, each in pairs))

    def to_document(self) -> Document:
        return asdict(self) | {"variables": [asdict(each) for each in self.variables]}

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        lists = ("options", "quantiles", "frequencies")
        variables = tuple(
            Variable(**each | {key: tuple(each.get(key, ())) for key in lists})
            for each in entry["variables"]
        )
        for each in variables:
            check((each.low < each.high or each.size == 1) and each.step > 0, "the space")
            check(len(each.quantiles) in (0, len(SCORES)), "the space")
        pairs = {(first, second): rank for first, second, rank in entry.get("correlations", ())}
        only_if = {name: {parent: levels} for name, parent, levels in entry.get("conditions", ())}
        space = cls(variables, checks.flag("named", entry["named"]))
        return space.correlated(pairs).conditional(only_if)

    def __len__(self) -> int:
        return len(self.variables)

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.variables]

    @property
    def rect(self) -> Floats:
        return np.array([[each.low, each.high] for each in self.variables], dtype=np.float64)

    @cached_property
    def is_continuous(self) -> Bools:
        return np.array([each.size == np.inf for each in self.variables])

    @cached_property
    def is_category(self) -> Bools:
        return np.array([each.is_category for each in self.variables])

    # ---- Values, and the unit cube ----

    def from_unit(self, unit: Floats) -> Floats:
        pairs = zip(self.variables, unit.T, strict=True)
        return self.at_rest(np.column_stack([each.from_unit(x) for each, x in pairs]))

    def to_unit(self, values: Floats) -> Floats:
        pairs = zip(self.variables, values.T, strict=True)
        return np.column_stack([each.to_unit(x) for each, x in pairs])

    def contains(self, values: Floats) -> Bools:
        pairs = zip(self.variables, values.T, strict=True)
        return np.asarray(np.all([each.contains(x) for each, x in pairs], axis=0))

    def applies(self, values: Floats) -> Bools:
        """For each point and input."""
        found = np.ones(values.shape, dtype=bool)
        for name, category, levels in self.conditions:
            parent = self.names.index(category)
            codes = [self.variables[parent].codes[each] for each in levels]
            found[:, self.names.index(name)] = np.isin(values[:, parent], codes)
        return found

    def at_rest(self, values: Floats) -> Floats:
        """An input that does not apply rests in the middle of its range, so it has no effect."""
        if not self.conditions:
            return values
        middle = [each.from_unit(np.array([0.5]))[0] for each in self.variables]
        return np.where(self.applies(values), values, middle)

    def snapped(self, unit: Floats) -> Floats:
        """The nearest points that can be run."""
        if self.is_continuous.all():
            return unit.copy()
        values = self.from_unit(unit)
        return np.where(self.is_continuous & self.applies(values), unit, self.to_unit(values))

    def spread(self, unit: Floats) -> Floats:
        """Coordinates in which distances make sense: two levels of a category are 1 apart."""
        columns = [
            (each.from_unit(x)[:, None] == np.arange(each.size)) / 2**0.5 if each.is_category else x
            for each, x in zip(self.variables, unit.T, strict=True)
        ]
        return np.column_stack(columns)

    # ---- The inputs' distribution ----

    @property
    def is_uniform(self) -> bool:
        """On the unit cube."""
        return not self.correlations and all(each.is_uniform for each in self.variables)

    @cached_property
    def _root(self) -> Floats:
        pairs = {(first, second): rank for first, second, rank in self.correlations}
        return np.asarray(np.linalg.cholesky(read_correlation(pairs, self.names)))

    def from_normal(self, normal: Floats) -> Floats:
        """Draws of the inputs on the unit cube, from independent standard normal numbers."""
        pairs = zip(self.variables, self._root @ normal.T, strict=True)
        return self.snapped(np.column_stack([each.unit_at(scores) for each, scores in pairs]))

    def log_density(self, unit: Floats) -> Floats:
        """Of those draws, up to a constant."""
        pairs = list(zip(self.variables, unit.T, strict=True))
        scores = np.array([each.scores_at(x) for each, x in pairs])
        copula = np.sum(scores**2 - np.linalg.solve(self._root, scores) ** 2, axis=0) / 2
        return np.asarray(copula + sum(each.log_density(x) for each, x in pairs))

    # ---- Tables and records ----

    def table(self, values: Floats) -> Any:
        if not self.named:
            return values
        pairs = zip(self.variables, values.T, strict=True)
        table = pd.DataFrame({each.name: each.shown(x) for each, x in pairs})
        return table.where(self.applies(values)) if self.conditions else table

    def values(self, table: TableLike, name: str) -> Floats:
        """Of a table, or of one run as a dictionary, a row or a list."""
        if isinstance(table, pd.Series) and set(table.index) >= set(self.names):
            table = table.to_dict()
        names, columns = tables.split(table, name)
        if not names and len(columns) == 1 < len(self) == len(columns[0]):
            columns = [pd.Series([cell]) for cell in columns[0]]
        if names and self.named:
            by_name = dict.fromkeys((each.name for each in self.conditions), None)
            by_name |= dict(zip(names, columns, strict=True))
            lacking = [each for each in self.names if each not in by_name]
            checks.require(
                not lacking,
                name,
                names,
                f"have the columns {lacking}{tables.separator_hint(names)}",
            )
            missing = np.full(len(columns[0]), np.nan)
            columns = [missing if by_name[each] is None else by_name[each] for each in self.names]
        label = f"the number of columns in {name}"
        checks.require(len(columns) == len(self), label, len(columns), f"be {len(self)}")
        found = [
            each.values(column, f"column {each.name!r} of {name}")
            for each, column in zip(self.variables, columns, strict=True)
        ]
        return self.at_rest(np.column_stack(found))

    def records(self, values: Floats) -> list[PointRecord]:
        cells = values.astype(object)
        for j in np.flatnonzero(self.is_category):
            texts = np.array(list(self.variables[j].codes), dtype=object)
            cells[:, j] = texts[values[:, j].astype(np.int64)]
        cells[~self.applies(values)] = None
        return [tuple(row) for row in cells.tolist()]

    def from_records(self, records: Sequence[PointRecord]) -> Floats:
        cells = np.array(records, dtype=object).reshape(len(records), len(self))
        for j in np.flatnonzero(self.is_category):
            cells[:, j] = [self.variables[j].codes.get(text) for text in cells[:, j]]
        return self.at_rest(cells.astype(np.float64))


def _variable_of(name: str, column: tables.Values, label: str) -> Variable:
    present = pd.Series(column).dropna()
    checks.require(len(present), label, list(column), "have a value")
    if tables.kind(column, label) == "category" or present.dtype == bool:
        levels = (labels.tidy(each) if isinstance(each, str) else each for each in present.tolist())
        variable = Variable.of_levels(name, list(dict.fromkeys(levels)), label)
        labels.warn_of_spellings(list(variable.codes), label, str(present.dtype) == "category")
        return variable
    numbers = checks.numbers(label, tables.as_numbers(present, label))
    is_whole = pd.api.types.is_integer_dtype(present.dtype)
    low, high = map(int if is_whole else float, (numbers.min(), numbers.max()))
    if low == high:
        return Variable.read(name, low)
    is_wide = not is_whole and 0 < _LOG_SPAN * low <= high
    if is_wide and np.median(numbers) < _LOG_CROWDING * high:
        return Variable(name, "log", low, high)
    return Variable.read(name, range(int(low), int(high) + 1) if is_whole else (low, high))
