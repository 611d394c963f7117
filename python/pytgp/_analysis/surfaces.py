"""The mean surface of a mixture, as a function of coded points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._analysis.mixture import Mixture
from pytgp._analysis.probes import probes
from pytgp._base import Floats, Ints, Runner, cached_property
from pytgp._outputs import Readout
from pytgp._sampling import Model

#: For each independent emulator of a model: some of its states, and a weight for each.
Selection = list[tuple[Ints, Floats]]
#: Gauss-Hermite nodes for the mean of a proportion.
_NODES = 12


@dataclass(frozen=True)
class Mean:
    """Points are complete, and values have a column for each output."""

    model: Model
    functions: Sequence[_engine.Function]
    #: With `logit=True`, for each output: the variance on that scale that the mean allows for.
    logit_variance: Floats | None = None
    #: If the model is that of some components, how they give the outputs.
    readout: Readout | None = None

    @classmethod
    def of(cls, mixture: Mixture, selection: Selection, runner: Runner) -> Self:
        inner, mixture = mixture.model.through_components, mixture.of_components
        functions = [
            _engine.join_functions(mean_functions(emulator, states, runner), weights.tolist())
            for (emulator, _), (states, weights) in zip(offers(mixture), selection, strict=True)
        ]
        readout = None if inner is None else inner[1]
        return cls(mixture.model, functions, _logit_variance(mixture, runner), readout)

    def values(self, points: Floats, runner: Runner) -> Floats:
        unit = self.unit(points, runner)
        working = self._working(unit, runner)
        if self.readout is not None:
            return self.readout.means(unit[:, : points.shape[1]], working)
        if self.model.scaling.logit:
            return self._proportions(working)[0]
        return self.model.scaling.from_working(working)

    def gradients(self, points: Floats, runner: Runner) -> Floats:
        """With axes for the points, the outputs and the model's columns."""
        model, unit, (count, columns) = self.model, self.unit(points, runner), points.shape
        by_unit = self._joined.evaluate(unit, True, runner)
        by_unit = by_unit.reshape(count, by_unit.shape[1] // unit.shape[1], unit.shape[1])
        found = by_unit[..., :columns]
        if self.readout is not None:
            found = self.readout.gradients(unit[:, :columns], self._working(unit, runner), found)
            return found * model.unit_slopes(points)[..., None, :]
        found = found * model.unit_slopes(points)[..., None, :]
        if self._inner is not None:
            found += by_unit[..., -1:] * self._inner.gradients(points, runner) / model.scaling.scale
        if (last := model.last_column_gradients(points, runner)) is not None:
            found += by_unit[..., -1:] * last
        if model.loadings is not None:
            found = model.loadings @ found
        found *= model.scaling.scale[:, None]
        if model.scaling.logit:
            found *= self._proportions(self._working(unit, runner))[1][..., None]
        return found

    def unit(self, points: Floats, runner: Runner) -> Floats:
        if self._inner is None:
            return self.model.points_for_mean(points)
        scaling = self.model.scaling
        inner = scaling.to_working(self._inner.values(points, runner))
        return np.hstack([scaling.box.near_unit(points, "XX"), inner])

    def _working(self, unit: Floats, runner: Runner) -> Floats:
        found = self._joined.evaluate(unit, False, runner)
        return found if self.model.loadings is None else found @ self.model.loadings.T

    def _proportions(self, working: Floats) -> tuple[Floats, Floats]:
        """Their means, and the slopes of those in the logits."""
        from scipy.special import expit

        assert self.logit_variance is not None
        nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
        logits = self.model.scaling.centre + self.model.scaling.scale * working
        found = expit(logits[..., None] + np.sqrt(self.logit_variance)[:, None] * nodes)
        return found @ weights / weights.sum(), found * (1 - found) @ weights / weights.sum()

    @cached_property
    def _joined(self) -> _engine.Function:
        return _engine.join_functions(list(self.functions), None)

    @cached_property
    def _inner(self) -> "Mean | None":
        if self.model.inner_surface is None:
            return None
        mixture = Mixture.of(*self.model.inner_surface)
        return Mean.of(mixture, [(np.arange(len(mixture.states)), mixture.weights)], Runner(1))


def _logit_variance(mixture: Mixture, runner: Runner) -> Floats | None:
    model = mixture.model
    if not model.scaling.logit:
        return None
    unit = model.unit_points(probes(model))
    variances = mixture.moments(unit, True, runner)[1].reshape(len(unit), -1)
    return np.asarray(model.scaling.scale**2 * np.median(variances, axis=0))


def offers(mixture: Mixture) -> list[tuple[_engine.Emulator, int]]:
    """What a `Selection` chooses from: for each independent emulator, one of so many states."""
    states = mixture.model.with_centres(mixture.states, mixture.weights)
    return [(each, len(states)) for each in mixture.model.independent_emulators(states)]


def mean_functions(
    emulator: _engine.Emulator, states: Ints, runner: Runner
) -> list[_engine.Function]:
    return _engine.functions(emulator, states.tolist(), [0] * len(states), 0, runner)
