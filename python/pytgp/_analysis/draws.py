"""Whole draws of a mixture's surface, as functions of coded points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pytgp import _engine
from pytgp._analysis.field_posterior import FieldPosterior
from pytgp._analysis.mixture import Mixture, evenly_by_weight
from pytgp._analysis.posterior import Posterior
from pytgp._base import Floats, Ints, Runner, seeds

#: Draws come from at most this many states. Those of one state share nearly all their work.
_DRAWN_STATES = 32
_VALUES_AT_ONCE = 2 * 10**7


@dataclass(frozen=True)
class Draws:
    """So many draws of the surface, each from a state that was picked by its weight."""

    mixture: Mixture
    count: int
    #: For each independent emulator: all its draws, and the order in which they are given out.
    parts: Sequence[tuple[_engine.Function, Ints]]
    #: If those are of components: draws of what they leave, over its deviation, at unit points.
    remainder: Callable[[Floats], Floats] | None

    @classmethod
    def of(cls, mixture: Mixture, count: int, seed: int, runner: Runner) -> Self:
        random, parts = np.random.default_rng(seed), []
        for emulator in mixture.of_components.model.independent_emulators(mixture.states):
            picked = evenly_by_weight(mixture.weights, min(count, _DRAWN_STATES), random.random())
            states, draws = np.unique(
                np.resize(random.permutation(picked), count), return_counts=True
            )
            own_seed = int(random.integers(2**63))
            functions = _engine.functions(
                emulator, states.tolist(), draws.tolist(), own_seed, runner
            )
            parts.append((_engine.join_functions(functions, None), random.permutation(count)))
        inner = mixture.model.through_components
        remainder = None if inner is None else inner[1].remainder.draws(count, random)
        return cls(mixture, count, parts, remainder)

    def values(self, points: Floats, runner: Runner) -> Floats:
        """With axes for the draws, the points and the outputs."""
        found, inner = self._independent(points, runner), self.mixture.of_components
        correlation = inner.model.output_correlation
        if correlation is not None and not correlation.is_none:
            found = Posterior(inner, points, noise=False, runner=runner)._joining(found)
        if self.remainder is None:
            return found
        field = FieldPosterior(self.mixture, points, noise=False, runner=runner)
        return field.from_parts(found, self.remainder(inner.model.to_unit(points)))

    def marginal_values(self, points: Floats, runner: Runner) -> Floats:
        """The same for whoever reads one output at a time. It may be much quicker."""
        return (self._independent if self.remainder is None else self.values)(points, runner)

    def _independent(self, points: Floats, runner: Runner) -> Floats:
        model = self.mixture.of_components.model
        unit, found = model.unit_points(points), []
        for function, order in self.parts:
            values = function.evaluate(unit, False, runner)
            by_draw = values.reshape(len(unit), self.count, values.shape[1] // self.count)
            found.append(by_draw.transpose(1, 0, 2)[order])
        working = np.concatenate(found, axis=2)
        if model.loadings is not None:
            working = working @ model.loadings.T
        return model.scaling.from_working(working)


def in_batches(
    mixture: Mixture,
    points: Floats,
    count: int,
    random: np.random.Generator,
    runner: Runner,
    *,
    joint: bool = False,
) -> Iterator[Floats]:
    """So many draws at these points, one at a time. Only a few are ever held."""
    at_once = max(_VALUES_AT_ONCE // (len(points) * len(mixture.model.data.responses)), 1)
    for first in range(0, count, at_once):
        draws = Draws.of(mixture, min(at_once, count - first), seeds.engine_seed(random), runner)
        yield from (draws.values if joint else draws.marginal_values)(points, runner)
