"""Codes of several costs. A criterion chooses where to run, and this chooses which code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pytgp._base import Floats, Ints, checks
from pytgp._design import scatter
from pytgp._design.knowledge import Knowledge
from pytgp._design.space import Space
from pytgp._design.surrogates import Surrogate
from pytgp._design.variables import Variable
from pytgp._input import tables

#: While runs fill the space, a level gets them in proportion to its cost to this power, but at most
#: so many times as many as the dearest.
_OPENING_POWER, _MOST_CHEAP = -0.5, 3
#: Two codes are compared at so many points.
_COMPARED = 100


@dataclass(frozen=True)
class Fidelity:
    #: Of the input. Its levels are in order, from the cheapest.
    name: str
    costs: tuple[float, ...]

    @classmethod
    def read(cls, given: Any, costs: Any, space: Space) -> tuple[Self | None, Space]:
        """With the space, to which it adds its input if that is not there."""
        if given is None:
            checks.require(costs is None, "costs", costs, "be None without fidelity")
            return None, space
        rule = (
            'be one input with its levels from the cheapest, such as {"mesh": ["coarse", "fine"]}'
        )
        checks.require(isinstance(given, Mapping) and len(given) == 1, "fidelity", given, rule)
        ((name, levels),) = given.items()
        is_list = isinstance(name, str) and isinstance(levels, list | tuple | range)
        checks.require(is_list and len(levels) > 1, "fidelity", given, rule)
        are_plain = all(isinstance(each, str | int | float) for each in levels)
        checks.require(are_plain, "fidelity", given, rule)
        checks.require(space.named, "bounds", space.rect, "be a dictionary, with fidelity")
        variable = Variable.of_levels(name, list(levels), "fidelity")
        variables = {each.name: each for each in space.variables}
        listed = tables.as_labels(variables.get(name, variable).options)
        rule = f"have the levels that the bounds give, {listed}"
        checks.require(set(listed) == set(variable.codes), "fidelity", given, rule)
        space = replace(space, variables=tuple((variables | {name: variable}).values()))
        return cls(name, _read_costs(costs, list(levels))), space

    @property
    def dearest(self) -> int:
        return len(self.costs) - 1

    def with_codes(
        self, unit: Floats, known: Knowledge, used: Ints, random: np.random.Generator
    ) -> Floats:
        """Each run of a batch gets the code that is the best value, of those that are allowed and
        new at its point. `used` has the levels of the runs so far."""
        column = known.space.names.index(self.name)
        if column in known.region.fixed:
            return unit
        unit, variable = unit.copy(), known.space.variables[column]
        for i, worth in enumerate(self._worth(unit, known, used, random)):
            options = np.tile(unit[i], (len(worth), 1))
            options[:, column] = variable.to_unit(np.argsort(-worth, kind="stable").astype(float))
            others = replace(known, pending=np.vstack([known.pending, np.delete(unit, i, axis=0)]))
            usable = others.new(options[known.region.allows(options)])
            unit[i] = usable[0] if len(usable) else unit[i]
        return unit

    def _worth(
        self, unit: Floats, known: Knowledge, used: Ints, random: np.random.Generator
    ) -> Floats:
        """For each point and level. Where the fits cannot say, the dearest is run."""
        if not known.surrogates:
            return np.asarray(np.eye(len(self.costs))[self._opening(used, len(unit))])
        worth: Floats = np.eye(len(self.costs))[np.full(len(unit), self.dearest)]
        spread = scatter.points(known.region, _COMPARED, random)
        is_known, spread = known.has_levels_of(unit), spread[known.has_levels_of(spread)]
        if is_known.any() and len(spread):
            worth[is_known] = self._best_value(known.surrogates, unit[is_known], spread)
        return worth

    def _opening(self, used: Ints, count: int) -> Ints:
        """The levels of so many more runs that fill the space."""
        shares = (np.array(self.costs) / self.costs[-1]) ** _OPENING_POWER
        counts, found = np.bincount(used, minlength=len(self.costs)), []
        for _ in range(count):
            found.append(int(np.argmin(counts / shares.clip(max=_MOST_CHEAP))))
            counts[found[-1]] += 1
        return np.array(found)

    def _best_value(self, surrogates: Sequence[Surrogate], unit: Floats, spread: Floats) -> Floats:
        """For each point and level: the share of the dearest code's variance that a run would
        remove, over its cost, after Huang and others (2006). A cheap run removes what its own
        code's variance passes on, in so far as the two codes go together at the points `spread`.
        """
        shares = np.zeros((len(unit), len(self.costs)))
        for each in surrogates:
            dear = each.posterior(np.vstack([unit, spread]))
            for level, cheap in each.of_cheaper_codes(self.name, np.vstack([unit, spread])):
                (own, joint), (_, other) = np.cov(cheap.mean, dear.mean).clip(-1e150, 1e150)
                slope, agreement = joint / (own or 1), joint**2 / (own * other or 1)
                passed = slope**2 * cheap.var / dear.var.clip(1e-300)
                shares[:, level] += agreement * passed[: len(unit)].clip(max=1) / len(surrogates)
        shares[:, -1] = 1
        return shares / self.costs


def _read_costs(given: Any, levels: list[Any]) -> tuple[float, ...]:
    rule = f"be a positive number for each of the levels {levels}, rising from the cheapest"
    is_complete = not isinstance(given, Mapping) or set(given) == set(levels)
    checks.require(given is not None and is_complete, "costs", given, rule)
    listed = [given[each] for each in levels] if isinstance(given, Mapping) else given
    costs = checks.array("costs", listed, rule)
    is_rising = costs.shape == (len(levels),) and (np.diff(costs, prepend=0) > 0).all()
    checks.require(is_rising, "costs", given, rule)
    return tuple(costs.tolist())
