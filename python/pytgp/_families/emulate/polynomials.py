"""Products of Legendre polynomials, and the choice of a few that explain some values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, zip_longest
from typing import Any, Self

import numpy as np

from pytgp._base import Floats
from pytgp._families.emulate.policy import Policy

#: The column and the degree of each factor, in the order of the columns.
Product = tuple[tuple[int, int], ...]
#: A product that keeps less than this share of its square is a copy of those already chosen.
_INDEPENDENT = 1e-7
#: What rounding leaves of a perfect fit's sum of squares.
_ROUNDING = 1e-24


@dataclass(frozen=True)
class Polynomials:
    """As in cpp/emulate/terms/polynomials.hpp."""

    products: tuple[Product, ...]
    #: Whether high degrees level off outside the box.
    levels_off: bool = False

    @classmethod
    def linear(cls, columns: Iterable[int]) -> Self:
        return cls(tuple(((j, 1),) for j in columns))

    @classmethod
    def quadric(cls, columns: Sequence[int], *, is_turned: bool = False) -> Self:
        products = [((j, degree),) for degree in (1, 2) for j in columns]
        pairs = [((j, 1), (k, 1)) for j, k in combinations(sorted(columns), 2) if is_turned]
        return cls((*products, *pairs))

    @classmethod
    def of(cls, term: Any) -> Self:
        """From a term that has the `fields`."""
        products: dict[int, Product] = {}
        for k, column, degree in zip(term.products, term.columns, term.degrees, strict=True):
            products[k] = (*products.get(k, ()), (column, degree))
        return cls(tuple(products.values()), term.levels_off)

    @property
    def fields(self) -> dict[str, Any]:
        factors = [(k, *factor) for k, each in enumerate(self.products) for factor in each]
        names = "products", "columns", "degrees"
        found = {name: tuple(each[i] for each in factors) for i, name in enumerate(names)}
        return found | {"levels_off": self.levels_off}

    @property
    def columns(self) -> list[int]:
        return sorted({column for each in self.products for column, _ in each})

    @property
    def degree(self) -> int:
        return max(sum(degree for _, degree in each) for each in self.products)

    def at(self, unit: Floats) -> Floats:
        """A column for the constant and then for each product, at points within the unit box."""
        columns, highest = self.columns, max(map(_highest_degree, self.products), default=1)
        return _Factors(unit, columns, highest).multiplied(((), *self.products)).T


def _highest_degree(product: Product) -> int:
    return max(degree for _, degree in product)


class _Factors:
    """The polynomials of each degree in some columns of the points."""

    def __init__(self, unit: Floats, columns: Sequence[int], highest: int) -> None:
        """By Bonnet's recursion. NumPy's own takes five times as long."""
        self.places = {column: k for k, column in enumerate(columns)}
        found = np.ones((highest + 1, len(columns), len(unit)))
        found[1] = 2 * unit[:, list(columns)].T - 1
        for k in range(1, highest):
            found[k + 1] = ((2 * k + 1) * found[1] * found[k] - k * found[k - 1]) / (k + 1)
        self._table = found * np.sqrt(2 * np.arange(highest + 1) + 1)[:, None, None]

    def multiplied(self, products: Sequence[Product]) -> Floats:
        """A row for each."""
        rows = np.ones((len(products), self._table.shape[2]))
        for factors in zip_longest(*products):
            degrees = [each[1] if each else 0 for each in factors]
            places = [self.places[each[0]] if each else 0 for each in factors]
            rows *= self._table[degrees, places]
        return rows


@dataclass(frozen=True)
class Regression:
    polynomials: Polynomials
    #: The mean square of its errors when each point is left out, with weights whose mean is 1.
    squared_error: float


def ridge_regression(
    unit: Floats, values: Floats, weights: Floats, polynomials: Polynomials
) -> Regression:
    """With the shrinkage that suits it best."""
    both = np.column_stack([polynomials.at(unit)[:, 1:], values])
    both = np.sqrt(weights)[:, None] * (both - np.average(both, 0, weights))
    vectors, sizes, _ = np.linalg.svd(both[:, :-1], full_matrices=False)
    kept = sizes[:, None] ** 2 / (sizes[:, None] ** 2 + len(values) * np.logspace(-12, 1, 14))
    residuals = both[:, -1:] - vectors @ (kept * (vectors.T @ both[:, -1:]))
    leverages = weights[:, None] / len(values) + vectors**2 @ kept
    errors = residuals / (1 - leverages).clip(_INDEPENDENT)
    return Regression(polynomials, float(np.mean(errors**2, axis=0).min()))


def sparse_regression(
    unit: Floats, values: Floats, weights: Floats, columns: Sequence[int], most: int, policy: Policy
) -> Regression:
    """Forward selection, until a product gains less than the best of so many idle ones would, or
    it has `most`. The offers grow from what has been chosen, as in Blatman and Sudret (2011)."""
    selection = _Selection(unit, values, weights, columns, policy)
    count, merit, best_merit = 0, 0.0, 0.0
    while len(selection.chosen) < most and merit > best_merit - policy.trend_patience:
        gain = selection.add_best()
        if gain is None:
            break
        merit += gain - np.log(selection.offered)
        if merit > best_merit:
            count, best_merit = len(selection.chosen), merit
    return _pruned(
        unit, values, weights, selection.chosen[:count], float(np.log(selection.offered))
    )


def _pruned(
    unit: Floats, values: Floats, weights: Floats, products: list[Product], toll: float
) -> Regression:
    """Least squares, without the products that later ones have made needless."""
    results = np.sqrt(weights) * values
    floor = _ROUNDING * results @ results
    while True:
        basis, triangle = np.linalg.qr(
            np.sqrt(weights)[:, None] * Polynomials(tuple(products)).at(unit)
        )
        inverse, residuals = np.linalg.inv(triangle), results - basis @ (basis.T @ results)
        rises = ((inverse @ (basis.T @ results)) ** 2 / np.sum(inverse**2, axis=1))[1:]
        losses = (
            (len(unit) - len(triangle)) / 2 * np.log1p(rises / max(residuals @ residuals, floor))
        )
        if losses.min(initial=np.inf) > toll:
            break
        products = [each for k, each in enumerate(products) if k != np.argmin(losses)]
    errors = residuals / (1 - np.sum(basis**2, axis=1)).clip(_INDEPENDENT)
    levels_off = bool(residuals @ residuals > floor)  # Unless it is the truth.
    return Regression(Polynomials(tuple(products), levels_off), float(np.mean(errors**2)))


class _Selection:
    """Least squares by Gram and Schmidt. Of each offer it keeps the square that is still new."""

    def __init__(
        self, unit: Floats, values: Floats, weights: Floats, columns: Sequence[int], policy: Policy
    ) -> None:
        self._policy, self._roots = policy, np.sqrt(weights)
        self._factors = _Factors(unit, columns, policy.highest_degree)
        self.chosen: list[Product] = []
        self._basis = self._roots[None] / np.linalg.norm(self._roots)
        self._residuals = self._without_chosen(self._roots * values)
        self._floor = float(_ROUNDING * np.sum((self._roots * values) ** 2))
        self._products: list[Product] = []
        self._known: set[Product] = set()
        self._room, self._squares = np.empty((policy.most_offers, len(unit))), np.empty(0)
        self._offer([((j, degree),) for j in columns for degree in (1, 2, 3, 4)])

    @property
    def offered(self) -> int:
        return len(self._products)

    @property
    def _offers(self) -> Floats:
        return self._room[: self.offered]

    def add_best(self) -> float | None:
        """Its gain in log likelihood, or None if there is nothing to add."""
        before = float(self._residuals @ self._residuals)
        is_new = self._squares > _INDEPENDENT * len(self._roots)
        if before <= self._floor or not is_new.any():
            return None
        falls = (self._offers @ self._residuals) ** 2 / np.where(is_new, self._squares, np.inf)
        best = int(np.argmax(falls))
        direction = self._without_chosen(self._without_chosen(self._offers[best]))
        direction /= np.linalg.norm(direction)
        self._basis = np.vstack([self._basis, direction])
        self._residuals = self._without_chosen(self._residuals)
        self._squares -= (self._offers @ direction) ** 2
        self.chosen.append(self._products[best])
        self._offer(self._children(self._products[best]))
        after = max(float(self._residuals @ self._residuals), self._floor)
        return float((len(self._roots) - len(self._basis)) / 2 * np.log(before / after))

    def _without_chosen(self, rows: Floats) -> Floats:
        return np.asarray(rows - rows @ self._basis.T @ self._basis)

    def _children(self, parent: Product) -> list[Product]:
        """It with one degree raised or lowered. Steps of two keep an even or an odd shape."""
        policy, found, degrees = self._policy, [], dict(parent)
        columns: Iterable[int] = self._factors.places
        if len(self._factors.places) > policy.many_inputs:
            columns = {column for each in self.chosen for column, _ in each}
        for column in degrees if len(parent) == policy.most_factors else columns:
            others = [each for each in parent if each[0] != column]
            for degree in (degrees.get(column, 0) + step for step in (1, 2, -1)):
                if 0 < degree <= policy.highest_degree:
                    found.append(tuple(sorted([*others, (column, degree)])))
                elif degree == 0 and others:
                    found.append(tuple(others))
        return found

    def _offer(self, products: list[Product]) -> None:
        new = [each for each in dict.fromkeys(products) if each not in self._known]
        new = new[: len(self._room) - self.offered]
        if not new:
            return
        rows = self._without_chosen(self._roots * self._factors.multiplied(new))
        self._room[self.offered : self.offered + len(new)] = rows
        self._products += new
        self._known.update(new)
        self._squares = np.concatenate([self._squares, np.einsum("ij,ij->i", rows, rows)])
