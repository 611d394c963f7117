"""Criteria that care for one small part of the space, which they first have to find."""

from collections.abc import Callable

import numpy as np

from pytgp._analysis.particles import Particles
from pytgp._base import Floats
from pytgp._design.batches import TotalVariance, Weighted
from pytgp._design.criteria.base import Ballot
from pytgp._design.knowledge import Knowledge

#: That part is stood for by so many points, or four for each run of the batch if that is more.
_POINTS = 300


def draws(
    known: Knowledge,
    log_factor: Callable[[Floats, Floats], Floats],
    count: int,
    random: np.random.Generator,
    unknowns: int = 0,
) -> Floats:
    """From the inputs' distribution times a factor, for a batch of so many runs. The factor is a
    function of points of the unit cube, and of further standard normal numbers."""
    space = known.space

    def score(normal: Floats) -> Floats:
        unit, found = space.from_normal(normal[:, : len(space)]), np.full(len(normal), -1e100)
        if (usable := known.has_levels_of(unit)).any():
            found[usable] = log_factor(unit[usable], normal[usable, len(space) :])
        return np.asarray(found + np.log(known.given_density(unit).clip(1e-300)))

    particles = Particles.of_prior(score, max(_POINTS, 4 * count), len(space) + unknowns, random)
    particles.temper(lambda _: None)
    unit = space.from_normal(particles.points[:, : len(space)])
    return np.asarray(unit[known.has_levels_of(unit) & (known.relative_density(unit) > 0)])


def ballot(known: Knowledge, focus: Floats, weights: Floats, offered: Floats, count: int) -> Ballot:
    """By the fall in the weighted variance at those points. Where the region allows them they are
    also the candidates, and the others make up the number."""
    own = known.region.allowed(focus)
    own = own[known.has_levels_of(own)]
    offered = known.new(np.vstack([own, offered[: 2 * count + len(focus) - len(own)]]))
    taken = known.without_result
    processes = known.objective.processes(np.vstack([offered, taken, focus]))
    falls = TotalVariance(
        processes, np.r_[np.zeros(len(offered) + len(taken)), weights], averaged=True
    )
    worth = np.r_[np.exp(known.log_worth(offered)), np.zeros(len(taken) + len(focus))]
    return Ballot(offered, taken, Weighted(falls, worth), is_spaced=False)
