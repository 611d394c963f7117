"""One input that a design may choose. `space.py` says in which forms its values are held."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, cached_property, checks
from pytgp._design.marginals import Marginal
from pytgp._input import labels, tables, variation

Kind = Literal["real", "log", "steps", "choice", "category", "bounded", "unbounded"]
_RULE = "be (lower, upper), a range, a list, one value, or a SciPy distribution"
#: A value within this share of the range is inside it, so that rounding loses no run at an end.
_ROUNDING = 1e-9
#: A distribution is recognised by its quantiles at these levels.
_LEVELS = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Kind
    low: float
    high: float
    #: The distance between the values of "steps"; and the values of a "choice" or a "category". A
    #: category's levels after the one numbered `high` were dropped midway, but old runs have them.
    step: float = 1
    options: tuple[Any, ...] = ()
    #: Of a distribution, which is "bounded" or "unbounded".
    quantiles: tuple[float, ...] = ()
    #: How often each option occurs, if they differ in that.
    frequencies: tuple[float, ...] = ()

    @classmethod
    def read(cls, name: Any, given: Any) -> Self:
        label = f"the space of {name!r}"
        checks.require(isinstance(name, str), "the name of an input", name, "be text")
        if isinstance(given, range):  # It may be too long to be listed.
            return cls._of_range(name, given, label)
        found = variation.read(given.tolist() if isinstance(given, pd.Series) else given, label)
        if isinstance(found, variation.Distribution):
            return cls._of_distribution(name, found, label)
        items = [each.item() if isinstance(each, np.generic) else each for each in found.items]
        are_plain = all(isinstance(each, str | int | float) for each in items)
        checks.require(are_plain, label, given, _RULE)
        is_fixed = not pd.api.types.is_list_like(given)
        if any(isinstance(each, str | bool) for each in items):
            rule = "have at least two levels, all different"
            checks.require(len(items) > 1 or is_fixed, label, given, rule)
            variable = cls.of_levels(name, items, label)
        elif found.is_pair:
            low, high = checks.numbers(label, items).tolist()
            checks.require(low < high, label, given, "have lower < upper")
            return cls(name, "real", low, high)
        else:
            checks.numbers(label, items)
            options = tuple(sorted(set(items)))
            checks.require(len(options) > 1 or is_fixed, label, given, "have at least two values")
            variable = cls(name, "choice", options[0], options[-1], options=options)
        if not isinstance(given, Mapping):
            return variable
        checks.require(found.weights.min() > 0, label, given, "have positive frequencies")
        weights = dict(zip(items, found.weights.tolist(), strict=True))
        return replace(variable, frequencies=tuple(weights[each] for each in variable.options))

    @classmethod
    def of_levels(cls, name: str, levels: list[Any], label: str) -> Self:
        texts = tables.as_labels(levels)
        rule = "have at least two levels, all different"
        checks.require(len(set(texts)) == len(texts), label, levels, rule)
        is_tidy = all(text is not None and labels.tidy(text) == text for text in texts)
        rule = "have no level that is blank or has spaces around it"
        checks.require(is_tidy, label, levels, rule)
        return cls(name, "category", 0, len(levels) - 1, options=tuple(levels))

    @classmethod
    def _of_range(cls, name: str, given: range, label: str) -> Self:
        checks.require(len(given) > 1, label, given, "have at least two values")
        low, high = sorted((given[0], given[-1]))
        return cls(name, "steps", low, high, abs(given.step))

    @classmethod
    def _of_distribution(cls, name: str, found: variation.Distribution, label: str) -> Self:
        if found.family == "randint":
            low, high = checks.numbers(label, found.given.support(), 2)
            return cls._of_range(name, range(int(low), int(high) + 1), label)
        marginal = Marginal.read(found, label)
        if marginal.is_bounded:
            seen = found.quantile(_LEVELS)
            low, high = found.given.support() if found.family else seen[[0, -1]]
            ends = float(low), float(high)
            for plain in [cls(name, "real", *ends)] + [cls(name, "log", *ends)] * (ends[0] > 0):
                if np.allclose(plain.to_unit(seen), _LEVELS, 0, _ROUNDING):
                    return plain
        own, kind = marginal.quantiles.tolist(), marginal.is_bounded
        return cls(name, "bounded" if kind else "unbounded", own[0], own[-1], quantiles=tuple(own))

    def keeping_levels_of(self, old: "Variable") -> Self:
        """So that runs at levels which it no longer offers can still be held."""
        is_same_sort = self.is_category == old.is_category
        rule = "stay a category" if old.is_category else "stay a number"
        checks.require(is_same_sort, f"the space of {self.name!r}", self.options, rule)
        dropped = [old.options[i] for text, i in old.codes.items() if text not in self.codes]
        return replace(self, options=(*self.options, *dropped))

    @property
    def is_category(self) -> bool:
        return self.kind == "category"

    @cached_property
    def codes(self) -> dict[Any, int]:
        """The number of each level of a category, by its text."""
        texts = tables.as_labels(self.options) if self.is_category else []
        return {text: i for i, text in enumerate(texts)}

    @cached_property
    def marginal(self) -> Marginal | None:
        """None unless it is continuous, and not uniform on the unit interval."""
        if not self.quantiles:
            return None
        return Marginal(np.array(self.quantiles), self.kind == "bounded")

    @property
    def size(self) -> float:
        """How many values it can take."""
        if self.kind in ("real", "log") or self.marginal:
            return math.inf
        if self.kind == "choice":
            return len(self.options)
        return round((self.high - self.low) / self.step) + 1

    def contains(self, values: Floats) -> Bools:
        if self.kind == "log":
            return np.asarray(np.abs(self.to_unit(values) - 0.5) <= 0.5 + _ROUNDING)
        room = _ROUNDING * (self.high - self.low)
        return (values >= self.low - room) & (values <= self.high + room)

    def offers(self, values: Floats) -> Bools:
        """Whether each may be proposed. A run that is told may also lie between two steps."""
        if self.size == math.inf:
            return self.contains(values)
        return np.isclose(self.from_unit(self.to_unit(values)), values, _ROUNDING, 0)

    def from_unit(self, unit: Floats) -> Floats:
        if self.marginal:
            return self.marginal.from_unit(unit)
        if self.kind == "log":
            return np.asarray((self.low * (self.high / self.low) ** unit).clip(self.low, self.high))
        if self.kind == "real":
            return ((1 - unit) * self.low + unit * self.high).clip(self.low, self.high)
        place = self._places(unit)
        if self.kind == "choice":
            return np.asarray(np.array(self.options, dtype=np.float64)[place])
        return np.asarray(self.low + self.step * place, dtype=np.float64)

    def _places(self, unit: Floats) -> Any:
        return np.floor(unit * self.size).clip(0, self.size - 1).astype(np.int64)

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

    # ---- Its distribution, in terms of standard normal scores ----

    @property
    def is_uniform(self) -> bool:
        """On the unit interval."""
        return not self.marginal and not self.frequencies

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """Where its options part on the unit interval, and the chance below each such place."""
        sums = np.cumsum([0, *(self.frequencies or [1])])
        return np.linspace(0, 1, len(sums)), sums / sums[-1]

    def unit_at(self, scores: Floats) -> Floats:
        from scipy.special import ndtr

        if self.marginal:
            return self.marginal.unit_at(scores)
        places, chances = self._cumulative
        return np.asarray(np.interp(ndtr(scores), chances, places))

    def scores_at(self, unit: Floats) -> Floats:
        from scipy.special import ndtri

        if self.marginal:
            return self.marginal.scores_at(unit)
        return np.asarray(ndtri(np.interp(unit, *self._cumulative).clip(1e-9, 1 - 1e-9)))

    def log_density(self, unit: Floats) -> Floats:
        """On the unit interval, up to a constant."""
        if self.frequencies:
            return np.asarray(np.log(self.frequencies)[self._places(unit)])
        return self.marginal.log_density(unit) if self.marginal else np.zeros(len(unit))

    # ---- Columns of tables ----

    def shown(self, values: Floats) -> Any:
        if self.is_category:
            return pd.Series(self.options).to_numpy()[values.astype(np.int64)]
        is_whole = self.kind == "steps" or (
            self.kind == "choice" and all(isinstance(each, int) for each in self.options)
        )
        return values.astype(np.int64) if is_whole and (values == values.round()).all() else values

    def values(self, column: tables.Values, label: str) -> Floats:
        """NaN where it is missing."""
        if not self.is_category:
            numbers = tables.as_numbers(column, label)
            is_usable = self.kind != "log" or not (numbers <= 0).any()
            checks.require(is_usable, label, numbers, "be positive")
            return numbers
        texts = [labels.tidy(each) for each in tables.as_labels(column)]
        unknown = [each for each in texts if each is not None and each not in self.codes]
        checks.require(not unknown, label, unknown, f"hold only {checks.shown(list(self.options))}")
        return np.array([self.codes.get(each, np.nan) for each in texts], dtype=np.float64)
