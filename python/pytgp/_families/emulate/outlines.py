"""Searches for a plane or a quadric across which the results jump, rise steeply, or have a kink.

An outline is scored by how much one more column in the mean, the edge's shape, adds to the
likelihood of a member whose kernel stays as it is. That takes no further factorisation.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._base import Bools, Floats, Ints, cached_property
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.slopes import Slopes
from pytgp._families.emulate.spec import Member

#: Added to the correlations' diagonal, so that rounding cannot make them singular.
_JITTER = 1e-9
#: A fit that leaves less than this share of the squares gains no more.
_PERFECT = 1e-12
#: Sides that can be parted are within so many steps, by weights that this penalty keeps finite.
_PARTING_STEPS, _PARTING_RIDGE = 14, 1e-5


@dataclass(frozen=True, eq=False)
class Outline:
    """The boundary is where the weighted polynomials add up to 0. In that sum, it is 1 wide."""

    polynomials: Polynomials
    weights: Floats
    is_kink: bool = False
    #: Its gain in log likelihood, less a toll for each weight.
    merit: float = -np.inf
    #: Whether a step does as well with no width at all.
    is_abrupt: bool = False

    @property
    def sharpness(self) -> float:
        return math.hypot(*self.weights[1:].tolist()) or 1

    def with_sharpness(self, sharpness: float) -> Self:
        return replace(self, weights=self.weights * sharpness / self.sharpness)

    def within(self, polynomials: Polynomials) -> Self:
        """With the weights that it has for those, and 0 for the rest."""
        known = dict(zip(self.polynomials.products, self.weights[1:], strict=True))
        weights = [self.weights[0], *(known.get(each, 0) for each in polynomials.products)]
        return replace(self, polynomials=polynomials, weights=np.array(weights))

    def shape(self, sums: Floats) -> tuple[Floats, Floats]:
        """With its slope. Its tails are long, so that a site on the wrong side still pulls."""
        squares = 1 + sums**2
        distance = np.sqrt(squares)
        return (
            (distance, sums / distance)
            if self.is_kink
            else (sums / distance, 1 / (squares * distance))
        )


class Scanner:
    """Some sites, as a member sees them. It sees less detail with a `blur`, which is added to the
    noise as a share of the values' variance."""

    def __init__(self, fitter: Fitter, member: Member, sites: Ints, blur: float = 0) -> None:
        from scipy.linalg.lapack import dtrtri

        self.policy: Policy = fitter.policy
        self.unit = fitter.data.sites.points[sites]
        self._bases: dict[Polynomials, Floats] = {}
        self.values, noise = fitter.observations(member, sites)
        noise += blur * self.values.var() / np.exp(member.leaf.log_s2)
        matrix = fitter.correlations(member, sites) + np.diag(noise + _JITTER)
        inverse = dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
        constant = inverse.sum(axis=1) / np.linalg.norm(inverse.sum(axis=1))
        self._whitener = inverse - np.outer(constant, constant @ inverse)
        self._whitened = self._whitener @ self.values
        self._squares = self._whitened @ self._whitened + 1e-300

    def basis(self, polynomials: Polynomials) -> Floats:
        """Their values at the sites. A search comes back to the same few many times."""
        if polynomials not in self._bases:
            self._bases[polynomials] = polynomials.at(self.unit)
        return self._bases[polynomials]

    @cached_property
    def classes(self) -> Bools:
        """For each of a few levels, a row that says which values are above it."""
        middle = self.values.min() + np.ptp(self.values) / 2
        levels = np.append(np.quantile(self.values, self.policy.class_shares), middle)
        return np.asarray(self.values > levels[:, None])

    @cached_property
    def errors(self) -> Floats:
        """Of each site when it is left out, over their deviations."""
        return np.asarray(self._whitened @ self._whitener / np.linalg.norm(self._whitener, axis=0))

    def gain(self, column: Floats) -> float:
        whitened = self._whitener @ column
        explained = (whitened @ self._whitened) ** 2 / (whitened @ whitened + 1e-300)
        return float(self._gain(explained))

    def scored(self, outline: Outline) -> Outline:
        sums = self.basis(outline.polynomials) @ outline.weights
        soft = self.gain(outline.shape(sums)[0])
        hard = -np.inf if outline.is_kink else self.gain(np.sign(sums))
        above = np.count_nonzero(sums > 0)
        parts_some = min(above, len(sums) - above) >= self.policy.least_plateau_sites
        toll = self.policy.outline_toll * np.log(len(sums)) * len(outline.weights)
        is_abrupt = bool(hard > soft - self.policy.gain_for_width)
        return replace(
            outline, merit=float(max(soft, hard) * parts_some - toll), is_abrupt=is_abrupt
        )

    def refined(self, outline: Outline, steps: int) -> Outline:
        """By the method of Levenberg and Marquardt. Damping is relative to the weights' length."""
        basis, weights, damping = self.basis(outline.polynomials), outline.weights, 30.0
        gain, is_new = self.gain(outline.shape(basis @ weights)[0]), True
        for _ in range(steps):
            if is_new:
                curvature, gradient = self._derivatives(basis, *outline.shape(basis @ weights))
            damped = curvature + np.eye(len(weights)) * damping / (weights @ weights + 1)
            trial = weights + _solved(damped, gradient)
            trial *= max(self.policy.least_sharpness / (np.linalg.norm(trial[1:]) or 1), 1)
            rise = self.gain(outline.shape(basis @ trial)[0]) - gain
            is_new, damping = rise > 0, damping * (0.5 if rise > 0 else 6)
            if is_new:
                weights, gain = trial, gain + rise
            if 0 <= rise < self.policy.quick.tolerance:
                break
        return self.scored(replace(outline, weights=weights))

    def settled(self, outline: Outline) -> Outline:
        found = self.refined(outline, self.policy.outline_steps)
        is_jump = found.sharpness > 1 / self.policy.widest_jump and not found.is_kink
        return self._mended(found) if is_jump and found.merit > 0 else found

    def _mended(self, outline: Outline) -> Outline:
        """A sharp step has no pull on sites far from it. So sites change sides one at a time, for
        as long as that gains, and an outline is then fitted to those sides."""
        basis, precision = self.basis(outline.polynomials), self._precision
        sides = np.where(basis @ outline.weights > 0, 1.0, -1.0)
        pulls, before = self._whitened @ self._whitener, sides.copy()
        for _ in range(len(outline.weights)):
            pushes = precision @ sides
            products = sides @ pulls - 2 * np.r_[0, sides * pulls]
            squares = sides @ pushes + 4 * np.r_[0, np.diag(precision) - sides * pushes]
            gains = self._gain(products**2 / squares.clip(1e-300))
            if gains.max() < gains[0] + self.policy.gain_for_crossing:
                break
            sides[np.argmax(gains) - 1] *= -1
        if (sides == before).all():
            return outline
        parted = self.scored(replace(outline, weights=_parting(sides[:, None] * basis)))
        return max(outline, parted, key=_merit)

    @cached_property
    def _precision(self) -> Floats:
        return np.asarray(self._whitener.T @ self._whitener)

    def _gain(self, explained: Floats) -> Floats:
        left = np.maximum(1 - explained / self._squares, _PERFECT)
        return np.asarray(-len(self.unit) / 2 * np.log(left))

    def _derivatives(self, basis: Floats, shape: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Of the gain, with the size of the edge profiled out."""
        column, jacobian = self._whitener @ shape, self._whitener @ (slopes[:, None] * basis)
        length = column @ column + 1e-300
        size = column @ self._whitened / length
        residuals = self._whitened - size * column
        jacobian = size * (jacobian - np.outer(column, column @ jacobian / length))
        precision = len(shape) / (residuals @ residuals + 1e-12 * self._squares)
        return precision * jacobian.T @ jacobian, precision * residuals @ jacobian


def _solved(curvature: Floats, gradient: Floats) -> Floats:
    """Newton's step. Cholesky's method is ten times as quick here, unless rounding defeats it."""
    from scipy.linalg.lapack import dposv

    _, step, failed = dposv(curvature, gradient)
    return np.asarray(np.linalg.lstsq(curvature, gradient, rcond=None)[0] if failed else step)


def _parting(walls: Floats) -> Floats:
    """Logistic regression, by Newton's method: weights whose product with each row is positive."""
    weights = np.zeros(walls.shape[1])
    for _ in range(_PARTING_STEPS):
        wrong = (1 - np.tanh(walls @ weights / 2)) / 2
        curvature = walls.T * (wrong * (1 - wrong)) @ walls + _PARTING_RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(curvature, wrong @ walls - _PARTING_RIDGE * weights)
    return weights


def find(scanner: Scanner, blurred: Scanner, slopes: Slopes) -> list[Outline]:
    """The best step and the best kink. The slopes' columns begin with those that vary fastest.
    A step is felt from further away where the view is blurred, so its search begins there."""
    policy, planes = scanner.policy, list(_across(scanner, slopes))
    offers = [
        [*_by_classes(scanner, each), _through_steepest(slopes, each, policy)]
        for each in _families(slopes.columns, policy)
    ]
    starts = [max(map(blurred.scored, each), key=_merit) for each in [*offers, planes]]
    step = _pursued(scanner, [blurred.refined(each, policy.first_outline_steps) for each in starts])
    plane = max((scanner.scored(replace(each, is_kink=True)) for each in planes), key=_merit)
    sparser = plane.within(_without_slight(plane, policy.slight_weights[1]))
    like_step = replace(step.with_sharpness(policy.resumed_sharpness), is_kink=True)
    return [step, _pursued(scanner, [plane, sparser, like_step])]


def _pursued(scanner: Scanner, starts: list[Outline]) -> Outline:
    policy = scanner.policy
    begun = sorted(
        (scanner.refined(each, policy.first_outline_steps) for each in starts), key=_merit
    )
    if begun[-1].merit < policy.hopeless_outline:
        return begun[-1]
    return max((_simplest(scanner, each) for each in begun[-policy.pursued_outlines :]), key=_merit)


def _merit(outline: Outline) -> float:
    return outline.merit


def _families(columns: list[int], policy: Policy) -> list[Polynomials]:
    """Planes and upright quadrics, in all the columns and in the leading few."""
    counts = {min(count, len(columns)) for count in (*policy.leading_columns, len(columns))}
    shapes = Polynomials.linear, Polynomials.quadric
    return [shape(columns[:count]) for count in sorted(counts) for shape in shapes]


def _by_classes(scanner: Scanner, polynomials: Polynomials) -> list[Outline]:
    """Discriminants by least squares: of high values from low ones, of those that are high for
    a plane, and of the sites that are predicted too low from those that are predicted too high."""
    policy, basis = scanner.policy, scanner.basis(polynomials)
    are_high, errors = scanner.classes, scanner.errors
    found = list(np.linalg.lstsq(basis, are_high.T, rcond=None)[0].T)
    for weights, lows in zip(found, np.sum(~are_high, axis=1), strict=True):
        weights[0] -= np.sort(basis @ weights)[max(lows - 1, 0) : lows + 1].mean()
    found.append(np.linalg.lstsq(np.abs(errors)[:, None] * basis, errors, rcond=None)[0])
    return [Outline(polynomials, each).with_sharpness(policy.first_sharpness) for each in found]


def _through_steepest(slopes: Slopes, polynomials: Polynomials, policy: Policy) -> Outline:
    """By least squares: it is to be positive just uphill of those points, and negative below."""
    excess = np.zeros(slopes.points.shape)
    excess[:, slopes.columns] = slopes.values - np.median(slopes.values, axis=0)
    sizes = np.linalg.norm(excess, axis=1, keepdims=True).clip(1e-300)
    steps, emphasis = policy.uphill_step * excess / sizes, (sizes / sizes.max()) ** 2
    up, down = (emphasis * polynomials.at(slopes.points + each) for each in (steps, -steps))
    signed = np.r_[emphasis[:, 0], -emphasis[:, 0]]
    weights = np.linalg.lstsq(np.vstack([up, down]), signed, rcond=None)[0]
    return Outline(polynomials, weights).with_sharpness(policy.first_sharpness)


def _across(scanner: Scanner, slopes: Slopes) -> Iterator[Outline]:
    """Parallel planes, across the direction in which the slopes differ most."""
    polynomials, policy = Polynomials.linear(slopes.columns), scanner.policy
    normal = slopes.principal_axis()
    heights = scanner.basis(polynomials)[:, 1:] @ normal
    for height in np.quantile(heights, policy.class_shares):
        yield Outline(polynomials, np.r_[-height, normal]).with_sharpness(policy.first_sharpness)


def _simplest(scanner: Scanner, start: Outline) -> Outline:
    """Goes from one family to a neighbouring one, for as long as that raises the merit."""
    policy = scanner.policy
    best = scanner.settled(start)
    tried = {frozenset(best.polynomials.products)}
    while best.merit > policy.hopeless_outline:
        before, soft = best, best.with_sharpness(min(best.sharpness, policy.resumed_sharpness))
        for polynomials in _neighbours(best, policy):
            if polynomials.products and frozenset(polynomials.products) not in tried:
                tried.add(frozenset(polynomials.products))
                rival = scanner.settled(soft.within(polynomials))
                best = max(best, rival, key=_merit)
        if best is before:
            break
    return best


def _neighbours(outline: Outline, policy: Policy) -> Iterator[Polynomials]:
    """Without its slightest columns, flat, or curved."""
    columns = outline.polynomials.columns
    for share in policy.slight_weights:
        yield _without_slight(outline, share)
    yield Polynomials.linear(columns)
    yield Polynomials.quadric(columns)
    if len(columns) <= policy.most_turned_columns:
        yield Polynomials.quadric(columns, is_turned=True)


def _without_slight(outline: Outline, share: float) -> Polynomials:
    """Without the columns whose weights are below this share of the largest column's."""
    products, columns = outline.polynomials.products, outline.polynomials.columns
    squares = dict(zip(products, outline.weights[1:] ** 2, strict=True))
    by_column = {j: sum(squares[each] for each in products if j in dict(each)) for j in columns}
    kept = {j for j in columns if by_column[j] >= share**2 * max(by_column.values())}
    return Polynomials(tuple(each for each in products if kept.issuperset(dict(each))))
