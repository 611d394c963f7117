"""The posterior predictive distribution at any points, from all saved states."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from pytgp import _engine
from pytgp._input import checks, memory, seeds, tables
from pytgp._input.problem import Problem, complete, spread
from pytgp._names import accepts_r_names
from pytgp._run.host import Host, Task
from pytgp._run.sample import Sample
from pytgp._run.states import States
from pytgp._types import Floats, Seed

#: Points are taken in parts of about this many (state, point) pairs.
_COMPONENTS_PER_PART = 2**22
#: From the means and variances of a part's mixtures, and their weights, to a value at each point.
Reduction = Callable[[Floats, Floats, Floats, Host], Floats]


class Posterior:
    """The distribution of new observations at some points, or of the surface there.

    Given one saved state it is normal, so in all it is a mixture of normals. Everything but
    `sample` is computed from that mixture, without random numbers, when it is first asked for.
    Values are in the units of Z, and NaN at a point with a missing input.
    """

    def __init__(
        self, problem: Problem, sample: Sample, points: Floats, *, noise: bool, host: Host
    ) -> None:
        self._problem, self._host = problem, host
        #: Whether this is the distribution of observations, noise included, or of the surface.
        self.noise = noise
        self._present = complete(points)
        self._unit = problem.unit_points(points[self._present])
        count = len(sample.states)
        weights = np.full(count, 1 / count) if sample.weights is None else sample.weights
        self._states = sample.states.take(np.flatnonzero(weights))
        self._weights = weights[weights > 0]
        self._kept: tuple[Floats, Floats] | None = None

    def __len__(self) -> int:
        return len(self._present)

    def __repr__(self) -> str:
        what = "observations" if self.noise else "the surface"
        return f"<Posterior of {what} at {len(self)} points, from {len(self._states)} states>"

    @cached_property
    def mean(self) -> Floats:
        """The mean at each point."""
        return np.asarray(self._problem.centre + self._problem.scale * self._moments[0])

    @cached_property
    def var(self) -> Floats:
        """The variance at each point."""
        return np.asarray(self._problem.scale**2 * self._moments[1])

    @property
    def std(self) -> Floats:
        """The standard deviation at each point."""
        return np.sqrt(self.var)

    def quantile(self, q: ArrayLike) -> Floats:
        """The quantiles at each point: a vector for one level, or a row for each of several."""
        levels = checks.array("q", q)
        checks.require(((levels >= 0) & (levels <= 1)).all(), "q", q, "be from 0 to 1")
        memory.reserve(2 * levels.size * len(self), f"{levels.size:,} quantiles", "ask for fewer")
        values = self._by_parts(lambda _: partial(_quantiles, levels.ravel().tolist()))
        return self._problem.centre + self._problem.scale * values.reshape(*levels.shape, len(self))

    def log_density(self, Z: ArrayLike) -> Floats:
        """The log density of one value at each point, each point taken on its own."""
        values = tables.vector(Z, "Z")[1]
        if len(values) not in (1, len(self)):
            raise ValueError(
                f"Z must have a value for each of {len(self)} points; got {len(values)}"
            )
        values = np.broadcast_to(values, len(self))[self._present]
        z = (values - self._problem.centre) / self._problem.scale
        density = self._by_parts(lambda part: partial(_log_density, z[part]))
        return density - float(np.log(self._problem.scale))

    @cached_property
    def cov(self) -> Floats:
        """The covariance matrix of all the points. Its diagonal is `var`."""
        self._reserve_matrices(4 + 2 * self._host.threads, "the covariance")
        model, states, weights = self._problem.model, self._states, self._weights
        within = _engine.covariance(model, states, weights, self._unit, self._host)
        means = self._by_parts(lambda _: _means)[:, self._present]
        between = (means - weights @ means) * np.sqrt(weights)[:, None]
        total = (within + within.T) / 2 + between.T @ between
        result = spread(self._problem.scale**2 * total, self._present, (0, 1))
        np.fill_diagonal(result, self.var)
        return result

    @accepts_r_names()
    def sample(self, k: int = 1, *, seed: Seed = None) -> Floats:
        """`k` independent draws, each a row that is jointly distributed over all the points.

        Repeated points share their value of the surface, and have noise of their own.
        """
        k, random = checks.whole("k", k), seeds.generator(seed)
        memory.reserve(3 * k * len(self), f"{k:,} draws at {len(self):,} points", "take fewer")
        self._reserve_matrices(4, "a joint draw")
        model, host = self._problem.model, self._host
        points, where = np.unique(self._unit, axis=0, return_inverse=True)
        chosen = random.choice(len(self._states), size=k, p=self._weights)
        draws = np.empty((k, len(self._unit)))
        for index in np.unique(chosen) if len(points) else ():
            state, rows = self._states.take([index]), np.flatnonzero(chosen == index)
            mean, _, noise = _engine.components(model, state, points, host)
            root = covariance_root(_engine.covariance(model, state, np.ones(1), points, host))
            surface = mean + random.standard_normal((len(rows), root.shape[1])) @ root.T
            draws[rows] = surface[:, where.ravel()]
            if self.noise:
                sd = np.sqrt(noise[:, where.ravel()])
                draws[rows] += sd * random.standard_normal((len(rows), len(self._unit)))
        return spread(self._problem.centre + self._problem.scale * draws, self._present)

    def _reserve_matrices(self, count: int, what: str) -> None:
        points = len(self._unit)
        memory.reserve(
            count * points * (points + len(self._states) / 2),
            f"{what} of {points:,} points",
            "use fewer points at a time, or mean, var and quantile, which have no such limit",
        )

    @cached_property
    def _moments(self) -> Floats:
        return self._by_parts(lambda _: _moments)

    def _by_parts(self, reduction: Callable[[slice], Reduction]) -> Floats:
        """Reduce the mixture at each part of the points, and join the results."""
        size = max(_COMPONENTS_PER_PART // len(self._states), 48)
        mixture = partial(_mixture, self._problem, self._states, self.noise)
        if len(self._unit) <= size:  # Small enough to do here, and to keep.
            self._kept = self._kept or mixture(self._unit, self._host)
            return spread(
                reduction(slice(None))(*self._kept, self._weights, self._host), self._present
            )
        parts = [slice(first, first + size) for first in range(0, len(self._unit), size)]
        tasks = [
            partial(_reduce, partial(mixture, self._unit[part]), reduction(part), self._weights)
            for part in parts
        ]
        return spread(np.concatenate(list(self._host.map(tasks)), axis=-1), self._present)


# The work on one part. These are plain functions, so that they can be sent to another process.


def _mixture(
    problem: Problem, states: States, noisy: bool, points: Floats, host: Host
) -> tuple[Floats, Floats]:
    mean, surface, noise = _engine.components(problem.model, states, points, host)
    return mean, surface + noise if noisy else surface


def _reduce(
    mixture: Task[tuple[Floats, Floats]], reduction: Reduction, weights: Floats, host: Host
) -> Floats:
    return reduction(*mixture(host), weights, host)


def _means(mean: Floats, *_: object) -> Floats:
    return mean


def _moments(mean: Floats, variance: Floats, weights: Floats, host: Host) -> Floats:
    return _engine.mixture_moments(mean, variance, weights, host)


def _quantiles(
    levels: list[float], mean: Floats, variance: Floats, weights: Floats, host: Host
) -> Floats:
    return _engine.mixture_quantiles(mean, variance, weights, levels, host)


def _log_density(
    values: Floats, mean: Floats, variance: Floats, weights: Floats, host: Host
) -> Floats:
    return _engine.mixture_log_density(mean, variance, weights, values, host)


def covariance_root(covariance: Floats) -> Floats:
    """A matrix R with R R' = covariance, and as few columns as its numerical rank.

    Pivoting lets a singular matrix through, where plain Cholesky would need jitter.
    """
    from scipy.linalg.lapack import dpstrf

    factor, pivots, rank, _ = dpstrf(covariance, lower=1)
    root = np.empty((len(covariance), rank))
    root[pivots - 1] = np.tril(factor[:, :rank])
    return root
