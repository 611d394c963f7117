"""Points spread evenly over a region, however small a part of the unit cube that is."""

import math
from dataclasses import replace

import numpy as np

from pytgp._base import Floats
from pytgp._design.region import Region
from pytgp._design.variables import Variable
from pytgp._input.points import unit_hypercube

#: Rejection tries so many times the points that are wanted, and then more.
_TRIES = 1, 10, 200
#: So many points are asked for before a function is said to allow none, which makes 100,000 tries.
_SOUGHT = 500
#: A finite space of up to so many points is listed whole under rules, so no allowed one is missed.
_MOST_LISTED = 200_000
#: A walk takes so many steps for each input, whose sizes range over so many decades.
_STEPS_PER_INPUT, _DECADES = 40, 3
#: The seconds that the search for one point may take. It is hard only for many integers.
_MOST_SECONDS = 10


def points(region: Region, count: int, random: np.random.Generator) -> Floats:
    """So many, with repeats if there are fewer. It is an error if there is none."""
    found = listed(region, count)
    if found is None:
        found = _sampled(region, count, random)
    if len(found) == 0:
        raise ValueError(_nothing_allowed(region))
    return random.permutation(found)[:count]


def require_any(region: Region) -> None:
    """Only trial finds what a function allows, so there are more tries before the error."""
    if region.pool is None and not region.has_rules:
        return
    random = np.random.default_rng(0)
    try:
        points(region, 1, random)
    except ValueError:
        if not region.functions:
            raise
        points(region, _SOUGHT, random)


def listed(region: Region, most: int) -> Floats | None:
    """Every allowed point, unless they are too many."""
    space = region.space
    if region.pool is not None:
        return space.to_unit(region.pool_values)
    sizes = np.where(region.is_free, [each.size for each in space.variables], 1)
    if math.prod(sizes.tolist()) > max(most, _MOST_LISTED * region.has_rules):
        return None
    places = np.indices(sizes.astype(np.int64).tolist()).reshape(len(sizes), -1).T
    return np.unique(region.allowed((places + 0.5) / sizes), axis=0)


def _sampled(region: Region, count: int, random: np.random.Generator) -> Floats:
    for times in _TRIES:
        found = region.allowed(unit_hypercube(times * count, len(region.space), random))
        if len(found) >= count:
            return found
        if times > 1 and len(found) * _TRIES[-1] < count * times and region.texts:
            break  # Rejection is hopeless, and the linear rules lead to a start.
    if region.texts and region.functions:
        wider = _sampled(replace(region, functions=()), _TRIES[1] * count, random)
        found = np.vstack([found, wider[region.allows(wider)]])
    elif region.texts and len(found) == 0:
        found = region.allowed(_innermost(region))
    return _walked(region, found, count, random) if 0 < len(found) < count else found


def _walked(region: Region, starts: Floats, count: int, random: np.random.Generator) -> Floats:
    """By Metropolis's rule, all at once, with each kind of step in turn."""
    unit = starts[np.arange(count) % len(starts)]
    kinds = _along_an_input, _along_a_difference, _along_rules
    for turn in range(_STEPS_PER_INPUT * starts.shape[1]):
        aims = unit + kinds[turn % len(kinds)](region, unit, random)
        moved = region.completed(aims)
        is_taken = (np.abs(aims - 0.5) <= 0.5).all(axis=1) & region.allows(moved)
        unit[is_taken] = moved[is_taken]
    return unit


def _sizes(count: int, random: np.random.Generator) -> Floats:
    return np.asarray(10 ** random.uniform(-_DECADES, 0, (count, 1)))


def _along_an_input(region: Region, unit: Floats, random: np.random.Generator) -> Floats:
    grains = np.array([1 / each.size for each in region.space.variables])
    along = np.eye(len(grains))[random.integers(len(grains), size=len(unit))]
    sizes = np.maximum(_sizes(len(unit), random), grains)
    return np.asarray(along * sizes * random.standard_normal(unit.shape))


def _along_a_difference(region: Region, unit: Floats, random: np.random.Generator) -> Floats:
    """Of two other points (ter Braak, 2006), which soon takes on the shape of the region."""
    sizes = 10 ** random.uniform(-1, 0, (len(unit), 1))
    return np.asarray(sizes * (random.permutation(unit) - random.permutation(unit)))


def _along_rules(region: Region, unit: Floats, random: np.random.Generator) -> Floats:
    """It keeps the sums of about half the linear rules, so it can follow a very thin slab."""
    is_moved = region.is_free & region.space.is_continuous
    kept = [
        each.coefficients for each in region.linear if each.is_equality or random.random() < 0.5
    ]
    normals = np.reshape(kept, (-1, len(is_moved))) * np.ptp(region.space.rect, axis=1) * is_moved
    steps = _sizes(len(unit), random) * random.standard_normal(unit.shape) * is_moved
    return np.asarray(steps - steps @ np.linalg.pinv(normals) @ normals)


def _innermost(region: Region) -> Floats:
    """The point with the most room under the linear rules, or no row if there is none.

    It is a mixed-integer programme. The last of its unknowns is that room, as a share of each span.
    """
    from scipy.linalg import block_diag
    from scipy.optimize import Bounds, LinearConstraint, milp

    space = region.space
    parts = [_unknowns(each, region.fixed.get(j)) for j, each in enumerate(space.variables)]
    offsets = np.array([offset for offset, _, _ in parts])
    owners = block_diag(*(np.ones(len(slopes)) for _, slopes, _ in parts))
    slopes = block_diag(*(slopes for _, slopes, _ in parts))
    is_whole = ~space.is_continuous @ owners > 0
    limits = []
    for rule in region.linear:
        span = rule.span(space)
        total = (rule.total - rule.coefficients @ offsets) / span
        row = np.r_[rule.coefficients @ slopes / span, not rule.is_equality]
        limits.append(LinearConstraint(row, total if rule.is_equality else -np.inf, total))
    for each, own in zip(space.variables, owners, strict=True):
        if each.kind == "choice":
            limits.append(LinearConstraint(np.r_[own, 0], 1, 1))
        elif each.size == np.inf:
            limits.append(LinearConstraint(np.r_[own, -1], 0, np.inf))
            limits.append(LinearConstraint(np.r_[own, 1], -np.inf, 1))
    highest = np.r_[np.array([most for _, _, most in parts]) @ owners, 1]
    found = milp(
        -np.eye(len(highest))[-1],
        integrality=np.r_[is_whole, False].astype(np.int64),
        bounds=Bounds(0, highest),
        constraints=limits,
        options={"time_limit": _MOST_SECONDS},
    )
    if found.x is None:
        return np.empty((0, len(space)))
    return space.to_unit((offsets + slopes @ found.x[:-1]).clip(*space.rect.T)[None])


def _unknowns(variable: Variable, fixed: float | None) -> tuple[float, Floats, float]:
    """Its value is an offset plus slopes times unknowns, which go from 0 to the last number."""
    if fixed is not None:
        return fixed, np.zeros(1), 1
    if variable.kind == "choice":
        return 0, np.array(variable.options, dtype=np.float64), 1
    if variable.size == np.inf:
        return variable.low, np.array([variable.high - variable.low]), 1
    return variable.low, np.array([variable.step], dtype=np.float64), variable.size - 1


def _nothing_allowed(region: Region) -> str:
    names = [getattr(each, "__name__", repr(each)) for each in region.functions]
    limits = ["lies within the bounds"]
    limits += [f"keeps subject_to={[*region.texts, *names]}"] * region.has_rules
    fixed = [region.space.names[j] for j in region.fixed]
    limits += [f"has the fixed values of {fixed}"] * bool(fixed)
    what = "no run was found that" if region.pool is None else "no row of pool"
    return f"a design must allow some run; {what} {', and '.join(limits)}"
