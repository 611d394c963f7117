"""A posterior as a weighted mixture over saved states, and the work on its normal components."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp import _engine
from pytgp._base import Floats, Ints, Runner, cached_property
from pytgp._input import Scaling
from pytgp._sampling import Model, States

_FEW_POINTS = 32


@dataclass(frozen=True)
class Mixture:
    model: Model
    states: States
    #: Positive, with a sum of 1.
    weights: Floats

    @classmethod
    def of(cls, model: Model, states: States, weights: Floats | None = None) -> Self:
        if weights is None:
            return cls(model, states, np.full(len(states), 1 / len(states)))
        return cls(model, states.take(np.flatnonzero(weights)), weights[weights > 0])

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, "states": self.states, "weights": self.weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, states=state["model"].migrated(state["states"]))

    @cached_property
    def of_components(self) -> Self:
        """The same states, as those of the model of any components that stand for the outputs."""
        inner = self.model.through_components
        return self if inner is None else type(self)(inner[0], self.states, self.weights)

    def emulator(self) -> _engine.Emulator:
        return self._emulators.moments

    def latent_emulator(self, noise: bool) -> _engine.Emulator | None:
        """See `Model.latent_emulator`."""
        known = self._emulators.latent
        if noise not in known:
            known[noise] = self.model.latent_emulator(self.states, noise)
        return known[noise]

    @cached_property
    def _emulators(self) -> "_Emulators":
        return _Emulators(self.model, self.states)

    @cached_property
    def _thinned(self) -> dict[int, Self]:
        return {}

    def thinned(self, most: int) -> Self:
        """At most this many states, evenly spaced by weight."""
        if len(self.states) <= most:
            return self
        if most not in self._thinned:
            states = self.states.take(evenly_by_weight(self.weights, most))
            self._thinned[most] = self.of(self.model, states)
        return self._thinned[most]

    def components(
        self, unit: Floats, noise: bool, runner: Runner, latent: bool = False
    ) -> "Components":
        """With the right moments; or if `latent`, on the scales where they really are normal."""
        with_laws = self.latent_emulator(noise) if latent else None
        self._emulators.note_call(len(unit))
        mean, variance, own_noise = (with_laws or self.emulator()).components(unit, noise, runner)
        if self.model.unexplained is not None:
            variance += np.tile(self.model.unexplained, len(unit))
        return Components(mean, variance, self.weights, runner, with_laws, own_noise)

    def moments(self, unit: Floats, noise: bool, runner: Runner) -> Floats:
        """As `Components.moments`, without ever holding the components."""
        found = self.emulator().moments(self.weights, unit, noise, runner)
        if self.model.unexplained is not None:
            found[1:] += np.tile(self.model.unexplained, len(unit))
        return found


class _Emulators:
    """The engine's readings of some states, made when they are first needed."""

    def __init__(self, model: Model, states: States) -> None:
        self._model, self._states, self._small_calls = model, states, 0
        self.latent: dict[bool, _engine.Emulator | None] = {}

    @cached_property
    def moments(self) -> _engine.Emulator:
        return self._model.emulator(self._states)

    def note_call(self, points: int) -> None:
        """Whoever asks for a few points twice is probably an optimiser, and will go on."""
        self._small_calls += points <= _FEW_POINTS
        if self._small_calls == 2 and "moments" in vars(self):
            self.moments.keep_factors()


@dataclass(frozen=True)
class Components:
    """Normal distributions, with a row for each state and a column for each point and output."""

    mean: Floats
    variance: Floats
    weights: Floats
    runner: Runner
    #: If they are of latent values: what holds the laws of the results, and the noise's share of
    #: each variance.
    emulator: _engine.Emulator | None = None
    noise: Floats | None = None

    def moments(self) -> Floats:
        """Rows of the mean, of the variance, and of the components' average variance."""
        return _engine.mixture_moments(self, self.runner)

    def quantiles(self, levels: list[float]) -> Floats:
        return _engine.mixture_quantiles(self, levels, self.runner)

    def log_density(self, values: Floats) -> Floats:
        return _engine.mixture_log_density(self, values.ravel(), self.runner)

    def scores(self, values: Floats) -> Floats:
        """For each state, the standard normal numbers with as much probability below them as the
        values have. Then, for each state, their slopes in the values."""
        found = _engine.mixture_scores(self, values.ravel(), self.runner)
        return found.reshape(2, *self.mean.shape)

    def cdf(self, values: Floats) -> Floats:
        from scipy.special import ndtr

        return np.asarray(self.weights @ ndtr(self.scores(values)[0]))

    def between_outputs(self, outputs: int) -> Floats:
        """The covariance of the means over the states, with a row for each output."""
        centred = (self.mean - self.weights @ self.mean).reshape(len(self.mean), -1, outputs)
        weighted = centred * self.weights[:, None, None]
        products = weighted.transpose(1, 2, 0) @ centred.transpose(1, 0, 2)
        return np.asarray(products.reshape(-1, outputs).T)

    def proportion_moments(self, scaling: Scaling) -> Floats:
        """As `moments`, for the proportions whose logits these are, by Gauss-Hermite rule."""
        from scipy.special import expit

        shape = (len(self.mean), -1, len(scaling.centre))
        location = scaling.centre + scaling.scale * self.mean.reshape(shape)
        sd = scaling.scale * np.sqrt(self.variance).reshape(shape)
        nodes, weights = np.polynomial.hermite_e.hermegauss(12 if sd.max(initial=0) < 0.7 else 60)
        median, first, second = expit(location), np.zeros_like(sd), np.zeros_like(sd)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            if weight > 1e-14:
                offset = expit(location + node * sd) - median
                first += weight * offset
                second += weight * offset**2
        mean, variance = (x.reshape(self.mean.shape) for x in (median + first, second - first**2))
        return Components(mean, variance.clip(0), self.weights, self.runner).moments()


def evenly_by_weight(weights: Floats, count: int, offset: float = 0.5) -> Ints:
    """So many positions, each about as often as its weight says. `offset` is from 0 to 1."""
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + offset) / count)
