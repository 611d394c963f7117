"""Quick predictions from a design's fits, on the unit cube."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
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
#: Scores of single points use this many of a fit's states, and covariances the second.
_STATES, _COVARIANCE_STATES = 10, 20
#: In deviations. Further away, a square could overflow.
_FARTHEST = 1e12
#: A distribution's hopeful side is matched so many deviations out.
_HOPE = 1.0


@dataclass(frozen=True)
class Coding:
    """The table of inputs that a model is given."""

    space: Space
    #: None gives a matrix.
    names: list[str] | None
    #: Whether the model takes logarithms itself. If not, the column "rate" becomes "log10(rate)".
    takes_logs: bool
    #: The positions of the inputs that it is not given.
    left_out: tuple[int, ...] = ()

    @property
    def log_inputs(self) -> list[str]:
        """For a model that takes that argument."""
        return [
            each.name for each in self.space.variables if each.kind == "log" and self.takes_logs
        ]

    @property
    def form(self) -> list[str]:
        """What a fit can go on from only while it stays the same."""
        return [
            "left out" if j in self.left_out else "log" if each.kind == "log" else "plain"
            for j, each in enumerate(self.space.variables)
        ]

    def table(self, values: Floats) -> Any:
        if self.names is None:
            return np.delete(values, self.left_out, axis=1)
        columns: dict[str, Any] = {}
        for j, (name, each) in enumerate(zip(self.names, self.space.variables, strict=True)):
            if j in self.left_out:
                continue
            if each.is_category:
                columns[name] = pd.Categorical(tables.as_labels(each.shown(values[:, j])))
            elif each.kind == "log" and not self.takes_logs:
                columns[f"log10({name})"] = np.log10(values[:, j])
            else:
                columns[name] = values[:, j]
        return pd.DataFrame(columns)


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
    #: What it was fitted to.
    results: Floats
    #: Whether it stands for observations, and not for the surface.
    noise: bool = False
    #: Values that inputs have in its predictions, whatever the points say, by their positions.
    held: Mapping[int, float] = field(default_factory=dict)

    def posterior(self, unit: Floats) -> Any:
        return self._at(self.coding.space.from_unit(unit), self.noise, _STATES)

    def _at(self, values: Floats, noise: bool, states: int) -> Any:
        values = values.copy()
        values[:, list(self.held)] = list(self.held.values())
        with warnings.catch_warnings(action="ignore", category=FarPointsWarning):  # It explores.
            found = self.fit.posterior(self.coding.table(values), noise=noise)
        return found.thinned(states) if isinstance(found, Posterior) else found

    def _observed(self, unit: Floats) -> Any:
        return self._at(self.coding.space.from_unit(unit), True, _COVARIANCE_STATES)

    def means(self, values: Floats) -> Floats:
        """At points in the user's units, which may lie outside the space."""
        return np.ravel(_moments(self._at(values, self.noise, _STATES))[0])

    def hopeful_normal(self, unit: Floats, sign: float) -> tuple[Floats, Floats]:
        """The centre and deviation of a normal loss, which is the sign times the output. It has the
        same median, and the same spread on the side where an improvement lies."""
        from scipy.special import ndtr

        posterior = self.posterior(unit)
        if not isinstance(posterior, Posterior):
            mean, variance = _moments(posterior)
            return sign * np.ravel(mean), np.sqrt(np.ravel(variance).clip(0))
        centre, hope = sign * posterior.quantile([0.5, ndtr(-sign * _HOPE)]).reshape(2, -1)
        return centre, (centre - hope) / _HOPE

    def of_cheaper_codes(self, name: str, unit: Floats) -> Iterator[tuple[int, Any]]:
        """The number of each level of that input below the dearest, and its posterior."""
        space, fit = self.coding.space, getattr(self.fit, "cheaper", None)
        values, j = space.from_unit(unit), space.names.index(name)
        while fit is not None:
            values[:, j] = level = space.variables[j].codes[fit.params.fidelity[name][-1]]
            yield level, replace(self, fit=fit, noise=False, held={})._at(values, False, _STATES)
            fit = fit.cheaper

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
        spreads = np.var(self.results, axis=0)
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
