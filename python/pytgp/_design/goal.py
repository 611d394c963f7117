"""What a design seeks: its criterion, and the settings that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Document, Floats, checks
from pytgp._design.criteria import CRITERIA, Criterion
from pytgp._design.criteria.hypervolume import Hypervolume
from pytgp._design.surrogates import Limits
from pytgp._input import Layout
from pytgp._input.measurements import Measurements

#: An output's name, or its number from 1.
Key = str | int
#: The boxes of a front grow as a power of the number of objectives.
_MOST_OBJECTIVES = 4


@dataclass(frozen=True)
class Goal:
    criterion: str
    maximize: bool = False
    noisy: bool = False
    threshold: float | None = None
    constraints: tuple[tuple[Key, Limits], ...] = ()
    #: For "calibrate": arrays, or dictionaries by the outputs' names.
    observed: Any = None
    observed_var: Any = None
    #: Each with "min" or "max". If there are none, it is the output that has no constraint.
    objectives: tuple[tuple[Key, str], ...] = ()
    reference: tuple[tuple[Key, float], ...] = ()

    @classmethod
    def read(
        cls,
        criterion: Any,
        maximize: Any = False,
        noisy: Any = False,
        threshold: Any = None,
        constraints: Any = None,
        observed: Any = None,
        observed_var: Any = None,
        objectives: Any = None,
        reference: Any = None,
    ) -> Self:
        name = criterion.lower() if isinstance(criterion, str) else criterion
        name = "ei" if name == "improv" else name
        name = checks.choice("criterion", name, tuple(CRITERIA), prefix=False)
        kind = CRITERIA[name]
        is_right = (threshold is not None) == kind.needs_threshold
        checks.require(is_right, "threshold", threshold, "be given for 'contour', and only then")
        for label, given in (("observed", observed), ("observed_var", observed_var)):
            is_right = (given is not None) == kind.needs_measurements
            checks.require(is_right, label, given, "be given for 'calibrate', and only then")
        limits = _by_output("constraints", constraints, "their limits", kind)
        senses = _by_output("objectives", objectives, '"min" or "max"', kind)
        worst = _by_output("reference", reference, "their worst useful values", kind)
        goal = cls(
            name,
            checks.flag("maximize", maximize),
            checks.flag("noisy", noisy),
            None if threshold is None else checks.number("threshold", threshold),
            tuple((key, _limits(key, pair)) for key, pair in limits.items()),
            _plain("observed", observed),
            _plain("observed_var", observed_var),
            tuple((key, _sense(key, given)) for key, given in senses.items()),
            tuple((key, checks.number(f"reference[{key!r}]", each)) for key, each in worst.items()),
        )
        is_few = objectives is None or 1 <= len(senses) <= _MOST_OBJECTIVES
        checks.require(is_few, "objectives", objectives, f"name 1 to {_MOST_OBJECTIVES} outputs")
        is_once = not (senses and goal.maximize)
        checks.require(is_once, "maximize", maximize, "be left out when objectives are given")
        is_used = not worst or (len(senses) > 1 and worst.keys() <= senses.keys())
        rule = f"name some of several objectives, which are {list(senses)}"
        checks.require(is_used, "reference", reference, rule)
        return goal

    def to_document(self) -> Document:
        return asdict(self)

    @classmethod
    def from_document(cls, entry: Document) -> Self:
        names = ("constraints", "objectives", "reference")
        return cls.read(**entry | {name: dict(entry.get(name, ())) or None for name in names})

    def measured(self, names: Sequence[str]) -> Measurements | None:
        if self.observed is None:
            return None
        layout = Layout.plain(names, (len(names),) * (len(names) > 1))
        return Measurements.read(self.observed, self.observed_var, names, layout, 1)

    @property
    def has_front(self) -> bool:
        return len(self.objectives) > 1

    @property
    def kind(self) -> type[Criterion]:
        return Hypervolume if self.has_front else CRITERIA[self.criterion]

    @property
    def signs(self) -> Floats:
        """Times which each objective is a loss, to be made least."""
        senses = [sense == "max" for _, sense in self.objectives] or [self.maximize]
        return np.where(senses, -1.0, 1.0)

    # ---- The outputs ----

    @property
    def _keys(self) -> list[Key]:
        return list(dict.fromkeys(key for key, _ in (*self.objectives, *self.constraints)))

    @property
    def output_names(self) -> list[str] | None:
        """If it names all of them."""
        names = [key for key in self._keys if isinstance(key, str)]
        return names if self.objectives and names == self._keys else None

    @property
    def outputs(self) -> int | None:
        """How many a run must have, if that is fixed."""
        return None if self.kind.sums_variances else len(self._keys) + (not self.objectives)

    def limited(self, names: Sequence[str]) -> dict[int, Limits]:
        """By the outputs' positions."""
        return _by_position("constraints", self.constraints, names)

    def aims(self, names: Sequence[str]) -> list[int]:
        """The positions of the objectives."""
        if self.objectives:
            return list(_by_position("objectives", self.objectives, names))
        return [min(set(range(len(names))) - set(self.limited(names)))]

    def reference_losses(self, usual: Floats) -> Floats:
        given = dict(self.reference)
        values = self.signs * [given.get(key, np.nan) for key, _ in self.objectives]
        return np.where(np.isnan(values), usual, values)

    def breaks_a_limit(self, results: Floats, names: Sequence[str]) -> Bools:
        """A missing value breaks none."""
        found = np.zeros(len(results), dtype=bool)
        for j, (low, high) in self.limited(names).items():
            found |= results[:, j] < (-np.inf if low is None else low)
            found |= results[:, j] > (np.inf if high is None else high)
        return found


def _by_output(label: str, given: Any, what: str, kind: type[Criterion]) -> dict[Key, Any]:
    is_usable = given is None or (isinstance(given, Mapping) and kind.optimises)
    rule = f"be a dictionary of outputs and {what}, and is only for 'ei'"
    checks.require(is_usable, label, given, rule)
    return {
        key if isinstance(key, str) else checks.whole(f"an output in {label}", key, 1): value
        for key, value in (given or {}).items()
    }


def _by_position(
    label: str, pairs: Sequence[tuple[Key, Any]], names: Sequence[str]
) -> dict[int, Any]:
    found = {checks.column(label, key, names): value for key, value in pairs}
    checks.require(len(found) == len(pairs), label, dict(pairs), "name each output once")
    return found


def _plain(label: str, given: Any) -> Any:
    """Numbers by name or by position, as a file can hold them."""
    if isinstance(given, pd.Series) and all(isinstance(name, str) for name in given.index):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return {str(name): _plain(label, value) for name, value in given.items()}
    try:
        return None if given is None else np.array(given, dtype=np.float64, ndmin=1)
    except (TypeError, ValueError):
        raise checks.invalid(label, given, "be numbers") from None


def _sense(key: Key, given: Any) -> str:
    is_spelt_out = given in ("minimize", "minimise", "maximize", "maximise")
    word = given[:3] if is_spelt_out else given
    return checks.choice(f"objectives[{key!r}]", word, ("min", "max"), prefix=False)


def _limits(key: Key, pair: Any) -> Limits:
    label = f"constraints[{key!r}]"
    rule = "be (lower, upper), with lower < upper and None for no limit"
    checks.require(isinstance(pair, list | tuple) and len(pair) == 2, label, pair, rule)
    low, high = (
        None if each in (None, np.inf, -np.inf) else checks.number(label, each) for each in pair
    )
    is_ordered = low is None or high is None or low < high
    checks.require((low, high) != (None, None) and is_ordered, label, pair, rule)
    return low, high
