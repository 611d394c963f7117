"""All that the workers of a study share: where runs may go, what is sought, and the runs."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, TableLike, cached_property, checks
from pytgp._design import matching, telling
from pytgp._design.fidelity import Fidelity
from pytgp._design.goal import Goal
from pytgp._design.ledger import Ledger, Run
from pytgp._design.region import Region
from pytgp._design.space import Space


class Settings(NamedTuple):
    """What can be changed midway."""

    space: Space
    criterion: str


@dataclass(frozen=True, eq=False)
class Study:
    region: Region
    goal: Goal
    ledger: Ledger
    fidelity: Fidelity | None = None

    @property
    def space(self) -> Space:
        return self.region.space

    @property
    def settings(self) -> Settings:
        return Settings(self.space, self.goal.criterion)

    def in_space(self, space: Space) -> Self:
        ledger = replace(self.ledger, space=space)
        return replace(self, region=self.region.in_space(space), ledger=ledger)

    # ---- Changes ----

    def with_bounds(self, bounds: Any) -> Self:
        found = self.in_space(self.space.with_bounds(bounds))
        for j, (old, new) in enumerate(
            zip(self.space.variables, found.space.variables, strict=True)
        ):
            is_fidelity = self.fidelity is not None and old.name == self.fidelity.name
            checks.require(
                new == old or not is_fidelity, "bounds", bounds, "not change the fidelity"
            )
            values = found.ledger.points(found.ledger.runs)[:, j]
            rule = f"not put {old.name!r} on a log scale, since it has runs that are not positive"
            checks.require(new.kind != "log" or (values > 0).all(), "bounds", bounds, rule)
        return found

    def numbered(self) -> Self:
        ledger = self.ledger
        return (
            self if ledger.is_numbered else replace(self, ledger=replace(ledger, is_numbered=True))
        )

    def with_results(self, told: telling.Told) -> Self:
        ledger = replace(self.ledger, names=told.names)
        found = matching.entered(told.runs, ledger, self.region, self.goal.noisy)
        return replace(self, ledger=found)

    def without(self, X: TableLike) -> Self:
        """By default, without all that are pending."""
        ledger, inputs = self.ledger, len(self.space)
        if X is None:
            return replace(self, ledger=ledger.without(ledger.having("pending")))
        points, further = telling.read_points(X, ledger, dict(ledger.names))
        points = points.T if points.shape == (inputs, 1) else points
        checks.require(points.shape[1] == inputs, "X", points, f"have {inputs} columns")
        numbers = telling.read_numbers(X, further, ledger, len(points))
        runs = [*ledger.told, *ledger.having("pending")]
        unit, is_kept = self.space.to_unit(ledger.points(runs)), np.ones(len(runs), dtype=bool)
        for point, place, number in zip(points, self.space.to_unit(points), numbers, strict=True):
            is_there = is_kept & (np.abs(unit - place) < self.region.sameness).all(axis=1)
            is_named = is_kept & np.array([each.answers_to(number) for each in runs], dtype=bool)
            rule = "be a pending or told run of this design"
            checks.require((is_there | is_named).any(), "each row of X", point, rule)
            is_kept[np.lexsort([is_there, is_named])[-1]] = False  # Of equals, the latest.
        return replace(self, ledger=ledger.without(runs[i] for i in np.flatnonzero(~is_kept)))

    def merged(self, base: Settings, theirs: "Study") -> "Study":
        """With another copy's runs. If both changed a setting since the base, ours holds."""
        space, other = self.space, theirs.space
        space, other = (other, space) if space == base.space else (space, other)
        goal = theirs.goal if self.goal.criterion == base.criterion else self.goal
        ledger = self.ledger.merged(theirs.ledger)
        return replace(self, goal=goal, ledger=ledger).in_space(space.keeping_levels_of(other))

    # ---- The runs that were told ----

    @property
    def is_noisy(self) -> bool:
        return self.goal.noisy or bool((self.ledger.noise_var > 0).any())

    def levels(self, values: Floats) -> Any:
        """Of the fidelity."""
        (column,) = self.at_dearest
        return values[:, column].astype(np.int64)

    @property
    def at_dearest(self) -> dict[int, float]:
        """The position of any fidelity among the inputs, with its dearest level."""
        fidelity = self.fidelity
        return {} if fidelity is None else {self.space.names.index(fidelity.name): fidelity.dearest}

    def cost(self, runs: list[Run]) -> float:
        """Without costs, each attempt counts as 1."""
        attempts = [each.attempts for each in runs]
        if self.fidelity is None:
            return sum(attempts)
        return float(np.take(self.fidelity.costs, self.levels(self.ledger.points(runs))) @ attempts)

    @cached_property
    def is_eligible(self) -> Bools:
        """Whether each worked, lies in the region, and is of the dearest code."""
        found = self.ledger.worked & self.region.admits(self.ledger.X)
        if self.fidelity is not None:
            found &= self.levels(self.ledger.X) == self.fidelity.dearest
        return found

    @cached_property
    def breaks_a_limit(self) -> Bools:
        ledger = self.ledger
        if not ledger.outputs:
            return np.zeros(len(ledger.told), dtype=bool)
        return self.goal.breaks_a_limit(ledger.results, ledger.output_names)

    @property
    def is_contender(self) -> Bools:
        return self.is_eligible & ~self.breaks_a_limit

    @property
    def aims(self) -> list[int]:
        return self.goal.aims(self.ledger.output_names)

    @property
    def has_best(self) -> bool:
        """Whether just one output is to be judged by."""
        goal = self.goal
        return not goal.has_front and (goal.kind.optimises or self.ledger.outputs <= 1)

    # ---- Tables ----

    def inputs(self, runs: list[Run]) -> pd.DataFrame:
        """Indexed by their numbers."""
        table = pd.DataFrame(self.space.table(self.ledger.points(runs)))
        table.columns = pd.Index(self.ledger.input_names or self.space.names)
        return table.set_axis(
            pd.Index([each.number for each in runs], dtype="int64", name=telling.NUMBER)
        )

    def history(self) -> pd.DataFrame:
        ledger = self.ledger
        runs, names = [*ledger.told, *ledger.having("pending")], ledger.output_names
        results = ledger.table_of(each.results for each in runs)
        columns: list[tuple[str, Any]] = list(zip(names, results.T, strict=True))
        columns.append(("status", [each.status for each in runs]))
        if ledger.worked.any() and self.has_best:
            sign, losses = self.goal.signs[0], np.full(len(runs), np.nan)
            rows = np.flatnonzero(self.is_contender)
            losses[rows] = sign * results[rows, self.aims[0]]
            columns.append(("best", sign * np.fmin.accumulate(losses)))
        noise = zip(names, ledger.table_of(each.noise_var for each in runs).T, strict=True)
        columns += [(f"{name}_var", each) for name, each in noise if np.isfinite(each).any()]
        notes = pd.DataFrame([each.notes for each in runs])
        columns += [(str(name), each.to_numpy()) for name, each in notes.items()]
        table = self.inputs(runs)
        for name, column in columns:
            while name in table:
                name += "_"
            table[name] = column
        if ledger.is_numbered:
            return table
        return table.reset_index(drop=True).rename_axis(telling.NUMBER)
