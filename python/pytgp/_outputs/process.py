"""One Gaussian process for any number of outputs, which differ only in their variance.

This is the parallel partial process of Gu and Berger (2016). One matrix serves all the outputs, so
each costs no more than a product. Variances here are in units of an output's own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, Ints, cached_property, checks
from pytgp._base.documents import check, shaped

#: The variance of the constant mean. The values are centred, so this is as good as flat.
_CONSTANT = 3.0
#: The least nugget, which keeps the matrix well enough conditioned to be inverted.
_JITTER = 1e-9
#: The scales are known well enough from so many runs.
_FITTED_RUNS = 200
#: The outputs are far from independent, so together they count as this many beside the prior.
_WORTH = 3.0
#: The deviation of a log rate's prior, and the bounds of a log rate, the log shape and log nugget.
_RATE_SD, _RATES, _SHAPES, _NUGGETS = 1.5, (-6.0, 5.0), (-1.0, 5.0), (-23.0, 5.0)
#: The search for them ends after so many steps, or on a relative gain of so many roundings.
_STEPS, _TOLERANCE = 40, 5e10
#: A draw is a sum of so many waves.
_WAVES = 512


@dataclass(frozen=True)
class SharedProcess:
    """Its correlation is rational quadratic: (1 + s / shape)^-shape, where s is the squared
    distance with each coordinate times its rate. It can be rough or very smooth."""

    #: The runs, in the unit box.
    points: Floats
    #: For each, a group to be left out with.
    groups: Ints
    #: The columns that come round again. Each has a cosine and a sine for coordinates.
    periodic: Ints
    rates: Floats
    shape: float
    #: The variance of the noise, and for each run a factor on that.
    nugget: float
    noisiness: Floats

    @classmethod
    def start(cls, points: Floats, groups: Ints, periodic: Ints, noisiness: Floats) -> Self:
        count = points.shape[1] + len(periodic)
        return cls(
            points, groups, periodic, np.full(count, _usual_rate(count)), np.e, 0.01, noisiness
        )

    def restarted(self) -> Self:
        return self.start(self.points, self.groups, self.periodic, self.noisiness)

    def fitted(self, values: Floats, weights: Floats, *, is_exact: bool) -> Self:
        """At the mode of its posterior. Each column of the values counts by its weight."""
        from scipy.optimize import fmin_l_bfgs_b

        telling = (weights > 0) & values.any(axis=0)
        if not telling.any():
            return self
        some = slice(_FITTED_RUNS)
        few = replace(self, points=self.points[some], noisiness=self.noisiness[some])
        data = values[some, telling], weights[telling] / weights[telling].sum()
        bounds = [_RATES] * len(self.rates) + [_SHAPES, (_NUGGETS[0], _NUGGETS[not is_exact])]
        start = np.log([*self.rates, self.shape, self.nugget or _JITTER]).clip(
            *np.transpose(bounds)
        )

        def loss(logs: Floats) -> tuple[float, Floats]:
            return few._with(logs)._loss(*data)

        found, _, _ = fmin_l_bfgs_b(loss, start, bounds=bounds, factr=_TOLERANCE, maxiter=_STEPS)
        best = self._with(found)
        return replace(best, nugget=0.0) if is_exact else best

    def _with(self, logs: Floats) -> Self:
        *rates, shape, nugget = np.exp(logs).tolist()
        return replace(self, rates=np.array(rates), shape=shape, nugget=nugget)

    def _loss(self, values: Floats, weights: Floats) -> tuple[float, Floats]:
        """Minus the log posterior with the variances profiled out, and its gradient in the logs."""
        runs, pulls = len(values), self.precision @ values
        squares = np.einsum("ij,ij->j", pulls, values).clip(1e-300)
        log_likelihood = -np.log(np.diag(self._root)).sum() - runs / 2 * weights @ np.log(squares)
        by_entry = ((pulls * (runs * weights / squares)) @ pulls.T - self.precision) / 2

        placed, distances = self._placed(self.points), self.distances(self.points, self.points)
        base = 1 + distances / self.shape
        by_log = by_entry * base**-self.shape
        by_distance = -by_log / base
        by_rate = 4 * (
            by_distance.sum(axis=1) @ placed**2 - np.sum(by_distance @ placed * placed, 0)
        )
        by_shape = np.sum(by_log * (distances / base - self.shape * np.log(base)))
        by_nugget = self.nugget * np.diag(by_entry) @ self.noisiness

        offsets = np.log(self.rates / _usual_rate(len(self.rates))) / _RATE_SD
        gradient = np.r_[offsets / _RATE_SD, 0, 0] - _WORTH * np.r_[by_rate, by_shape, by_nugget]
        return float(offsets @ offsets / 2 - _WORTH * log_likelihood), gradient

    # ---- The matrix ----

    def _placed(self, unit: Floats) -> Floats:
        angles, coordinates = 2 * np.pi * unit[:, self.periodic], unit.copy()
        coordinates[:, self.periodic] = np.cos(angles) / np.pi
        return np.asarray(np.hstack([coordinates, np.sin(angles) / np.pi]) * self.rates)

    def distances(self, first: Floats, second: Floats) -> Floats:
        """Squared, with each coordinate times its rate."""
        from scipy.spatial.distance import cdist

        return np.asarray(cdist(self._placed(first), self._placed(second), "sqeuclidean"))

    def _prior(self, first: Floats, second: Floats) -> Floats:
        return (1 + self.distances(first, second) / self.shape) ** -self.shape + _CONSTANT

    @cached_property
    def _root(self) -> Floats:
        noise = np.diag(self.nugget * self.noisiness + _JITTER)
        return np.asarray(np.linalg.cholesky(self._prior(self.points, self.points) + noise))

    @cached_property
    def _whitener(self) -> Floats:
        from scipy.linalg.lapack import dtrtri

        return np.asarray(dtrtri(self._root, lower=True)[0])

    @cached_property
    def precision(self) -> Floats:
        return self._whitener.T @ self._whitener

    # ---- Prediction ----

    def weights(self, unit: Floats) -> Floats:
        """A row for each point. Its product with the runs' values is the mean there."""
        return self._whitened(unit) @ self._whitener

    def weight_gradients(self, unit: Floats) -> Floats:
        """With axes for the points, the runs and the columns."""
        base = 1 + self.distances(unit, self.points) / self.shape
        offsets = self._placed(unit)[:, None] - self._placed(self.points)
        by_coordinate = -2 * base[..., None] ** (-self.shape - 1) * offsets * self.rates
        found, by_sine = np.split(by_coordinate, [unit.shape[1]], axis=2)
        angles = 2 * np.pi * unit[:, None, self.periodic]
        by_cosine = found[..., self.periodic]
        found[..., self.periodic] = 2 * (np.cos(angles) * by_sine - np.sin(angles) * by_cosine)
        return np.asarray(self._whitener.T @ (self._whitener @ found))

    def variances(self, unit: Floats) -> Floats:
        return np.asarray((1 + _CONSTANT - np.sum(self._whitened(unit) ** 2, axis=1)).clip(0))

    def covariance(self, unit: Floats) -> Floats:
        whitened = self._whitened(unit)
        return self._prior(unit, unit) - whitened @ whitened.T

    def _whitened(self, unit: Floats) -> Floats:
        return self._prior(unit, self.points) @ self._whitener.T

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """The weights and the variances with which each run is predicted without its group."""
        groups = self.groups
        weights, variances = np.eye(len(groups)), np.empty(len(groups))
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            covariance = np.linalg.inv(self.precision[np.ix_(rows, rows)])
            weights[rows] -= covariance @ self.precision[rows]
            variances[rows] = np.diag(covariance) - self.nugget * self.noisiness[rows]
        return weights, variances.clip(_JITTER)

    def draws(self, count: int, random: np.random.Generator) -> Callable[[Floats], Floats]:
        """Its error over its deviation, as a function from points to a row of draws at each.

        They are sums of random waves, less what the runs would tell of them (Wilson and others,
        2020). Most of the error is in a few fast waves, so it is divided by their own deviation.
        """
        spreads = np.sqrt(2 * random.gamma(self.shape, 1 / self.shape, _WAVES))
        frequencies = spreads * random.standard_normal((len(self.rates), _WAVES))

        def waves(unit: Floats) -> Floats:
            angles = self._placed(unit) @ frequencies
            constant = np.full((len(unit), 1), np.sqrt(_CONSTANT * _WAVES))
            return np.asarray(
                np.hstack([np.cos(angles), np.sin(angles), constant]) / np.sqrt(_WAVES)
            )

        at_runs, noise = waves(self.points), np.sqrt(self.nugget * self.noisiness + _JITTER)
        heights = random.standard_normal((at_runs.shape[1] + len(noise), count))

        def at(unit: Floats) -> Floats:
            weights = self.weights(unit)
            parts = np.hstack([waves(unit) - weights @ at_runs, weights * noise])
            return np.asarray(parts / np.linalg.norm(parts, axis=1, keepdims=True) @ heights)

        return at

    # ---- Files ----

    def __getstate__(self) -> Document:
        return self.to_document()

    def to_document(self) -> Document:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @classmethod
    def from_document(cls, entry: Document, columns: int) -> Self:
        periodic, noisiness = entry["periodic"], checks.numbers("noisiness", entry["noisiness"])
        check(periodic.dtype.kind == "i" and set(periodic) <= set(range(columns)), "the periods")
        points = shaped(entry["points"], "the runs", len(noisiness), columns)
        rates = checks.numbers("rates", entry["rates"], columns + len(periodic))
        shape, nugget = (checks.number(name, entry[name]) for name in ("shape", "nugget"))
        check(shape > 0 and nugget >= 0 and (noisiness >= 0).all(), "the shared process")
        check(entry["groups"].shape == noisiness.shape, "the runs' groups")
        return cls(points, entry["groups"], periodic, rates, shape, nugget, noisiness)


def _usual_rate(coordinates: int) -> float:
    """It falls as coordinates are added, so that a surface in many is not taken to be rougher."""
    return float(1.5 / np.sqrt(max(coordinates, 1)))
