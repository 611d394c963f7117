"""A member's boundaries and directions, written in the user's names and units."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from pytgp._base import Floats
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.polynomials import Polynomials, Product
from pytgp._families.emulate.terms import Direction

#: A direction is written without the inputs that have this share of the largest weight, and is left
#: out if its own rate is this share of the fastest.
_SLIGHT = 0.03
#: An input is measured from its middle if that is so many ranges from 0, or digits would be lost.
_FAR_ORIGIN = 10


@dataclass(frozen=True)
class _Variable:
    """One of the model's columns is `offset` plus `slope` times this."""

    name: str
    offset: float
    slope: float

    @classmethod
    def of(cls, model: EmulateModel, column: int) -> Self:
        box, name = model.scaling.box, model.data.names[column]
        low, width = box.low[column], box.width[column]
        own = next(each for each in model.data.schema.inputs if each.name == name)
        if column in model.log_columns:
            name, low, width = f"log({name})", np.log(low), np.log(box.high[column] / low)
        origin = 0.0
        if own.shows_as_date:
            origin = np.floor(low)
            name = f"(days of {name} since {own.in_words(np.array([origin]))})"
        elif abs(low + width / 2) > _FAR_ORIGIN * width:
            origin = round(low + width / 2, int(1 - np.floor(np.log10(width))))
            name = f"({name} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
        return cls(name, (origin - low) / width, 1 / width)

    def factor(self, degree: int) -> Floats:
        """The coefficients of that Legendre polynomial, in the powers of this."""
        centred = Polynomial([2 * self.offset - 1, 2 * self.slope])
        found = Legendre.basis(degree).convert(kind=Polynomial)(centred)
        return np.asarray(found.coef * np.sqrt(2 * degree + 1))


class Formula:
    """A weighted sum of polynomials, multiplied out. It is scaled so that the leading term is 1."""

    def __init__(self, model: EmulateModel, polynomials: Polynomials, weights: Floats) -> None:
        self._variables = {j: _Variable.of(model, j) for j in polynomials.columns}
        sums: dict[Product, float] = defaultdict(float, {(): weights[0]})
        for product, weight in zip(polynomials.products, weights[1:], strict=True):
            expanded: dict[Product, float] = {(): weight}
            for j, degree in product:
                expanded = {
                    (*known, *([(j, power)] if power else [])): size * coefficient
                    for known, size in expanded.items()
                    for power, coefficient in enumerate(self._variables[j].factor(degree))
                }
            for monomial, size in expanded.items():
                sums[monomial] += size
        first = polynomials.products[int(np.argmax(np.abs(weights[1:])))]
        leading = sums[first]
        self._constant = sums.pop(()) / leading
        order = sorted(sums, key=lambda each: (each != first, -sum(dict(each).values()), each))
        self._terms = {each: sums[each] / leading for each in order}

    @property
    def expression(self) -> str:
        """Without its constant."""
        words = []
        for monomial, size in self._terms.items():
            factors = [self._variables[j].name + "²" * (power == 2) for j, power in monomial]
            number = [] if f"{abs(size):.3g}" == "1" else [f"{abs(size):.3g}"]
            words += ["-" if size < 0 else "+", *number, *factors]
        return " ".join(words).removeprefix("+ ")

    @property
    def boundary(self) -> str:
        """Where it is 0."""
        if ellipsoid := self._ellipsoid():
            return f"the {'ellipse' if len(self._variables) == 2 else 'ellipsoid'} {ellipsoid}"
        is_flat = all(each == ((each[0][0], 1),) for each in self._terms)
        names = ("", "the line ", "the plane ") if is_flat else ("", "the curve ", "the surface ")
        return f"{names[min(len(self._variables), 3) - 1]}{self.expression} = {-self._constant:.4g}"

    def _ellipsoid(self) -> str | None:
        """If it is an upright one, by its centre and its half axes."""
        squares, slopes = (
            np.array([self._terms.get(((j, power),), 0) for j in self._variables])
            for power in (2, 1)
        )
        if len(squares) < 2 or max(map(len, self._terms)) > 1 or not squares.all():
            return None
        centres = -slopes / squares / 2
        squared_axes = (squares @ centres**2 - self._constant) / squares
        if not (squared_axes > 0).all():
            return None
        parts = zip(self._variables.values(), centres, np.sqrt(squared_axes), strict=True)
        words = [
            f"(({each.name} {'-' if centre > 0 else '+'} {abs(centre):.4g}) / {axis:.3g})²"
            for each, centre, axis in parts
        ]
        return " + ".join(words) + " = 1"


def directions(model: EmulateModel, features: Sequence[Direction]) -> list[str]:
    """Straight ones are known only as the space that they span, so its principal axes are given."""
    curved = [each for each in features if Polynomials.of(each).degree > 1]
    found = [_expression(model, Polynomials.of(each), each.tilted[1:]) for each in curved]
    if straight := [each for each in features if each not in curved]:
        scaled = [np.exp(each.log_rate) * each.tilted[1:] for each in straight]
        _, sizes, axes = np.linalg.svd(scaled, full_matrices=False)
        polynomials = Polynomials.of(straight[0])
        found += [
            _expression(model, polynomials, each) for each in axes[sizes > _SLIGHT * sizes[0]]
        ]
    return found


def _expression(model: EmulateModel, polynomials: Polynomials, weights: Floats) -> str:
    kept = np.flatnonzero(np.abs(weights) > _SLIGHT * np.abs(weights).max())
    shorter = Polynomials(tuple(polynomials.products[k] for k in kept))
    return Formula(model, shorter, np.r_[0, weights[kept]]).expression
