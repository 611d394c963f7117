"""What a design seeks: its criterion, and the settings that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, checks
from pytgp._design.criteria import CRITERIA, Criterion
from pytgp._design.surrogates import Limits
from pytgp._input import Layout
from pytgp._input.measurements import Measurements


@dataclass(frozen=True)
class Goal:
    criterion: str
    maximize: bool = False
    noisy: bool = False
    threshold: float | None = None
    #: For each constrained output: its name or its number from 1, and its limits.
    constraints: tuple[tuple[str | int, Limits], ...] = ()
    #: For "calibrate": arrays, or dictionaries by the outputs' names.
    observed: Any = None
    observed_var: Any = None

    @classmethod
    def read(
        cls,
        criterion: Any,
        maximize: Any,
        noisy: Any,
        threshold: Any,
        constraints: Any,
        observed: Any = None,
        observed_var: Any = None,
    ) -> Self:
        name = criterion.lower() if isinstance(criterion, str) else criterion
        name = checks.choice(
            "criterion",
            "ei" if name == "improv" else name,
            tuple(CRITERIA),
            prefix=False,
        )
        checks.require(
            (threshold is not None) == CRITERIA[name].needs_threshold,
            "threshold",
            threshold,
            "be given for 'contour', and only then",
        )
        usable = constraints is None or (
            isinstance(constraints, Mapping) and CRITERIA[name].optimises
        )
        checks.require(
            usable,
            "constraints",
            constraints,
            "be a dictionary of outputs and limits, and is only for 'ei'",
        )
        limits = tuple(
            (_output(key), _limits(key, pair)) for key, pair in (constraints or {}).items()
        )
        level = None if threshold is None else checks.number("threshold", threshold)
        measured = {"observed": observed, "observed_var": observed_var}
        for label, given in measured.items():
            is_right = (given is not None) == CRITERIA[name].needs_measurements
            checks.require(is_right, label, given, "be given for 'calibrate', and only then")
        flags = checks.flag("maximize", maximize), checks.flag("noisy", noisy)
        return cls(name, *flags, level, limits, *(_plain(*each) for each in measured.items()))

    def measured(self, names: Sequence[str]) -> Measurements | None:
        if self.observed is None:
            return None
        layout = Layout.plain(names, (len(names),) * (len(names) > 1))
        return Measurements.read(self.observed, self.observed_var, names, layout, 1)

    @property
    def kind(self) -> type[Criterion]:
        return CRITERIA[self.criterion]

    @property
    def sign(self) -> int:
        """Times which the objective is to be least."""
        return -1 if self.maximize else 1

    @property
    def outputs(self) -> int | None:
        """How many a run must have, if that is fixed."""
        return None if self.kind.sums_variances else 1 + len(self.constraints)

    def limited(self, names: Sequence[str]) -> dict[int, Limits]:
        """By the outputs' positions."""
        found = {
            checks.column("constraints", key, names): limits for key, limits in self.constraints
        }
        checks.require(
            len(found) == len(self.constraints),
            "constraints",
            dict(self.constraints),
            "name each output once",
        )
        return found

    def objective(self, names: Sequence[str]) -> int:
        return min(set(range(len(names))) - set(self.limited(names)))

    def is_feasible(self, Z: Floats, names: Sequence[str]) -> Bools:
        feasible = np.ones(len(Z), dtype=bool)
        for j, (low, high) in self.limited(names).items():
            feasible &= (Z[:, j] >= (-np.inf if low is None else low)) & (
                Z[:, j] <= (np.inf if high is None else high)
            )
        return feasible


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


def _output(key: Any) -> str | int:
    return key if isinstance(key, str) else checks.whole("an output in constraints", key, 1)


def _limits(key: Any, pair: Any) -> Limits:
    label, rule = (
        f"constraints[{key!r}]",
        "be (lower, upper), with lower < upper and None for no limit",
    )
    checks.require(isinstance(pair, list | tuple) and len(pair) == 2, label, pair, rule)
    low, high = (
        None if each in (None, np.inf, -np.inf) else checks.number(label, each) for each in pair
    )
    checks.require(
        (low, high) != (None, None) and (low is None or high is None or low < high),
        label,
        pair,
        rule,
    )
    return low, high
