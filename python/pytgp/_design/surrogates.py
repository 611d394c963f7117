"""The fits that a design keeps of its runs, and quick predictions from them on the unit cube."""

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Mixture, Posterior
from pytgp._base import Floats
from pytgp._design.space import Space
from pytgp._input import tables

#: A model that can start from its last fit searches afresh when its rows have grown this much.
_GROWTH = 1.2
_STATES = 10


def takes(model: Callable[..., Any], argument: str) -> bool:
    read = _parameters if isinstance(model, Hashable) else _parameters.__wrapped__
    return argument in read(model)


@lru_cache(maxsize=8)
def _parameters(model: Any) -> frozenset[str]:
    try:
        return frozenset(inspect.signature(model).parameters)
    except ValueError:  # Some compiled functions have no signature.
        return frozenset()


@dataclass(frozen=True)
class Coding:
    """The table of inputs that a model is given."""

    space: Space
    #: None gives a matrix.
    names: list[str] | None
    #: Whether the model takes logarithms itself. If not, the column "rate" becomes "log10(rate)".
    takes_logs: bool

    @property
    def log_inputs(self) -> list[str]:
        return [each.name for each in self.space.variables if each.kind == "log"]

    def numbers(self, values: Floats) -> Floats:
        logged = np.array(
            [each.kind == "log" and not self.takes_logs for each in self.space.variables]
        )
        return np.where(logged, np.log10(np.where(logged, values, 1)), values)

    def table(self, values: Floats) -> Any:
        if self.names is None:
            return values
        columns: dict[str, Any] = {}
        for name, each, x in zip(
            self.names, self.space.variables, self.numbers(values).T, strict=True
        ):
            is_logged = each.kind == "log" and not self.takes_logs
            column = (
                pd.Categorical(tables.as_labels(each.shown(x))) if each.kind == "category" else x
            )
            columns[f"log10({name})" if is_logged else name] = column
        return pd.DataFrame(columns)


@dataclass
class Fitted:
    """A fit, and the rows that it was made from."""

    fit: Any = None
    X: Floats = field(default_factory=lambda: np.empty(0))
    Z: Floats = field(default_factory=lambda: np.empty(0))
    #: How many rows there were at the last fit from scratch.
    searched: int = 0

    def refresh(
        self,
        model: Callable[..., Any],
        coding: Coding,
        X: Floats,
        Z: Any,
        arguments: dict[str, Any],
    ) -> Any:
        """The fit to these rows. It goes on from the last one if it can."""
        n, old, values = len(X), len(self.X), np.array(Z)
        extends = (
            self.fit is not None
            and np.array_equal(X[:old], self.X)
            and np.array_equal(values[:old], self.Z)
        )
        if extends and n == old:
            return self.fit
        if extends and hasattr(self.fit, "update"):
            self.fit = self.fit.update(coding.table(X[old:]), values[old:])
        else:
            own: dict[str, Any] = (
                {"log_inputs": coding.log_inputs} if coding.takes_logs and coding.log_inputs else {}
            )
            if takes(model, "outliers"):  # The one run that stands out may be the best.
                own["outliers"] = False
            is_warm = extends and takes(model, "start") and n < _GROWTH * self.searched
            self.fit = model(
                coding.table(X), Z, **own | arguments | ({"start": self.fit} if is_warm else {})
            )
            self.searched = self.searched if is_warm else n
        self.X, self.Z = X.copy(), values
        return self.fit


@dataclass(frozen=True)
class Normals:
    """A mixture of normal distributions at some points. Arrays have a row for each state."""

    mean: Floats
    sd: Floats
    log_weights: Floats


def _moments(posterior: Any) -> tuple[Floats, Floats]:
    """The mean and variance. A model of the user's own may offer only draws."""
    if hasattr(posterior, "mean") and hasattr(posterior, "var"):
        return posterior.mean, posterior.var
    draws = posterior.sample(200, seed=0)
    return draws.mean(axis=0), draws.var(axis=0)


@dataclass(frozen=True)
class Surface:
    """One output of a fit, as a function on the unit cube."""

    fit: Any
    coding: Coding
    noise: bool = False

    def posterior(self, unit: Floats, states: int = _STATES) -> Any:
        return self._posterior_at(self.coding.space.from_unit(unit), states)

    def _posterior_at(self, values: Floats, states: int) -> Any:
        found = self.fit.posterior(self.coding.table(values), noise=self.noise)
        return found._thinned(states) if isinstance(found, Posterior) else found

    def means(self, values: Floats) -> Floats:
        """At points in the user's units, which may lie outside the space."""
        return np.ravel(_moments(self._posterior_at(values, _STATES))[0])

    def normals(self, unit: Floats) -> Normals:
        """Each state is on a scale of its own, to which `level` takes a value."""
        if self._own is None:
            mean, variance = _moments(self.posterior(unit))
            return Normals(
                np.reshape(mean, (1, -1)),
                np.sqrt(np.reshape(variance, (1, -1)).clip(1e-300)),
                np.zeros((1, 1)),
            )
        predictor, _ = self._predictor
        points = self._mixture.model.unit_points(self._coded(self.coding.space.from_unit(unit)))
        mean, variance = predictor.components(points, self.noise, self._own._runner)
        return Normals(mean, np.sqrt(variance.clip(1e-20)), np.log(self._mixture.weights)[:, None])

    def level(self, value: float) -> Floats:
        """A value on the scale of each state."""
        if self._own is None:
            return np.full((1, 1), value)
        scaling, (_, transforms) = self._mixture.model.scaling, self._predictor
        working = scaling.to_working(np.full((len(self._mixture.states), 1), value))
        if transforms is None:
            return working

        low, high = np.full_like(working, -1e3), np.full_like(working, 1e3)
        for _ in range(55):
            middle = (low + high) / 2
            is_below = _engine.untransform(middle, transforms[:, 0])[:, None] < working
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return low

    @cached_property
    def _own(self) -> Posterior | None:
        """A posterior of one of pytgp's own fits, which can be read without the cost of tables."""
        if not hasattr(self.fit, "_model"):
            return None
        found = self.fit.posterior(noise=self.noise)
        return (
            found._thinned(_STATES)
            if isinstance(found, Posterior) and self._is_coded_as_told(found)
            else None
        )

    def _is_coded_as_told(self, posterior: Posterior) -> bool:
        return len(posterior._model.data.placed_inputs) == len(self.coding.space)

    @property
    def _mixture(self) -> Mixture:
        assert self._own is not None
        return self._own._mixture

    @cached_property
    def _predictor(self) -> tuple[_engine.Emulator, Floats | None]:
        """That of observations serves for the surface too, and is much cheaper to read."""
        return self._mixture.normal_predictor(True)

    def _coded(self, values: Floats) -> Floats:
        data = self._mixture.model.data
        coded = np.empty((len(values), data.X.shape[1]))
        columns = zip(
            data.placed_inputs,
            self.coding.space.variables,
            self.coding.numbers(values).T,
            strict=True,
        )
        for (_, column, place), variable, x in columns:
            if variable.kind == "category":
                labels = [str(each) for each in variable.options]
                coded[:, place] = x[:, None] == [labels.index(each) for each in column.indicators]
            else:
                coded[:, place] = x[:, None]
        return coded
