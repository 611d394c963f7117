"""The posterior predictive distribution at any points, from all saved states."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pytgp import _engine
from pytgp._analysis.mixture import Components, Mixture, covariance_root
from pytgp._base import Cost, Floats, Ints, Runner, Seed, accepts_r_names, checks, memory, seeds
from pytgp._base.runner import Task
from pytgp._input import complete, tables, with_gaps

#: Points are taken in parts of about this many normal components.
_COMPONENTS_PER_PART = 2**22
#: A mean and a variance need no components to be held, and take parts of this many points.
_POINTS_PER_STREAM = 2**15
#: From a part's components to rows of values, with a column for each point and output.
Reduction = Callable[[Components], Floats]


class Posterior:
    """The distribution of new observations at some points, or of the surface there.

    Given one saved state it is normal, perhaps after a transform, so in all it is a mixture.
    Everything but `sample` is computed from that mixture, without random numbers, when it is first
    asked for. Values are in the units of the response, and NaN at a point with a missing input. A
    model with several outputs has them on the last axis.
    """

    def __init__(
        self,
        mixture: Mixture,
        points: Floats,
        *,
        noise: bool,
        runner: Runner,
        grid: tuple[int, ...] = (),
    ) -> None:
        self._mixture, self._model, self._runner = mixture, mixture.model, runner
        #: Whether this is the distribution of observations, noise included, or of the surface.
        self.noise = noise
        self._present = complete(points)
        self._unit = self._model.unit_points(points[self._present])
        self._grid, self._q = grid or (len(points),), len(self._model.data.responses)
        self._scaling = self._model.scaling
        self._kept: dict[bool, Components] = {}

    def __getstate__(self) -> dict[str, Any]:
        """An executor cannot be pickled, and the components are large and easily made again."""
        return vars(self) | {"_runner": self._runner.n_jobs, "_kept": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _runner=Runner(state["_runner"]))

    def __len__(self) -> int:
        return len(self._present)

    def __repr__(self) -> str:
        what = "observations" if self.noise else "the surface"
        return (
            f"<Posterior of {what} at {len(self)} points, from {len(self._mixture.states)} states>"
        )

    @cached_property
    def mean(self) -> Floats:
        """The mean at each point."""
        return self._shaped(self._moments[0])

    @cached_property
    def var(self) -> Floats:
        """The variance at each point."""
        return self._shaped(self._moments[1])

    @property
    def std(self) -> Floats:
        """The standard deviation at each point."""
        return np.sqrt(self.var)

    def quantile(self, q: ArrayLike) -> Floats:
        """The quantiles at each point: shaped like `mean` for one level, or stacked for several."""
        levels = checks.array("q", q)
        checks.require(((levels >= 0) & (levels <= 1)).all(), "q", q, "be from 0 to 1")
        memory.reserve(
            2 * levels.size * len(self) * self._q, f"{levels.size:,} quantiles", "ask for fewer"
        )
        values = self._by_parts(
            lambda _: methodcaller("quantiles", levels.ravel().tolist()), normal=True
        )
        return self._shaped(
            self._scaling.from_working(values.reshape(*levels.shape, *values.shape[1:]))
        )

    def log_density(self, Z: ArrayLike) -> Floats:
        """The log density of one value at each point and output, each taken on its own."""
        values = self._read_values(Z)[self._present]
        log_slope, inside = -np.log(self._scaling.scale), np.ones(values.shape, dtype=bool)
        if self._scaling.logit:
            inside = ~((values <= 0) | (values >= 1))
            values = np.where(inside, values, 0.5)
            log_slope = log_slope - np.log(values * (1 - values))
        z = self._scaling.to_working(values)
        density = self._by_parts(lambda part: methodcaller("log_density", z[part]), normal=True)
        return self._shaped(np.where(inside, density + log_slope, -np.inf))

    @cached_property
    def cov(self) -> Floats:
        """The covariance matrix of all the points, for each output. Its diagonal is `var`."""
        within, between = self._covariances(self._mixture, by_process=False)
        total = within[:, :-1] + between.transpose(2, 1, 0) @ between.transpose(2, 0, 1)
        diagonal = np.arange(len(self._unit))
        if self.noise:
            total[:, diagonal, diagonal] += within[:, -1]
        if self._model.unexplained is not None:
            total[:, diagonal, diagonal] += self._model.unexplained[:, None]
        total = self._rescaled(total, self._moments[1].T).transpose(1, 2, 0)
        shape = (len(self), len(self), *self._model.output_shape)
        return with_gaps(total, self._present, (0, 1)).reshape(shape)

    @cached_property
    def output_cov(self) -> Floats:
        """The q by q covariance matrix of the outputs at each point."""
        q, mixture = self._q, self._mixture
        size = (4 + 2 * self._runner.threads) * len(self) * q**2
        memory.reserve(size, "output_cov", "use fewer points at a time")
        within = mixture.predictor().output_covariance(
            mixture.weights, self._unit, self.noise, self._runner
        )
        between = self._by_parts(lambda _: methodcaller("between_outputs", q))
        total = within.reshape(-1, q, q) + between.transpose(1, 0, 2)
        if self._model.unexplained is not None:
            total += np.diag(self._model.unexplained)
        total = self._rescaled(total, self._moments[1])
        return with_gaps(total, self._present, (0,)).reshape(*self._grid, q, q)

    @accepts_r_names()
    def sample(self, k: int = 1, *, seed: Seed = None) -> Floats:
        """`k` independent draws, each shaped like `mean` and joint over all points and outputs.

        Repeated points share their value of the surface, and have noise of their own.
        """
        k, random, mixture = checks.whole("k", k), seeds.generator(seed), self._mixture
        memory.reserve(
            3 * k * len(self) * self._q, f"{k:,} draws at {len(self):,} points", "take fewer"
        )
        self._reserve_matrices(4, "a joint draw")
        points, where = np.unique(self._unit, axis=0, return_inverse=True)
        chosen = random.choice(len(mixture.states), size=k, p=mixture.weights)
        predictor, transforms = mixture.normal_predictor(self.noise)
        where = where.ravel()
        draws = np.empty((k, len(where), self._q))
        for state in np.unique(chosen).tolist() if len(points) else ():
            rows = np.flatnonzero(chosen == state)
            for members, mean, processes in predictor.patches(state, points, self._runner):
                here = np.flatnonzero(np.isin(where, members))
                own = np.searchsorted(members, where[here])
                values = mean[own]
                for loadings, covariance, noise in processes:
                    root, copies = covariance_root(covariance), len(loadings)
                    normal = random.standard_normal((len(rows) * copies, root.shape[1]))
                    paths = (normal @ root.T)[:, own]
                    if self.noise:
                        paths += np.sqrt(noise[own]) * random.standard_normal(paths.shape)
                    by_copy = paths.reshape(len(rows), copies, -1).transpose(0, 2, 1)
                    values = values + by_copy @ loadings
                if transforms is not None:
                    values = _engine.untransform(values, transforms[state]).reshape(values.shape)
                draws[np.ix_(rows, here)] = values
        if self._model.unexplained is not None:
            missed = random.standard_normal((k, len(points), self._q))[:, where]
            draws += np.sqrt(self._model.unexplained) * missed
        return self._shaped(self._scaling.from_working(draws))

    def _thinned(self, most_states: int) -> "Posterior":
        """The same from fewer states, with nothing computed yet."""
        other = Posterior.__new__(Posterior)
        own = {name: value for name, value in vars(self).items() if not hasattr(Posterior, name)}
        vars(other).update(own, _mixture=self._mixture.thinned(most_states), _kept={})
        return other

    def _variance_within_states(self) -> Floats:
        """The average of each state's own variance, shaped like `var`."""
        return self._shaped(self._moments[2])

    def _total_variance(self) -> Floats:
        """At each point, on the working scale and summed over the outputs."""
        return np.asarray(self._working_moments()[1].sum(axis=1))

    def _processes(self) -> list[tuple[Floats, Floats]]:
        """The surface's covariance and the noise of each independent process, for design.

        They are on the working scale and summed over the outputs. What the states disagree on is
        shared among the processes in proportion to their variance.
        """
        within, between = self._covariances(self._mixture, by_process=True)
        stacked = between.transpose(0, 2, 1).reshape(-1, len(self._unit))
        sizes = np.trace(within, axis1=1, axis2=2).clip(1e-300)
        disagreement = stacked.T @ stacked / sizes.sum()
        return [
            (part[:-1] + size * disagreement, part[-1])
            for part, size in zip(within, sizes, strict=True)
        ]

    def _leaf_processes(self) -> Iterator[tuple[Ints, Floats, Floats]]:
        """As `_processes`, for each leaf of each state: its points come first. The covariances and
        noises are multiplied by the state's weight."""
        mixture = self._mixture
        self._reserve_matrices(len(mixture.states), "scoring candidates")
        for state, weight in enumerate(mixture.weights):
            for points, _, processes in mixture.predictor().patches(
                state, self._unit, self._runner
            ):
                for loadings, covariance, noise in processes:
                    scale = weight * np.sum(loadings**2)
                    yield points, scale * covariance, scale * noise

    def _covariances(self, mixture: Mixture, *, by_process: bool) -> tuple[Floats, Floats]:
        """The engine's `point_covariance`, and the states' means as weighted deviations."""
        self._reserve_matrices(4 + 2 * self._runner.threads, "the covariance")
        count, weights = len(self._unit), mixture.weights
        within, means = mixture.predictor().point_covariance(
            weights, self._unit, by_process, self._runner
        )
        between = (means - weights @ means) * np.sqrt(weights)[:, None]
        within = within.reshape(len(within) // (count + 1), count + 1, count)
        return within, between.reshape(len(means), count, self._q)

    @staticmethod
    def _rescaled(matrices: Floats, variances: Floats) -> Floats:
        """Symmetric matrices with the correlations of these, and the given diagonals."""
        diagonal = np.arange(matrices.shape[-1])
        own = matrices[:, diagonal, diagonal]
        factor = np.sqrt(variances / np.where(own > 0, own, np.inf))
        symmetric = (matrices + matrices.transpose(0, 2, 1)) / 2
        result = symmetric * (factor[:, :, None] * factor[:, None, :])
        result[:, diagonal, diagonal] = variances
        return np.asarray(result)

    def _reserve_matrices(self, count: int, what: str) -> None:
        points = len(self._unit)
        size = count * self._q * points * (points + len(self._mixture.states) / 2)
        way_out = "use fewer points at a time, or mean, var and quantile, which have no such limit"
        memory.reserve(size, f"{what} of {points:,} points", way_out)

    def _read_values(self, Z: ArrayLike) -> Floats:
        """As a row for each point and a column for each output."""
        if len(self._grid) > 1 and np.ndim(Z) > 0:
            shape = (*self._grid, *self._model.output_shape)
            checks.require(np.shape(Z) == shape, "the shape of Z", np.shape(Z), f"be {shape}")
            Z = np.reshape(Z, (-1, self._q))
        if self._q > 1:
            names, values = tables.matrix(Z, "Z")
        else:
            names, values = None, tables.vector(Z, "Z")[1][:, None]
        if names and set(names) & set(self._model.data.responses):
            values = tables.by_name(values, names, self._model.data.responses, "Z")
        if values.shape == (self._q, 1):
            values = values.T
        if len(values) not in (1, len(self)) or values.shape[1] != self._q:
            outputs = f" and {self._q} outputs" * (self._q > 1)
            got = values.shape if outputs else len(values)
            raise ValueError(
                f"Z must have a value for each of {len(self)} points{outputs}; got {got}"
            )
        return np.broadcast_to(values, (len(self), self._q))

    @cached_property
    def _is_transformed(self) -> bool:
        return self._mixture.normal_predictor(self.noise)[1] is not None

    @cached_property
    def _moments(self) -> Floats:
        """The rows of `Components.moments`, in the user's units."""
        if self._scaling.logit:
            return self._by_parts(lambda _: methodcaller("proportion_moments", self._scaling))
        mean, *variances = self._working_moments()
        restored = [self._scaling.scale**2 * each for each in variances]
        return np.stack([self._scaling.from_working(mean), *restored])

    def _working_moments(self) -> Floats:
        mixture, count = self._mixture, len(self._unit)
        is_long_chain = self._model.samples_trees and len(mixture.states) >= 100
        if not is_long_chain or count <= _POINTS_PER_STREAM // 4:
            return self._by_parts(lambda _: methodcaller("moments"))
        size = _POINTS_PER_STREAM * (8 if mixture.predictor().interpolates() else 1)
        tasks = [
            partial(mixture.moments, self._unit[first : first + size], self.noise)
            for first in range(0, count, size)
        ]
        return self._joined(tasks).reshape(3, count, self._q)

    def _joined(self, tasks: Sequence[Task[Floats]]) -> Floats:
        cost = Cost(faster="use fewer points, an executor, or a Dask array on a cluster")
        runner = self._runner.apart()
        with runner.progress(f"predicting at {len(self._unit):,} points", len(tasks), cost):
            return np.concatenate(list(runner.map_quietly(tasks)), axis=-1)

    def _shaped(self, values: Floats) -> Floats:
        """From last axes of complete points and outputs, to those that the user sees."""
        shape = (*values.shape[:-2], *self._grid, *self._model.output_shape)
        return with_gaps(values, self._present, (-2,)).reshape(shape)

    def _by_parts(self, reduction: Callable[[slice], Reduction], normal: bool = False) -> Floats:
        """Reduce the components at each part of the points, to last axes of points and outputs."""
        mixture, count = self._mixture, len(self._unit)
        size = _COMPONENTS_PER_PART // (len(mixture.states) * self._q)
        # Each part factors the data again, so large data get larger parts.
        size = max(size, min(len(self._model.data.X), 4 * size), 48)
        size = int(min(size, self._model.most_points_at_once))
        if count <= size:  # Small enough to do here, and to keep.
            normal = normal and self._is_transformed
            if normal not in self._kept:
                self._kept[normal] = mixture.components(
                    self._unit, self.noise, self._runner, normal
                )
            values = reduction(slice(None))(self._kept[normal])
        else:
            parts = [slice(first, first + size) for first in range(0, count, size)]
            tasks = [
                partial(_reduce, mixture, self._unit[part], self.noise, normal, reduction(part))
                for part in parts
            ]
            values = self._joined(tasks)
        return values.reshape(*values.shape[:-1], count, self._q)


def _reduce(
    mixture: Mixture, unit: Floats, noise: bool, normal: bool, reduction: Reduction, runner: Runner
) -> Floats:
    return reduction(mixture.components(unit, noise, runner, normal))
