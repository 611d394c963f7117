"""The arguments of `emulate`, and their checks."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats, Ints, Record, checks
from pytgp._input import Observations, tables
from pytgp._input.schema import Input

SWITCHES = ("tree", "transform", "outliers")
Pair = tuple[float | None, float | None]
#: Doubles count exactly to well beyond this.
_LARGEST_COUNT = 1e12
#: Where even the least value is above this, a transform serves counts as well.
_LARGEST_LEAST_COUNT = 20
#: So many periods from 0, a double still has four digits for the phase.
_MOST_PERIODS = 1e12


@dataclass(frozen=True)
class EmulateSettings(Record):
    """The arguments of `emulate`."""

    #: None, or a row for each row of the data and a column for each output.
    noise_var: Floats | None
    tree: bool
    transform: bool
    outliers: bool
    basis: int | bool | None
    log_inputs: Any = ()
    #: For each output: "real", "binary", "count", or None if it is read from the values.
    outcome: Any = "real"
    #: For each output: a lower and an upper limit, either of which may be None.
    limits: Any = None
    #: By the name of an input, its period.
    periodic: Any = None
    #: By the name of its column, the levels up to that of these rows. `levels.read` checks it.
    fidelity: Any = None
    rehearse: bool = True

    def checked(self, data: Observations) -> Self:
        if self.noise_var is not None:
            noise = checks.array("noise_var", self.noise_var)
            checks.require(noise.shape == data.Y.shape, "noise_var", noise, "match Z")
            outside = noise[(noise < 0) | (noise > 1e200)]
            checks.require(len(outside) == 0, "noise_var", outside, "be variances, from 0 to 1e200")
        basis = self.basis
        if isinstance(basis, bool | np.bool_):
            basis = bool(basis)
        elif basis is not None:
            basis = checks.whole("basis", basis, 1, min(data.Y.shape[1], max(len(data.Y) - 1, 1)))
        tree, transform, outliers = (checks.flag(name, self[name]) for name in SWITCHES)
        logged = () if np.size(self.log_inputs) == 0 else _read_log_inputs(self.log_inputs, data)
        outcome, limits = _read_outcomes(self.outcome, data), _read_limits(self.limits, data)
        periodic = _read_periods(self.periodic, data, logged)
        read = tree, transform, outliers, basis, logged, outcome, limits, periodic
        rehearse = checks.flag("rehearse", self.rehearse)
        found = type(self)(self.noise_var, *read, self.fidelity, rehearse)
        found._check_together()
        return found

    def _check_together(self) -> None:
        whole = [each for each in self.outcome if each in ("binary", "count")]
        rule = "be left out with a basis; pass basis=False to fit each output on its own"
        checks.require(not (self.basis and whole), "outcome", whole, rule)
        rule = "be None for a binary or a count outcome, whose noise follows from its mean"
        checks.require(self.noise_var is None or not whole, "noise_var", self.noise_var, rule)
        for kind, limits in zip(self.outcome, self.limits or (), strict=False):
            is_free = kind not in whole or limits == (None, None)
            checks.require(is_free, "limits", limits, f"be left out for a {kind} outcome")

    @property
    def has_whole_outcome(self) -> bool:
        return not {"binary", "count"}.isdisjoint(self.outcome)

    def all_limits(self, outputs: int) -> Floats:
        """A row of lower limits and a row of upper ones."""
        if self.limits is None:
            return np.outer([-np.inf, np.inf], np.ones(outputs))
        return np.array([self.limits_of(j) for j in range(outputs)]).T

    def of_one(self, output: int, rows: Ints) -> Self:
        """For that output alone, in these rows."""
        noise = None if self.noise_var is None else self.noise_var[rows, output, None]
        own = slice(output, output + 1)
        limits = self.limits and self.limits[own]
        return replace(self, noise_var=noise, outcome=self.outcome[own], limits=limits)

    def limits_of(self, output: int) -> tuple[float, float]:
        low, high = self.limits[output] if self.limits else (None, None)
        return -np.inf if low is None else low, np.inf if high is None else high

    def kind_of(self, output: int, data: Observations) -> str:
        """As given, or from the values. Numbers that may or may not be counts are "whole"."""
        kind = self.outcome if isinstance(self.outcome, str) else self.outcome[output]
        if kind is not None:
            return str(kind)
        values = _present(data.Y[:, output])
        is_plain = self.noise_var is None and len(values) > 0
        low, high = self.limits_of(output)
        if not is_plain or np.ptp(values) == 0 or not _are_counts(values).all():
            return "real"
        if values.max() == 1:
            return "binary"
        may_count = values.min() <= _LARGEST_LEAST_COUNT and low <= 0 and high == np.inf
        return "whole" if may_count else "real"


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _are_counts(values: Floats) -> Bools:
    return np.asarray((values >= 0) & (values <= _LARGEST_COUNT) & (values == values.round()))


def _by_output(name: str, given: Any, data: Observations, is_single: bool) -> list[Any]:
    """From one value for all, a list with one for each, or a dictionary by name."""
    if isinstance(given, Mapping):
        found = {checks.column(name, key, data.responses): value for key, value in given.items()}
        return [found.get(j) for j in range(len(data.responses))]
    if is_single:
        return [given] * len(data.responses)
    rule = (
        f"be one for all outputs, a dictionary by their names, or a list of {len(data.responses)}"
    )
    is_list = isinstance(given, list | tuple | np.ndarray) and np.size(given) > 0
    checks.require(is_list and len(given) == len(data.responses), name, given, rule)
    return list(given)


def _read_outcomes(given: Any, data: Observations) -> tuple[str | None, ...]:
    kinds = _by_output("outcome", given, data, not pd.api.types.is_list_like(given))
    for j, kind in enumerate(kinds):
        if kind is None:
            continue
        name, values = data.responses[j], _present(data.Y[:, j])
        checks.choice("outcome", kind, ("real", "binary", "count"), prefix=False)
        if kind == "binary":
            others = values[(values != 0) & (values != 1)]
            checks.require(len(others) == 0, name, others, "be 0 or 1, as outcome is 'binary'")
        if kind == "count":
            others = values[~_are_counts(values)]
            rule = "be whole numbers from 0 to 1e12, as outcome is 'count'"
            checks.require(len(others) == 0, name, others, rule)
    return tuple(kinds)


def _read_limits(given: Any, data: Observations) -> tuple[Pair, ...] | None:
    if given is None:
        return None
    is_pair = not pd.api.types.is_list_like(given) or (
        len(given) == 2 and not any(map(pd.api.types.is_list_like, given))
    )
    is_pair = is_pair or len(data.responses) == 1 != len(given)
    pairs = []
    for own, name, values in zip(
        _by_output("limits", given, data, is_pair),
        data.responses,
        map(_present, data.Y.T),
        strict=True,
    ):
        low, high = pair = _read_pair(own)
        outside = values[values != np.clip(values, -np.inf if low is None else low, high)]
        checks.require(len(outside) == 0, name, outside, f"lie within limits, {pair}")
        pairs.append(pair)
    return tuple(pairs) if set(pairs) != {(None, None)} else None


def _read_pair(given: Any) -> Pair:
    if given is None:
        return None, None
    rule = "be (lower, upper), with lower < upper and None for an open end"
    is_pair = isinstance(given, list | tuple | np.ndarray) and np.ndim(np.array(given, object)) == 1
    checks.require(is_pair and len(given) == 2, "limits", given, rule)
    low, high = (
        None if each is None or each == end else checks.number("limits", each)
        for each, end in zip(given, (-np.inf, np.inf), strict=True)
    )
    checks.require(low is None or high is None or low < high, "limits", given, rule)
    return low, high


def _read_log_inputs(given: Any, data: Observations) -> tuple[str, ...]:
    """As names."""
    numbers = [name for name, each, _ in data.placed_inputs if each.kind == "number"]
    names = tuple(data.names[j] for j in checks.columns("log_inputs", given, data.names))
    checks.require(set(names) <= set(numbers), "log_inputs", given, "name columns of numbers")
    return names


def _read_periods(
    given: Any, data: Observations, logged: tuple[str, ...]
) -> dict[str, float] | None:
    """By name. That of a date is in days."""
    if given is None:
        return None
    rule = 'be a dictionary of periods by input, such as {"angle": 360}'
    checks.require(isinstance(given, Mapping), "periodic", given, rule)
    found = {}
    for key, period in given.items():
        name = read_input("periodic", key, data).name
        checks.require(name not in logged, "periodic", key, "not name one of log_inputs")
        found[name] = _read_period(name, period, data)
    return found or None


def read_input(argument: str, key: Any, data: Observations) -> Input:
    """By its name, or by the number of one of its columns."""
    names = [each.name for each in data.schema.inputs]
    if not isinstance(key, str):
        key = data.schema.column_inputs[checks.column(argument, key, data.names)]
    return data.schema.inputs[checks.column(argument, key, names)]


def _read_period(name: str, given: Any, data: Observations) -> float:
    kind, label = read_input("periodic", name, data).kind, f"the period of {name}"
    checks.require(kind != "category", "periodic", name, "name columns of numbers or dates")
    if isinstance(given, datetime.timedelta | np.timedelta64):
        checks.require(kind == "date", label, given, "be a number, as that column has no dates")
        given = pd.Timedelta(given) / pd.Timedelta(days=1)
    period = checks.number(label, given)
    least = np.abs(data.X[:, data.names.index(name)]).max() / _MOST_PERIODS
    checks.require(period > 0, label, given, "be positive")
    checks.require(period > least, label, given, f"be above {least:.3g}, or rounding hides it")
    return period


def read_noise(
    noise_var: Any, data: Observations, kept: Bools, shape: tuple[int, ...]
) -> Floats | None:
    """`kept` says which of the user's rows are in the data, and `shape` is that of a run."""
    if noise_var is None:
        return None
    rows, q = len(kept), len(data.responses)
    rule = f"be None, a variance, or one for each of the {rows} rows"
    rule += f", for each of the {q} outputs, or for both" if q > 1 else ""
    checks.require(not isinstance(noise_var, bool | np.bool_ | str), "noise_var", noise_var, rule)
    if len(shape) > 1 and np.ndim(noise_var) > 1 and np.shape(noise_var)[-len(shape) :] == shape:
        noise_var = np.reshape(tables.from_other_library(noise_var), (-1, q))
    names, values = tables.matrix(noise_var, "noise_var")
    if values.shape == (q, 1) and q != rows:
        values = values.T
    if len(values) not in (1, rows) or values.shape[1] not in (1, q):
        raise ValueError(f"noise_var must {rule}; got shape {np.shape(noise_var)}")
    if q > 1 and names and set(names) & set(data.responses):
        values = tables.by_name(values, names, data.responses, "noise_var")
    noise = np.broadcast_to(values, (rows, q))[kept]
    noise[np.isnan(data.Y) & ~np.isfinite(noise)] = 0  # That of a missing value is never used.
    missing = np.flatnonzero(kept)[~np.isfinite(noise).all(axis=1)]
    if len(missing):
        raise ValueError(
            f"noise_var must be finite; it is not in row {missing[0]} (counted from 0)"
        )
    return noise
