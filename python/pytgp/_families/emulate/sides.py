"""The boundaries that put every site on the same side as a given one does.

The data cannot tell these apart, so the posterior is uniform over them (Herbrich, Graepel and
Campbell, 2001). Their weights form a cone, which is cut here by a plane across its axis.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._base import Floats, cached_property
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.terms import Jump

#: Only so many of the nearest sites hem a boundary in.
_NEAREST = 3000
#: Newton's damped steps towards the centre, and a walk's steps for each weight.
_CENTRING_STEPS, _WALKED_STEPS = 60, 15


@dataclass(frozen=True, eq=False)
class Sides:
    jump: Jump
    #: A row for each site, whose product with any such weights is positive.
    walls: Floats

    @classmethod
    def of(cls, jump: Jump, sites: Floats) -> Self:
        basis = Polynomials.of(jump).at(sites)
        sums = basis @ jump.weights
        nearest = np.argsort(np.abs(sums))[:_NEAREST]
        return cls(jump, (np.sign(sums)[:, None] * basis)[nearest[sums[nearest] != 0]])

    def agrees(self, other: Self) -> bool:
        return bool((self.walls @ other.jump.weights > 0).all())

    def centred(self) -> Jump:
        """At the analytic centre of the cone, which is as far from the nearest sites as can be."""
        weights = np.array(self.jump.weights)
        for _ in range(_CENTRING_STEPS):
            pushes = self._pushes(weights)
            across = np.linalg.svd(weights[None])[2][1:]
            gradient = across @ pushes.sum(axis=0)
            step = np.linalg.solve(across @ self._curvature(weights) @ across.T, gradient)
            weights = weights + step @ across / (1 + np.sqrt(max(step @ gradient, 0)))
        return self._with(weights)

    @property
    def log_mass(self) -> float:
        """The log of the cone's share of all boundaries, as if it were a box about Dikin's
        ellipsoid, and all boundaries were normal about it with a squared length of 1."""
        count = len(self._axes)
        per_axis = np.log(2 * np.sqrt(2)) + np.log(count / (2 * np.pi)) / 2
        return min(float(np.linalg.slogdet(self._axes @ self._axes.T)[1] / 2 + count * per_axis), 0)

    def draws(self, count: int, random: np.random.Generator) -> list[Jump]:
        """By hit and run (Smith, 1984), with a walk for each."""
        centre = np.array(self.jump.weights)
        weights = np.tile(centre, (count, 1))
        for _ in range(_WALKED_STEPS * len(centre)):
            moves = random.standard_normal((count, len(self._axes))) @ self._axes
            moves /= np.linalg.norm(moves, axis=1, keepdims=True)
            closing = moves @ self.walls.T / (weights @ self.walls.T)
            # Where no site stops it, a boundary may turn by half a right angle.
            least = -1 / np.maximum(closing.max(axis=1), 1 / np.linalg.norm(centre))
            most = 1 / np.maximum(-closing.min(axis=1), 1 / np.linalg.norm(centre))
            weights += random.uniform(least, most)[:, None] * moves
        return [self._with(each) for each in weights]

    @cached_property
    def _axes(self) -> Floats:
        """As rows, those of the ellipsoid about the jump's own weights, taken at a length of 1."""
        weights = np.array(self.jump.weights) / np.linalg.norm(self.jump.weights)
        across = np.linalg.svd(weights[None])[2][1:]
        sizes, vectors = np.linalg.eigh(across @ self._curvature(weights) @ across.T)
        return np.asarray((vectors / np.sqrt(sizes.clip(1))).T @ across)

    def _pushes(self, weights: Floats) -> Floats:
        """Of the few nearest walls. The far ones are many, and would drown them."""
        margins = self.walls @ weights
        nearest = np.argsort(margins)[: 3 * len(weights)]
        return np.asarray(self.walls[nearest] / margins[nearest, None])

    def _curvature(self, weights: Floats) -> Floats:
        pushes = self._pushes(weights)
        return np.asarray(pushes.T @ pushes + np.eye(len(weights)) / (weights @ weights))

    def _with(self, weights: Floats) -> Jump:
        return replace(self.jump, weights=tuple((weights / np.linalg.norm(weights[1:])).tolist()))
