"""The fits that a design keeps of its runs, and quick predictions from them on the unit cube."""

import inspect
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior
from pytgp._analysis.joint import Process
from pytgp._base import Floats
from pytgp._base.checks import FarPointsWarning
from pytgp._design.space import Space
from pytgp._input import tables

#: Lower and upper; None is no limit.
Limits = tuple[float | None, float | None]
#: A model that can start from its last fit searches afresh when its rows have grown this much.
_GROWTH = 1.2
#: Scores of single points use this many of a fit's states, and covariances the second.
_STATES, _COVARIANCE_STATES = 10, 20
#: In deviations. Further away, a square could overflow.
_FARTHEST = 1e12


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
            if takes(model, "outcome"):  # The first few results may be whole numbers by chance.
                own["outcome"] = "real"
            is_warm = extends and takes(model, "start") and n < _GROWTH * self.searched
            self.fit = model(
                coding.table(X), Z, **own | arguments | ({"start": self.fit} if is_warm else {})
            )
            self.searched = self.searched if is_warm else n
        self.X, self.Z = X.copy(), values
        return self.fit


def log_normal_density(z: Floats) -> Floats:
    return np.asarray(-(z**2) / 2 - np.log(2 * np.pi) / 2)


@dataclass(frozen=True)
class Standardised:
    """One value, as each state sees it at some points. Arrays have a row for each state."""

    weights: Floats
    #: How many deviations it lies above the mean, and the size of a deviation.
    level: Floats
    std: Floats

    def log_mean(self, logs: Floats) -> Floats:
        """Over the states, of numbers that are given as logs."""
        return np.asarray(np.logaddexp.reduce(np.log(self.weights)[:, None] + logs, axis=0))


def _moments(posterior: Any) -> tuple[Floats, Floats]:
    """The mean and variance. A model of the user's own may offer only draws."""
    if hasattr(posterior, "mean") and hasattr(posterior, "var"):
        return posterior.mean, posterior.var
    draws = posterior.sample(200, seed=0)
    return draws.mean(axis=0), draws.var(axis=0)


@dataclass(frozen=True)
class Surrogate:
    """A fit as a function on the unit cube. It is read through its public calls alone."""

    fit: Any
    coding: Coding
    #: Whether it stands for observations, and not for the surface.
    noise: bool = False

    def posterior(self, unit: Floats) -> Any:
        return self._at(self.coding.space.from_unit(unit), self.noise, _STATES)

    def _at(self, values: Floats, noise: bool, states: int) -> Any:
        with warnings.catch_warnings(action="ignore", category=FarPointsWarning):  # It explores.
            found = self.fit.posterior(self.coding.table(values), noise=noise)
        return found.thinned(states) if isinstance(found, Posterior) else found

    def _observed(self, unit: Floats) -> Any:
        return self._at(self.coding.space.from_unit(unit), True, _COVARIANCE_STATES)

    def means(self, values: Floats) -> Floats:
        """At points in the user's units, which may lie outside the space."""
        return np.ravel(_moments(self._at(values, self.noise, _STATES))[0])

    def standardised(self, unit: Floats, value: float) -> Standardised:
        return _standardised(self.posterior(unit), value)

    def log_chance(self, unit: Floats, limits: Limits) -> Floats:
        """That the output lies between the limits."""
        from scipy.special import log_ndtr

        posterior = self.posterior(unit)
        low, high = (None if each is None else _standardised(posterior, each) for each in limits)
        above, below = np.inf if low is None else -low.level, np.inf if high is None else high.level
        # By symmetry, the two tails that are subtracted can always be the small ones.
        larger, smaller = log_ndtr(np.minimum(above, below)), log_ndtr(-np.maximum(above, below))
        either = low or high
        assert either is not None
        return either.log_mean(larger + np.log(-np.expm1((smaller - larger).clip(max=-1e-300))))

    def total_variance(self, unit: Floats) -> Floats:
        """Of an observation. Several outputs are summed, each in units of its own deviation."""
        variances = np.reshape(self._observed(unit).var, (len(unit), -1))
        if variances.shape[1] == 1:
            return variances[:, 0]
        spreads = np.var(self.fit.Z, axis=0)
        return np.asarray(variances @ (1 / np.where(spreads > 0, spreads, np.inf)))

    def processes(self, unit: Floats, *, by_region: bool = False) -> list[Process]:
        observed = self._observed(unit)
        if isinstance(observed, Posterior):
            return observed.processes(by_region=by_region)
        covariance, size = self.posterior(unit).cov, observed.var.max()
        noise = observed.var - np.diag(covariance)
        return [Process(np.arange(len(unit)), covariance / size, noise / size)]


def _standardised(posterior: Any, value: float) -> Standardised:
    if isinstance(posterior, Posterior):
        near = posterior.near(value)
        weights, mean, std = near.weights, near.mean, near.std
    else:
        mean, variance = _moments(posterior)
        weights, std = np.ones(1), np.sqrt(np.clip(variance, 1e-300, None))
    mean, std = np.reshape([mean, std], (2, len(weights), -1))
    return Standardised(weights, ((value - mean) / std).clip(-_FARTHEST, _FARTHEST), std)
