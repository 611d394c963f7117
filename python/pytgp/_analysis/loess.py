"""Scattered values of two inputs on a regular grid, by local regression (Cleveland's loess)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp._base import Floats, Record, TableLike, accepts_r_names, checks, memory
from pytgp._input import tables
from pytgp._input.observations import usable_rows

#: To resist outliers, loess refits so many times, and gives no weight to a point whose residual is
#: so many times the median one (Cleveland, 1979).
_ROBUST_REFITS, _GROSS_RESIDUAL = 3, 6
#: Residuals below this share of the largest value are rounding, and mark no point as an outlier.
_ROUNDING = 1e-9
#: After robust refits the library writes so many numbers to a buffer with a place for each point.
_LEAST_ROBUST_POINTS = 7


@dataclass(frozen=True)
class Surface(Record):
    """Values on a grid: ``z[i, j]`` is at ``(x[i], y[j])``."""

    x: Floats
    y: Floats
    z: Floats


@dataclass(frozen=True)
class Loess:
    span: float
    degree: int = 2
    normalize: bool = True
    family: str = "gaussian"
    surface: str = "interpolate"

    @property
    def terms(self) -> int:
        return (self.degree + 1) * (self.degree + 2) // 2

    def grid(self, points: Floats, z: Floats, gridlen: object) -> tuple[Surface, bool]:
        """The smoothed surface, and whether the span left enough points for loess."""
        sizes = [checks.whole("gridlen", n, 2) for n in checks.numbers("gridlen", gridlen, 1, 2)]
        memory.reserve(20 * sizes[0] * sizes[-1], f"a grid of {sizes}", "lower gridlen")
        x, y = (np.linspace(p.min(), p.max(), sizes[-j]) for j, p in enumerate(points.T))
        nodes = np.column_stack([np.repeat(x, len(y)), np.tile(y, len(x))])
        is_wide = self.span > 1  # The library refuses that.
        values = None if is_wide else self._library(points, z, nodes)
        smooth = self._direct(points, z, nodes) if values is None else values
        return Surface(x, y, smooth.reshape(len(x), len(y))), is_wide or values is not None

    def _trimmed_spread(self, points: Floats) -> Floats:
        trim = min(int(np.ceil(0.1 * len(points))), (len(points) - 1) // 2)
        return np.asarray(np.sort(points, axis=0)[trim : len(points) - trim].std(axis=0))

    def _library(self, points: Floats, z: Floats, nodes: Floats) -> Floats | None:
        """None where neighbourhoods are too small or too regular, which the library cannot bear."""
        from skmisc.loess import loess

        neighbours = int(len(z) * self.span)
        _, repeats = np.unique(points, axis=0, return_counts=True)
        if neighbours <= max(self.terms, repeats.max()) or not self._trimmed_spread(points).all():
            return None
        if self.family == "symmetric" and len(z) < _LEAST_ROBUST_POINTS:
            return None

        def by_column(matrix: Floats) -> Floats:
            # The library reads the memory in column order, whatever the array says.
            return matrix.ravel("F").reshape(matrix.shape)

        try:
            options = {"trace_hat": "approximate", "iterations": _ROBUST_REFITS, **vars(self)}
            model = loess(by_column(points), z, **options)
            model.fit()
            values = np.array(model.predict(by_column(nodes)).values)
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def _direct(self, points: Floats, z: Floats, nodes: Floats) -> Floats:
        """The same local regression at every node, with no interpolation."""
        trust = np.ones(len(z))
        for _ in range(_ROBUST_REFITS if self.family == "symmetric" else 0):
            residuals = np.abs(z - self._regressions(points, z, trust, points))
            gross = _GROSS_RESIDUAL * max(np.median(residuals), _ROUNDING * np.abs(z).max(), 1e-300)
            # None is quite 0, so that every neighbourhood has some weight.
            trust = (1 - (np.minimum(residuals, gross) / gross) ** 2) ** 2 + 1e-12
        return self._regressions(points, z, trust, nodes)

    def _regressions(self, points: Floats, z: Floats, trust: Floats, nodes: Floats) -> Floats:
        """Each takes the least slopes that fit."""
        scale = np.ones(2)
        if self.normalize:
            spread = self._trimmed_spread(points)
            scale = np.where(spread > 0, spread, np.maximum(np.ptp(points, axis=0), 1e-300))
        neighbours = min(max(int(len(z) * min(self.span, 1)), 2 * self.terms), len(z))
        widening = max(np.sqrt(self.span), 1.001)  # So that the last neighbour has some weight.
        values = np.empty(len(nodes))
        for i, node in enumerate(nodes):
            offsets = (points - node) / scale
            distance = np.hypot(*offsets.T)
            reach = np.partition(distance, neighbours - 1)[neighbours - 1] + 1e-300
            near = distance < widening * reach
            u, v = offsets[near].T / reach
            weight = trust[near] * (1 - (distance[near] / reach / widening) ** 3) ** 3
            terms = np.column_stack([u, v, u * u, u * v, v * v])[:, : self.terms - 1]
            weight, root = weight / weight.sum(), np.sqrt(weight)
            centre, level = weight @ terms, weight @ z[near]
            slopes = np.linalg.lstsq(
                (terms - centre) * root[:, None], (z[near] - level) * root, 1e-3
            )
            values[i] = level - centre @ slopes[0]
        return values


def read_span(span: object) -> float:
    checks.require(checks.number("span", span) > 0, "span", span, "be above 0")
    return checks.number("span", span)


@accepts_r_names()
def interp_loess(
    x: TableLike,
    y: TableLike,
    z: TableLike,
    gridlen: Any = (40, 40),
    span: float = 0.1,
    *,
    degree: int = 2,
    normalize: bool = True,
    family: str = "gaussian",
    surface: str = "interpolate",
) -> Surface:
    """Smooth scattered values onto a grid by local regression, for an image or a contour plot.

    Args:
        x: The points' first coordinates.
        y: Their second coordinates.
        z: Their values.
        gridlen: How many values of x, and of y, the grid has.
        span: The share of the points that each local regression uses. Above 1 it uses them all,
            and weighs them ever more equally.
        degree: The degree of the local polynomials.
        normalize: Whether x and y are first brought to a common scale.
        family: "gaussian" for least squares, or "symmetric" to resist outliers.
        surface: "interpolate", which is fast, or "direct", which fits at every grid point. With a
            span above 1 it is always direct.

    Returns:
        A `Surface`, with the grid in `x` and `y` and the matrix of values in `z`.

    Example:
        >>> x, y = pytgp.lhs(200, [[0, 1], [0, 1]], seed=1).T
        >>> pytgp.interp_loess(x, y, x * y, gridlen=20).z.shape
        (20, 20)
    """
    columns = [tables.vector(values, name)[1] for name, values in (("x", x), ("y", y), ("z", z))]
    lengths = [len(values) for values in columns]
    checks.require(len(set(lengths)) == 1, "x, y and z", lengths, "have the same length")
    rows = np.column_stack(columns)
    rows = rows[usable_rows(rows, "x, y and z")]
    checks.require(np.abs(rows).max() < 1e100, "x, y and z", rows, "be below 1e100 in size")
    smoother = Loess(
        read_span(span),
        checks.whole("degree", degree, 0, 2),
        checks.flag("normalize", normalize),
        checks.choice("family", family, ("gaussian", "symmetric")),
        checks.choice("surface", surface, ("interpolate", "direct")),
    )
    if len(rows) < 30 and span < 0.5:
        checks.warn(f"span={span} is small for {len(rows)} points; try 0.5 or more")
    result, regular = smoother.grid(rows[:, :2], rows[:, 2].copy(), gridlen)
    if not regular:
        checks.warn(
            f"span={span} leaves too few distinct points for loess in some neighbourhoods, so a "
            "plain local regression on more of them is used instead"
        )
    return result
