"""The arguments of `emulate`, and their checks."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._base import Bools, Floats, Record, checks
from pytgp._input import Observations, tables

SWITCHES = ("tree", "transform", "outliers")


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
        return type(self)(self.noise_var, tree, transform, outliers, basis, logged)


def _read_log_inputs(given: Any, data: Observations) -> tuple[str, ...]:
    """As names."""
    numbers = [name for name, each, _ in data.placed_inputs if each.kind == "number"]
    names = tuple(data.names[j] for j in checks.columns("log_inputs", given, data.names))
    checks.require(set(names) <= set(numbers), "log_inputs", given, "name columns of numbers")
    return names


def read_noise(noise_var: Any, data: Observations, kept: Bools) -> Floats | None:
    """`kept` says which of the user's rows are in the data."""
    if noise_var is None:
        return None
    rows, q = len(kept), len(data.responses)
    rule = f"be None, a variance, or one for each of the {rows} rows"
    rule += f", for each of the {q} outputs, or for both" if q > 1 else ""
    checks.require(not isinstance(noise_var, bool | np.bool_ | str), "noise_var", noise_var, rule)
    names, values = tables.matrix(noise_var, "noise_var")
    if values.shape == (q, 1) and q != rows:
        values = values.T
    if len(values) not in (1, rows) or values.shape[1] not in (1, q):
        raise ValueError(f"noise_var must {rule}; got shape {np.shape(noise_var)}")
    if q > 1 and names and set(names) & set(data.responses):
        values = tables.by_name(values, names, data.responses, "noise_var")
    noise = np.broadcast_to(values, (rows, q))[kept]
    missing = np.flatnonzero(kept)[~np.isfinite(noise).all(axis=1)]
    if len(missing):
        raise ValueError(
            f"noise_var must be finite; it is not in row {missing[0]} (counted from 0)"
        )
    return noise
