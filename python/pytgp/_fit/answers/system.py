"""The posterior of the real system: a mixture over draws of the parameters."""

import numpy as np
from numpy.typing import ArrayLike

from pytgp._analysis import Posterior, joint
from pytgp._analysis.joint import Process
from pytgp._analysis.likelihood import Discrepancy
from pytgp._analysis.mixture import Components
from pytgp._analysis.posterior import Normals, OutputFactors
from pytgp._base import Floats, Runner, cached_property, checks, memory
from pytgp._fit.answers.problem import Problem
from pytgp._fit.answers.sampling import Target

#: The emulator's own covariance is averaged over so many of the draws.
_COVARIED = 16


class SystemPosterior(Posterior):
    """Given a draw, it is taken as normal: the simulator as the emulator has it, plus any
    discrepancy as the measurements show it. Its arrays have a column for each condition and output.
    """

    def __init__(self, target: Target, normal: Floats, asked: Problem, runner: Runner) -> None:
        """`asked` has the conditions to predict at."""
        self._target, self._normal, self._asked = target, normal, asked
        self._points = target.parameters(normal)
        super().__init__(
            asked.mixture, asked.conditions.crossed(self._points[:1]), noise=False, runner=runner
        )
        memory.reserve(
            8 * len(normal) * len(self) * self._q, "this prediction", "use fewer rows of at"
        )

    def __repr__(self) -> str:
        return (
            f"<Posterior of the real system at {len(self)} points, from {len(self._normal)} draws>"
        )

    def _of_simulator(self, draw: int) -> Posterior:
        return self._asked.posterior(self._points[[draw]], self._runner)

    @cached_property
    def _places(self) -> Discrepancy:
        model, conditions = self._model, self._asked.conditions
        unit = model.to_unit(conditions.crossed(self._points[:1]))[:, conditions.is_known]
        return Discrepancy.over(unit, model.layout, model.data.Y)

    @cached_property
    def _at_measurements(self) -> tuple[Floats, Floats]:
        return self._target.moments(self._normal, self._runner)

    def _discrepancy(self, draw: int) -> tuple[Floats, Floats, Floats]:
        """Its mean and its variances, and W such that its covariance is the prior's less W'W."""
        likelihood, unknowns = self._target.likelihood, self._target.unknowns(self._normal[[draw]])
        mean, sd = (each[draw] for each in self._at_measurements)
        misfit = likelihood.measured.values - mean
        residuals, told = likelihood.conditioned(misfit, sd, unknowns[0], self._places)
        prior = (likelihood.discrepancy(unknowns)[0] * self._places.scales) ** 2
        return residuals @ told, (prior - np.sum(told**2, axis=0)).clip(0), told

    def _discrepancy_covariance(self, draw: int) -> Floats:
        memory.reserve(
            6 * (len(self) * self._q) ** 2, "the discrepancy's covariance", "use fewer rows of at"
        )
        scales = self._target.likelihood.discrepancy(self._target.unknowns(self._normal[[draw]]))
        told = self._discrepancy(draw)[2]
        return np.asarray(self._places.covariances(self._places, *scales)[0] - told.T @ told)

    @cached_property
    def _parts(self) -> Components:
        found, count = self._asked.posterior(self._points, self._runner), len(self._points)
        mean, variance = (
            np.nan_to_num(each).reshape(count, -1) for each in (found.mean, found.var)
        )
        for draw in range(count if self._target.likelihood.has_discrepancy else 0):
            shift, more, _ = self._discrepancy(draw)
            mean[draw] += shift
            variance[draw] += more
        return Components(mean, variance, np.full(count, 1 / count), self._runner)

    def _by_output(self, values: Floats) -> Floats:
        """With NaN for the outputs that the runs never had."""
        return values.reshape(*values.shape[:-1], len(self), self._q) + 0 * self._scaling.centre

    # ---- Each value on its own ----

    @cached_property
    def _moments(self) -> Floats:
        return self._by_output(self._parts.moments())

    def _quantiles(self, levels: Floats) -> Floats:
        return self._by_output(self._parts.quantiles(levels.tolist()))

    def _cdf(self, values: Floats) -> Floats:
        return self._by_output(self._parts.cdf(np.nan_to_num(values)).clip(0, 1))

    def _log_density(self, values: Floats) -> Floats:
        return self._by_output(self._parts.log_density(np.nan_to_num(values)).ravel())

    def near(self, Z: ArrayLike) -> Normals:
        """Each draw's distribution is normal, so it is the same near any Z."""
        self._read_values(Z)
        mean, variance = (
            self._shaped(self._by_output(each)) for each in (self._parts.mean, self._parts.variance)
        )
        return Normals(self._parts.weights.copy(), mean, np.sqrt(variance))

    def thinned(self, states: int) -> Posterior:
        some = self._normal[: checks.whole("states", states, 1)]
        return SystemPosterior(self._target, some, self._asked, self._runner)

    def processes(self, *, by_region: bool = False) -> list[Process]:
        raise TypeError("the real system has no processes to design by; use the fit's posterior")

    # ---- Together ----

    @cached_property
    def _between(self) -> Floats:
        """The draws' means as deviations, whose products add up to their covariance."""
        centred = self._parts.mean - self._parts.mean.mean(axis=0)
        return self._by_output(centred / np.sqrt(len(centred)))

    def _within(self, of_simulator: str, subscripts: str) -> Floats:
        """The average of one of the simulator's covariances, plus the discrepancy's like part."""
        draws, shape = range(min(_COVARIED, len(self._points))), (len(self), self._q)
        found = np.mean([getattr(self._of_simulator(draw), of_simulator) for draw in draws], axis=0)
        if not self._target.likelihood.has_discrepancy:
            return np.asarray(found)
        whole = np.mean([self._discrepancy_covariance(draw) for draw in draws], axis=0)
        return np.asarray(
            found + np.einsum(subscripts, whole.reshape(*shape, *shape)).reshape(found.shape)
        )

    @cached_property
    def cov(self) -> Floats:
        within = self._within("cov", "iqjq->ijq")
        total = np.einsum("kiq,kjq->qij", self._between, self._between)
        total += within.reshape(len(self), len(self), -1).transpose(2, 0, 1)
        return self._rescaled(total, self._moments[1].T).transpose(1, 2, 0).reshape(within.shape)

    def _output_cov(self) -> Floats:
        between = np.einsum("kip,kiq->ipq", self._between, self._between)
        return self._rescaled(between + self._within("output_cov", "ipiq->ipq"), self._moments[1])

    @cached_property
    def _factors(self) -> OutputFactors:
        return self._factors_of_matrix()

    def _draws(self, count: int, random: np.random.Generator) -> Floats:
        chosen, found = (
            random.integers(len(self._points), size=count),
            np.empty((count, len(self), self._q)),
        )
        for draw in np.unique(chosen).tolist():
            rows = np.flatnonzero(chosen == draw)
            found[rows] = self._of_simulator(draw)._draws(len(rows), random)
            if self._target.likelihood.has_discrepancy:
                root = joint.covariance_root(self._discrepancy_covariance(draw))
                errors = random.standard_normal((len(rows), root.shape[1])) @ root.T
                found[rows] += self._by_output(self._discrepancy(draw)[0] + errors)
        return found
