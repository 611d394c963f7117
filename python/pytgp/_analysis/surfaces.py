"""The mean surface of a mixture, and whole draws of its surface, as functions of coded points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._analysis.mixture import Mixture, evenly_by_weight
from pytgp._analysis.probes import probes
from pytgp._base import Floats, Ints, Runner
from pytgp._sampling import Model

#: For each independent emulator of a model: some of its states, and a weight for each.
Selection = list[tuple[Ints, Floats]]
#: Draws come from at most this many states. Those of one state share nearly all their work.
_DRAWN_STATES = 32
#: Gauss-Hermite nodes for the mean of a proportion.
_NODES = 12


@dataclass(frozen=True)
class Mean:
    """Points are complete, and values have a column for each output."""

    model: Model
    functions: Sequence[_engine.Function]
    #: With `logit=True`, for each output: the variance on that scale that the mean allows for.
    logit_variance: Floats | None = None

    @classmethod
    def of(cls, mixture: Mixture, selection: Selection, runner: Runner) -> Self:
        functions = [
            _engine.join_functions(mean_functions(emulator, states, runner), weights.tolist())
            for (emulator, _), (states, weights) in zip(offers(mixture), selection, strict=True)
        ]
        return cls(mixture.model, functions, _logit_variance(mixture, runner))

    def values(self, points: Floats, runner: Runner) -> Floats:
        working = self._working(self.unit(points, runner), runner)
        if self.model.scaling.logit:
            return self._proportions(working)[0]
        return self.model.scaling.from_working(working)

    def gradients(self, points: Floats, runner: Runner) -> Floats:
        """With axes for the points, the outputs and the model's columns."""
        model, unit, (count, columns) = self.model, self.unit(points, runner), points.shape
        by_unit = self._joined.evaluate(unit, True, runner)
        by_unit = by_unit.reshape(count, by_unit.shape[1] // unit.shape[1], unit.shape[1])
        found = by_unit[..., :columns] * model.unit_slopes(points)[..., None, :]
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


@dataclass(frozen=True)
class Draws:
    """So many draws of the surface, each from a state that was picked by its weight."""

    model: Model
    count: int
    #: For each independent emulator: all its draws, and the order in which they are given out.
    parts: Sequence[tuple[_engine.Function, Ints]]

    @classmethod
    def of(cls, mixture: Mixture, count: int, seed: int, runner: Runner) -> Self:
        random, parts = np.random.default_rng(seed), []
        for emulator in mixture.model.independent_emulators(mixture.states):
            picked = evenly_by_weight(mixture.weights, min(count, _DRAWN_STATES), random.random())
            states, draws = np.unique(
                np.resize(random.permutation(picked), count), return_counts=True
            )
            own_seed = int(random.integers(2**63))
            functions = _engine.functions(
                emulator, states.tolist(), draws.tolist(), own_seed, runner
            )
            parts.append((_engine.join_functions(functions, None), random.permutation(count)))
        return cls(mixture.model, count, parts)

    def values(self, points: Floats, runner: Runner) -> Floats:
        """With axes for the draws, the points and the outputs."""
        unit, found = self.model.unit_points(points), []
        for function, order in self.parts:
            values = function.evaluate(unit, False, runner)
            by_draw = values.reshape(len(unit), self.count, values.shape[1] // self.count)
            found.append(by_draw.transpose(1, 0, 2)[order])
        working = np.concatenate(found, axis=2)
        if self.model.loadings is not None:
            working = working @ self.model.loadings.T
        return self.model.scaling.from_working(working)
