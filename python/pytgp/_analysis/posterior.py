"""The posterior predictive distribution at any points, from all saved states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pytgp._analysis import copula, joint
from pytgp._analysis.joint import Process
from pytgp._analysis.mixture import Components, Mixture
from pytgp._base import (
    Bools,
    Cost,
    Floats,
    Runner,
    Seed,
    accepts_r_names,
    cached_property,
    checks,
    memory,
    seeds,
)
from pytgp._base.runner import Task
from pytgp._input import complete, tables, with_gaps

#: Points are taken in parts of about this many normal components.
_COMPONENTS_PER_PART = 2**22
#: A mean and a variance need no components to be held, and take parts of this many points.
_POINTS_PER_STREAM = 2**15
#: A value that a state rules out is put this many deviations from its mean.
_FAR_SCORE = 1e10
#: From a part's components to rows of values, with a column for each point and output.
Reduction = Callable[[Components], Floats]


@dataclass(frozen=True)
class Normals:
    """For each saved state, a normal distribution at each point. See `Posterior.near`."""

    #: One for each state. Their sum is 1.
    weights: Floats
    #: A row for each state, and then the shape of the posterior's mean.
    mean: Floats
    std: Floats


class OutputFactors(NamedTuple):
    """At each point, the outputs' covariance as loadings loadings' + diag(unique)."""

    #: With axes for the points, the outputs in one row, and the factors.
    loadings: Floats
    unique: Floats


class Posterior:
    """The distribution of new observations at some points, or of the surface there.

    Given one saved state it is normal, perhaps after a transform, so in all it is a mixture.
    Everything but `sample` is computed from that mixture, without random numbers, when it is first
    asked for. Values are in the units of the response, and NaN at a point with a missing input. A
    model with several outputs has them on the last axis, or on the last axes if they are a field.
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
        values = self._quantiles(levels.ravel())
        return self._shaped(values.reshape(*levels.shape, *values.shape[1:]))

    def _quantiles(self, levels: Floats) -> Floats:
        working = self._by_parts(lambda _: methodcaller("quantiles", levels.tolist()), latent=True)
        return self._scaling.from_working(working)

    def log_density(self, Z: ArrayLike) -> Floats:
        """The log density of one value at each point and output, each taken on its own.

        For a binary result, a count or a value at a limit, it is the log of the probability.
        """
        values = self._read_values(Z)[self._present]
        return self._shaped(self._where_known(values, self._log_density))

    def _log_density(self, values: Floats) -> Floats:
        z, slope, inside = self._to_working(values)
        limits = self._model.limits(self._mixture.states)
        slope = np.where((values == limits[:, None]).any(axis=0), 1, slope)
        density = self._by_parts(lambda part: methodcaller("log_density", z[part]), latent=True)
        return np.where(inside, density + np.log(slope), -np.inf)

    def cdf(self, Z: ArrayLike) -> Floats:
        """The probability of at most Z, which is one value or one for each point and output."""
        values = self._read_values(Z)[self._present]
        return self._shaped(self._where_known(values, self._cdf))

    def _cdf(self, values: Floats) -> Floats:
        z, _, inside = self._to_working(values)
        found = self._by_parts(lambda part: methodcaller("cdf", z[part]), latent=True)
        return np.where(inside, found.clip(0, 1), values > 0)

    def _where_known(self, values: Floats, function: Callable[[Floats], Floats]) -> Floats:
        """NaN for a value that is missing, and for an output that was never observed."""
        return np.where(np.isnan(values + self._scaling.centre), np.nan, function(values))

    def near(self, Z: ArrayLike) -> Normals:
        """For each saved state, the normal distribution that agrees with it near the value Z.

        It has the same probability below Z, and the same density there. Unless the response was
        transformed, it is the state's own distribution. Design criteria are computed from these.
        """
        values = self._read_values(Z)[self._present]
        z, slope, inside = self._to_working(values)
        states = len(self._mixture.states)
        memory.reserve(6 * states * values.size, f"{states:,} states' normals", "use fewer points")
        scores, slopes = self._by_parts(lambda part: methodcaller("scores", z[part]), latent=True)
        scores = np.where(inside, scores, np.where(values > 0, np.inf, -np.inf))
        is_possible = np.isfinite(scores) & (slopes > 0)
        std = 1 / (np.where(is_possible, slopes, 1) * slope)
        mean = values - np.where(np.isinf(scores), np.sign(scores) * _FAR_SCORE, scores) * std
        return Normals(self._mixture.weights.copy(), self._shaped(mean), self._shaped(std))

    def thinned(self, states: int) -> "Posterior":
        """The same from at most so many of the saved states, which is quicker and rougher."""
        other = type(self).__new__(type(self))
        for name, value in vars(self).copy().items():  # Another thread may be adding to them.
            if not hasattr(type(self), name):  # Those of the class were computed from the states.
                setattr(other, name, value)
        other._mixture, other._kept = self._mixture.thinned(checks.whole("states", states, 1)), {}
        return other

    def processes(self, *, by_region: bool = False) -> list[Process]:
        """The independent parts of the uncertainty, which a new run would each reduce.

        There is one for each process behind the outputs. With `by_region`, a model that samples
        trees has them for each leaf of each state instead, since a run informs only its own leaf.
        """
        mixture, unit, runner = self._mixture, self._unit, self._runner
        if checks.flag("by_region", by_region) and self._model.samples_trees:
            found = joint.leaf_processes(mixture, unit, runner)
        else:
            found = joint.processes(mixture, unit, runner)
        positions = np.flatnonzero(self._present)
        return [each._replace(points=positions[each.points]) for each in found]

    @cached_property
    def cov(self) -> Floats:
        """The covariance matrix of all the points, for each output. Its diagonal is `var`."""
        within, between = joint.covariances(self._mixture, self._unit, self._runner)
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
        """The q by q covariance matrix of the outputs at each point. A field's are in one row."""
        q = self._q
        way_out = "use fewer points at a time, or output_factors"
        memory.reserve((4 + 2 * self._runner.threads) * len(self) * q**2, "output_cov", way_out)
        return with_gaps(self._output_cov(), self._present, (0,)).reshape(*self._grid, q, q)

    @cached_property
    def output_factors(self) -> OutputFactors:
        """`output_cov` in low rank, for outputs that are too many for the whole matrix."""
        loadings, unique = (with_gaps(each, self._present, (0,)) for each in self._factors)
        return OutputFactors(
            loadings.reshape(*self._grid, *loadings.shape[1:]), unique.reshape(*self._grid, self._q)
        )

    @cached_property
    def _factors(self) -> OutputFactors:
        variances, correlation = self._moments[1], self._model.output_correlation
        if correlation is None:
            return self._factors_of_matrix()
        self._reserve_factors(len(correlation.excess))
        loadings = np.sqrt(variances)[..., None] * correlation.loadings
        return OutputFactors(loadings, variances * correlation.unique)

    def _factors_of_matrix(self) -> OutputFactors:
        self._reserve_factors(2 * self._q)
        sd = np.sqrt(self._moments[1])
        units = np.where(sd > 0, sd, 1)
        correlations = np.nan_to_num(self._output_cov() / units[..., None] / units[:, None])
        sizes, vectors = np.linalg.eigh(correlations)
        return OutputFactors(sd[..., None] * vectors * np.sqrt(sizes.clip(0))[:, None], 0 * sd)

    def _reserve_factors(self, count: int) -> None:
        memory.reserve(3 * len(self) * self._q * count, "output_factors", "use fewer points")

    def _output_cov(self) -> Floats:
        if self._model.output_correlation is not None:
            return self._product_of_factors()
        q, mixture = self._q, self._mixture
        within = mixture.emulator().output_covariance(
            mixture.weights, self._unit, self.noise, self._runner
        )
        between = self._by_parts(lambda _: methodcaller("between_outputs", q))
        total = within.reshape(-1, q, q) + between.transpose(1, 0, 2)
        if self._model.unexplained is not None:
            total += np.diag(self._model.unexplained)
        return self._rescaled(total, self._moments[1])

    def _product_of_factors(self) -> Floats:
        loadings, diagonal = self._factors.loadings, np.arange(self._q)
        found = loadings @ loadings.transpose(0, 2, 1)
        found[:, diagonal, diagonal] = self._moments[1]
        return np.asarray(found)

    @accepts_r_names()
    def sample(self, k: int = 1, *, seed: Seed = None) -> Floats:
        """`k` independent draws, each shaped like `mean` and joint over all points and outputs.

        Repeated points share their value of the surface, and have noise of their own.
        """
        k, random = checks.whole("k", k), seeds.generator(seed)
        memory.reserve(
            5 * k * len(self) * self._q, f"{k:,} draws at {len(self):,} points", "take fewer"
        )
        return self._shaped(self._draws(k, random))

    def _draws(self, count: int, random: np.random.Generator) -> Floats:
        mixture, correlation = self._mixture, self._model.output_correlation
        draw = joint.sample if correlation is None else joint.sample_each
        working = draw(mixture, self._unit, count, self.noise, random, self._runner)
        return self._joining(self._scaling.from_working(working))

    def _joining(self, draws: Floats) -> Floats:
        """Draws of independent outputs, given any correlation that the model has for them."""
        correlation = self._model.output_correlation
        if correlation is None or correlation.is_none or draws.size == 0:
            return draws
        if self._mixture.latent_emulator(self.noise) is None:
            return copula.of_normals(draws, correlation, *self._moments[:2])
        return copula.of_any(draws, correlation, self._quantiles)

    def to_xarray(self) -> Any:
        """A Dataset of `mean` and `std`, with the names and coordinates that the outputs had."""
        leading = ["point", *list(self._model.data.schemas)[1:]][: len(self._grid)]
        return self._model.layout.to_xarray({"mean": self.mean, "std": self.std}, leading)

    def _variance_within_states(self) -> Floats:
        """The average of each state's own variance, shaped like `var`."""
        return self._shaped(self._moments[2])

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

    def _to_working(self, values: Floats) -> tuple[Floats, Floats, Bools]:
        """With the slope of that map, and which values it is defined for."""
        slope, inside = 1 / self._scaling.scale, np.ones(values.shape, dtype=bool)
        if self._scaling.logit:
            inside = ~((values <= 0) | (values >= 1))
            values = np.where(inside, values, 0.5)
            slope = slope / (values * (1 - values))
        working = self._scaling.to_working(values)
        return np.where(np.isnan(working), 0, working), slope, inside

    def _read_values(self, Z: ArrayLike) -> Floats:
        """As a row for each point and a column for each output."""
        if len(self._grid) > 1 and np.ndim(Z) > 0:
            shape = (*self._grid, *self._model.output_shape)
            checks.require(np.shape(Z) == shape, "the shape of Z", np.shape(Z), f"be {shape}")
            Z = np.reshape(Z, (-1, self._q))
        if len(shape := self._model.output_shape) > 1 and np.ndim(Z) > 0:
            Z = np.asarray(tables.from_other_library(Z))
            fits = Z.shape in (shape, (len(self), *shape))
            checks.require(fits, "the shape of Z", Z.shape, f"be {(len(self), *shape)}")
            Z = Z.reshape(-1, self._q)
        if np.isscalar(Z) and self._q > 1:
            Z = np.full((1, self._q), Z)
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
        size = _POINTS_PER_STREAM * (8 if mixture.emulator().interpolates() else 1)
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

    def _by_parts(self, reduction: Callable[[slice], Reduction], latent: bool = False) -> Floats:
        """Reduce the components at each part of the points, to last axes of points and outputs."""
        mixture, count = self._mixture, len(self._unit)
        size = _COMPONENTS_PER_PART // (len(mixture.states) * self._q)
        # Each part factors the data again, so large data get larger parts.
        size = max(size, min(len(self._model.data.X), 4 * size), 48)
        size = int(min(size, self._model.most_points_at_once))
        if count <= size:  # Small enough to do here, and to keep.
            latent = latent and mixture.latent_emulator(self.noise) is not None
            if latent not in self._kept:
                self._kept[latent] = mixture.components(
                    self._unit, self.noise, self._runner, latent
                )
            values = reduction(slice(None))(self._kept[latent])
        else:
            parts = [slice(first, first + size) for first in range(0, count, size)]
            tasks = [
                partial(_reduce, mixture, self._unit[part], self.noise, latent, reduction(part))
                for part in parts
            ]
            values = self._joined(tasks)
        return values.reshape(*values.shape[:-1], count, self._q)


def _reduce(
    mixture: Mixture, unit: Floats, noise: bool, latent: bool, reduction: Reduction, runner: Runner
) -> Floats:
    return reduction(mixture.components(unit, noise, runner, latent))
