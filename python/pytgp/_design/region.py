"""The part of a space where runs may be proposed: by its rules, its pool and any fixed inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, Ints, TableLike, cached_property, checks
from pytgp._design import rules
from pytgp._design.space import Space
from pytgp._input.points import require_complete

#: As shares of a sum's span: how far a proposal may miss an equality, and how far a run that was
#: told may. Three shares that were each rounded to two places are out by no more than that.
_PROPOSED_LEEWAY, _TOLD_LEEWAY = 1e-13, 5e-3
#: The way back to an allowed point is halved so many times.
_HALVINGS = 22
#: On the unit cube, points this close are the same, unless a grid or a pool is finer.
_SAME = 1e-6
#: A point is a row of the pool if it is this close, which allows for rounding on the way.
_POOL_LEEWAY = 1e-12
#: A coefficient below this share of its rule's largest is left over from rounding.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, eq=False)
class Region:
    space: Space
    #: The text of the linear rules, and the functions that say which rows of a table are allowed.
    texts: tuple[str, ...] = ()
    functions: tuple[Callable[[Any], Any], ...] = ()
    #: The values of the only points that may be run.
    pool: Floats | None = None
    #: Values by the inputs' positions.
    fixed: Mapping[int, float] = field(default_factory=dict)

    @classmethod
    def read(cls, space: Space, subject_to: Any, pool: TableLike) -> Self:
        if isinstance(subject_to, str) or callable(subject_to):
            subject_to = [subject_to]
        rule = "be a list of linear rules as text, and of functions"
        given = () if subject_to is None else subject_to
        checks.require(isinstance(given, list | tuple), "subject_to", given, rule)
        texts = tuple(each for each in given if isinstance(each, str))
        functions = tuple(each for each in given if callable(each))
        checks.require(len(texts) + len(functions) == len(given), "subject_to", given, rule)
        rules.parse(texts, space)
        return cls(space, texts, functions, None if pool is None else _read_pool(space, pool))

    def in_space(self, space: Space) -> Self:
        pool = None if self.pool is None else space.from_records(self.space.records(self.pool))
        return replace(self, space=space, pool=pool)

    def fixing(self, given: Any, names: list[str] | None = None) -> Self:
        """`names` are those that the user knows the inputs by, if not the space's."""
        if given is None:
            return self
        rule = "be a dictionary with one value for each of some inputs"
        checks.require(isinstance(given, Mapping | pd.Series), "fixed", given, rule)
        fixed = dict(self.fixed)
        for key, value in given.items():
            j = checks.column("fixed", key, names or self.space.names)
            variable, label = self.space.variables[j], f"fixed[{key!r}]"
            checks.require(pd.api.types.is_scalar(value), label, value, "be one value")
            values = variable.values(pd.Series([value]), label)
            is_inside = np.isfinite(values[0]) and variable.offers(values)[0]
            checks.require(is_inside, label, value, "be a value that the space allows")
            fixed[j] = float(values[0])
        return replace(self, fixed=fixed)

    @cached_property
    def linear(self) -> tuple[rules.Linear, ...]:
        return rules.parse(self.texts, self.space)

    @property
    def has_rules(self) -> bool:
        is_implied = any(
            self.space.names.index(each.name) in self.fixed for each in self.space.conditions
        )
        return bool(self.texts or self.functions) or is_implied

    @cached_property
    def sameness(self) -> float:
        """Points that are closer than this in every input of the unit cube are the same run."""
        from scipy.spatial import KDTree

        sizes = [each.size for each in self.space.variables if each.size < np.inf]
        least = 1 / max(sizes, default=1)
        if self.pool is not None:
            unit = self.space.to_unit(self.pool)
            gaps = np.asarray(KDTree(unit).query(unit, [2], p=np.inf)[0])
            least = min(least, gaps[gaps > _POOL_LEEWAY].min(initial=1))
        return float(min(_SAME, least / 10))

    @cached_property
    def is_free(self) -> Bools:
        """For each input, whether it can vary."""
        variables = enumerate(self.space.variables)
        return np.array([each.size > 1 and j not in self.fixed for j, each in variables])

    @property
    def is_flat(self) -> bool:
        """Whether some inputs may follow from the others in every run."""
        has_equality = any(each.is_equality for each in self.linear)
        return has_equality or self.pool is not None or not self.is_free.all()

    # ---- Values ----

    def admits(self, values: Floats) -> Bools:
        """Whether runs that were told lie in the space, and keep its rules."""
        return self._obey(values, self.space.contains(values), _TOLD_LEEWAY)

    def _obey(self, values: Floats, among: Bools, leeway: float) -> Bools:
        """An input that is fixed must apply."""
        found = among & self.space.applies(values)[:, list(self.fixed)].all(axis=1)
        for rule in self.linear:
            found &= rule.holds(values, leeway * rule.span(self.space))
        for function in self.functions:
            if found.any():
                found[found] = _verdicts(function, self.space.table(values[found]))
        return found

    def values(self, unit: Floats) -> Floats:
        """Of allowed points, with just the digits that the pool and the fixed inputs have."""
        if self.pool is not None:
            return np.asarray(self.pool_values[self._pool_tree.query(unit)[1]])
        return self._fixed_in(self.space.from_unit(unit))

    def _fixed_in(self, values: Floats) -> Floats:
        values[:, list(self.fixed)] = list(self.fixed.values())
        return self.space.at_rest(values)

    @cached_property
    def pool_values(self) -> Floats:
        """The rows that are allowed. Their digits are the user's, like those of a run told."""
        assert self.pool is not None
        has_fixed = np.isclose(self._fixed_in(self.pool.copy()), self.pool, 1e-9, 0).all(axis=1)
        pairs = zip(self.space.variables, self.pool.T, strict=True)
        is_offered = np.all([each.offers(column) for each, column in pairs], axis=0)
        return np.asarray(self.pool[has_fixed & is_offered & self.admits(self.pool)])

    @cached_property
    def _pool_tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.space.to_unit(self.pool_values))

    # ---- The unit cube ----

    def allows(self, unit: Floats) -> Bools:
        """Whether completed points may be proposed."""
        if self.pool is not None:
            return np.asarray(self._pool_tree.query(unit, p=np.inf)[0] < _POOL_LEEWAY)
        everywhere = np.ones(len(unit), dtype=bool)
        if not self.has_rules:
            return everywhere
        return self._obey(self.values(unit), everywhere, _PROPOSED_LEEWAY)

    def completed(self, unit: Floats) -> Floats:
        """With the fixed inputs set, and those that follow from equalities solved for."""
        space, (solved, slopes, constants) = self.space, self._solution
        unit = unit.clip(0, 1)
        if self.fixed or len(solved):
            values = self._fixed_in(space.from_unit(unit))
            values[:, solved] = (constants - values @ slopes.T).clip(*space.rect[solved].T)
            changed = [*self.fixed, *solved]
            unit[:, changed] = space.to_unit(values)[:, changed]
        return space.snapped(unit)

    def allowed(self, unit: Floats) -> Floats:
        """Those of some points that may be proposed, once they are completed."""
        unit = self.completed(unit)
        return unit[self.allows(unit)]

    def pulled_back(self, unit: Floats, anchors: Floats) -> Floats:
        """A point that breaks a rule moves to the edge, on its way to its allowed anchor."""
        found = self.completed(unit)
        breaks = ~self.allows(found)
        inside, outside = anchors[breaks], unit[breaks].clip(0, 1)
        last = inside.copy()
        for _ in range(_HALVINGS if breaks.any() else 0):
            middle = (inside + outside) / 2
            runnable = self.completed(middle)
            is_in = self.allows(runnable)
            last[is_in], inside[is_in], outside[~is_in] = (
                runnable[is_in],
                middle[is_in],
                middle[~is_in],
            )
        found[breaks] = last
        return found

    @cached_property
    def _solution(self) -> tuple[Ints, Floats, Floats]:
        """Inputs that the equalities give as constants - slopes · values, by Gauss and Jordan's
        elimination. Those with the most values come first, as they can take up any remainder."""
        equalities = [
            np.r_[each.coefficients, each.total] for each in self.linear if each.is_equality
        ]
        rows = np.reshape(equalities, (-1, len(self.space) + 1))
        widths = np.ptp(self.space.rect, axis=1)
        sizes = np.array([each.size for each in self.space.variables])
        reaches = np.abs(rows[:, :-1]) * widths
        solved, used = [], []
        for i, row in enumerate(rows):
            reach = np.abs(row[:-1]) * widths * self.is_free
            usable = np.flatnonzero(reach > _NEGLIGIBLE * reaches[i].max())
            if len(usable):
                j = usable[np.lexsort([reach[usable], sizes[usable]])[-1]]
                row /= row[j]
                others = np.arange(len(rows)) != i
                rows[others] -= np.outer(rows[others, j], row)
                solved.append(j)
                used.append(i)
        slopes = rows[used, :-1]
        slopes[:, solved] = 0
        return np.array(solved, dtype=np.int64), slopes, rows[used, -1]


def _read_pool(space: Space, table: TableLike) -> Floats:
    values = space.values(table, "pool")
    require_complete(values, "pool")
    return values[np.sort(np.unique(values, axis=0, return_index=True)[1])]


def _verdicts(function: Callable[[Any], Any], table: Any) -> Bools:
    given = function(table)
    found = np.asarray(given.fillna(False) if isinstance(given, pd.Series) else given)
    are_flags = found.dtype == bool or all(isinstance(each, bool | np.bool_) for each in found.flat)
    label = "the result of a function in subject_to"
    rule = f"be True or False for each of the {len(table)} rows of its table"
    checks.require(are_flags and found.size == len(table), label, found, rule)
    return found.ravel().astype(bool)
