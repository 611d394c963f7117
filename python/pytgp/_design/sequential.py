"""An ask-and-tell loop for sequential design, over any model with a `posterior`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pytgp._analysis import Posterior
from pytgp._base import Floats, Seed, TableLike, checks, memory, seeds
from pytgp._design import criteria
from pytgp._families.tgp.api import btgp
from pytgp._input import tables
from pytgp._input.points import Box, complete, dependent_column, into, unit_hypercube

_DRAWS, _STATES = 400, 400


class SequentialDesign:
    """Proposes where to evaluate an expensive function next.

    >>> design = SequentialDesign([[-2, 6], [-2, 6]], btgp, "alc")
    >>> X = design.ask(5)
    >>> design.tell(X, f(X))

    Args:
        bounds: A row (lower, upper) for each input.
        model: Called as ``model(X, Z, verb=0, seed=..., **arguments)``. Of its result, only
            ``posterior(points, noise=...)`` is used, and ``update(X, Z)`` if it has that.
        criterion: "alm" seeks the largest predictive variance, "alc" the largest fall in variance
            over the box, and "ei" the largest expected improvement towards a minimum.
            With several outputs, the first two sum over them, each in units of its own deviation.
        density: A function giving, for a matrix of points, how much each matters. "alc" weighs its
            average by it, and "alm" each variance.
        candidates: How many points to score in each `ask`; by default 150 for each input, to 600.
        separation: The least distance within a batch, and from failed and pending points, with
            the box scaled to a unit cube. By default it is a fifth of the spacing of a grid of the
            batch's size.
        seed: An integer or a NumPy generator.
        **arguments: Passed to `model`.
    """

    def __init__(
        self,
        bounds: Any,
        model: Callable[..., Any] = btgp,
        criterion: str = "alc",
        *,
        density: Callable[[Floats], Any] | None = None,
        candidates: int | None = None,
        separation: float | None = None,
        seed: Seed = None,
        **arguments: Any,
    ) -> None:
        self.bounds = checks.rectangle("bounds", bounds)
        low, high = self.bounds.T
        checks.require((low < high).all(), "bounds", bounds, "have lower < upper in each row")
        checks.require(callable(model), "model", model, "be a function such as btgp")
        name = criterion.lower() if isinstance(criterion, str) else criterion
        self.criterion = checks.choice(
            "criterion", "ei" if name == "improv" else name, ("alm", "alc", "ei"), prefix=False
        )
        usable = density is None or (callable(density) and self.criterion != "ei")
        checks.require(usable, "density", density, "be a function, and is only for 'alc' and 'alm'")
        d = len(low)
        self._candidates = (
            min(150 * d, 600) if candidates is None else checks.whole("candidates", candidates, 1)
        )
        self._separation = None if separation is None else checks.number("separation", separation)
        checks.require((self._separation or 0) >= 0, "separation", separation, "not be negative")
        self._model, self._arguments = model, {"verb": 0} | arguments
        self._density, self._box = density, Box(low, high)
        self._random = seeds.generator(seed)
        self._fit_seed = seeds.engine_seed(self._random)
        self._fit: Any = None
        self._fitted_rows = 0
        self._names: dict[str, list[str]] = {}
        #: The successful runs. With several outputs, Z has a column for each.
        self.X, self.Z = np.empty((0, d)), np.empty(0)
        #: The points whose runs failed, and those asked for but not yet told.
        self.failed, self.pending = np.empty((0, d)), np.empty((0, d))

    def __repr__(self) -> str:
        return (
            f"<SequentialDesign by {self.criterion}: {len(self.Z)} results, "
            f"{len(self.failed)} failed, {len(self.pending)} pending>"
        )

    @property
    def fit(self) -> Any:
        """The model fitted to the results so far, or None while they are too few."""
        n, d = self.X.shape
        if self._fitted_rows == n:
            return self._fit
        seed, new = self._fit_seed + n, slice(self._fitted_rows, None)
        if hasattr(self._fit, "update"):
            self._fit = self._fit.update(self.X[new], self.Z[new])
        else:
            enough = n >= 2 * d + 2 + self.Z[0].size and np.ptp(self.Z, axis=0).any()
            if not enough or dependent_column(self._box.to_unit(self.X)) is not None:
                return None
            self._fit = self._model(self.X, self.Z, seed=seed, **self._arguments)
        self._fitted_rows = n
        return self._fit

    @property
    def best(self) -> tuple[Floats, float] | None:
        """The point with the least result so far, and that result."""
        if self.Z.ndim > 1:
            raise ValueError(f"best needs a single output; this design has {self.Z[0].size}")
        return (self.X[np.argmin(self.Z)].copy(), float(self.Z.min())) if len(self.Z) else None

    def tell(self, X: TableLike, Z: TableLike) -> None:
        """Add results, at any points. NaN marks a failed run, which later batches avoid."""
        d, names = len(self.bounds), dict(self._names)

        def read(table: TableLike, label: str) -> Any:
            """Several named columns keep the order that they first came in."""
            own, matrix = tables.matrix(table, label)
            if own and len(own) > 1:
                return tables.by_name(matrix, own, names.setdefault(label, own), label)
            return matrix

        points, values = read(X, "X"), read(Z, "Z")
        if points.shape == (d, 1) and (d > 1 or len(values) > 1):  # One run, given as vectors.
            points, values = points.T, values.reshape(1, -1) if 1 in values.shape else values
        elif len(points) == 1 and values.shape[1] == 1:
            values = values.T
        if points.shape != (len(values), d):
            raise ValueError(
                f"X must have a row for each of the {len(values)} values of Z, and {d} columns; "
                f"got shape {points.shape}"
            )
        checks.require(complete(points).all(), "X", points, "have no missing or infinite value")
        worked, outputs = complete(values), values.shape[1]
        if worked.any():
            expected = self.Z[0].size if len(self.Z) else 1 if self.criterion == "ei" else outputs
            rule = f"have {expected} output{'s' * (expected > 1)}, " + (
                "as before" if len(self.Z) else "for 'ei'"
            )
            checks.require(outputs == expected, "Z", values, rule)
            Z = np.vstack([self.Z.reshape(-1, outputs), values[worked]])
            self.X, self.Z = np.vstack([self.X, points[worked]]), Z if outputs > 1 else Z[:, 0]
        self._names = names
        self.failed = np.vstack([self.failed, points[~worked]])
        for point in self._box.to_unit(points):  # Allowing for points that were rounded.
            distance = np.linalg.norm(self._box.to_unit(self.pending) - point, axis=1)
            if len(distance) and distance.min() < 0.02:
                self.pending = np.delete(self.pending, np.argmin(distance), axis=0)

    def ask(self, k: int = 1) -> Floats:
        """A matrix of `k` points to evaluate next. Without a model yet, they fill the space."""
        k, d = checks.whole("k", k, 1), len(self.bounds)
        taken = self._box.to_unit(np.vstack([self.pending, self.failed]))
        if len(taken) == 0 and len(self.Z) == 0:
            batch = self._first_batch(k)
        else:
            offered = self._offer(max(self._candidates, 4 * k))
            separation = 0.2 * k ** (-1 / d) if self._separation is None else self._separation
            batch = self._choose(k, offered, taken, separation)
        points = into(self.bounds, batch)
        self.pending = np.vstack([self.pending, points])
        return points

    def _first_batch(self, k: int) -> Floats:
        """The best separated of several Latin hypercubes."""
        from scipy.spatial import KDTree

        memory.reserve(100 * k * len(self.bounds), f"a batch of {k:,} points", "ask for fewer")
        tries = (unit_hypercube(k, len(self.bounds), self._random) for _ in range(50))
        return max(tries, key=lambda points: np.min(KDTree(points).query(points, [2])[0]))

    def _offer(self, count: int) -> Floats:
        """Candidates in the unit cube. To minimise, a third lie near the best point."""
        memory.reserve(8 * count**2, f"scoring {count:,} candidates", "ask for fewer points")
        offered = unit_hypercube(count, len(self.bounds), self._random)
        if self.criterion == "ei" and self.fit is not None:
            near = offered[: count // 3]
            scale = 10 ** self._random.uniform(-2.5, -0.7, (len(near), 1))
            centre = self._box.to_unit(self.X[np.argmin(self.Z)])
            near[:] = np.clip(centre + scale * self._random.standard_normal(near.shape), 0, 1)
        return offered

    def _choose(self, k: int, offered: Floats, taken: Floats, separation: float) -> Floats:
        """Greedily, treating the points that are taken as chosen already."""
        if self.fit is None:
            taken = np.vstack([taken, self._box.to_unit(self.X)])
        points = np.vstack([offered, taken])
        clearance = criteria.Distance(points)
        criterion: criteria.Criterion = criteria.Distance(points)
        if self.fit is not None:
            criterion = self._criterion(points, len(offered), len(taken) + k)
        chosen = list(range(len(offered), len(points)))
        for step in range(len(taken) + k):
            if step >= len(taken):
                clear = clearance.scores() > separation
                scores = (
                    np.where(clear, criterion.scores(), -1) if clear.any() else clearance.scores()
                )
                chosen.append(int(np.argmax(scores)))
            criterion.choose(chosen[step])
            clearance.choose(chosen[step])
        return points[chosen[len(taken) :]]

    def _criterion(self, unit: Floats, offered: int, choices: int) -> criteria.Criterion:
        points = self._box.from_unit(unit)
        if self.criterion == "ei":
            surface = self.fit.posterior(np.vstack([points, self.X]), noise=False)
            draws = surface.sample(_DRAWS, seed=self._random).reshape(_DRAWS, -1)
            least = draws[:, len(points) :].min(axis=1)
            # A failed run promises nothing, however good the model thinks its place.
            draws[:, len(points) - len(self.failed) : len(points)] = least[:, None]
            return criteria.Improvement(draws[:, : len(points)], least)
        weights = np.zeros(len(points))
        weights[:offered] = (
            1 if self._density is None else self._weigh(self._density, points[:offered])
        )
        averaged = self.criterion == "alc"
        observed = self.fit.posterior(points, noise=True)
        if not isinstance(observed, Posterior):
            covariance, unit_variance = self.fit.posterior(points, noise=False).cov, np.var(self.Z)
            noise = observed.var - np.diag(covariance)
            return criteria.Variance(
                covariance / unit_variance, noise / unit_variance, weights, averaged
            )
        if not averaged and choices == 1:
            return criteria.Fixed(weights * observed._total_variance())
        processes = observed._processes(_STATES)
        return criteria.Total(
            [criteria.Variance(*process, weights, averaged) for process in processes]
        )

    @staticmethod
    def _weigh(density: Callable[[Floats], Any], points: Floats) -> Floats:
        weights = checks.numbers("the result of density", density(points), len(points))
        usable = weights.min() >= 0 and weights.max() > 0
        checks.require(
            usable, "the result of density", weights, "be positive somewhere, and nowhere negative"
        )
        return np.asarray(weights / weights.max())
