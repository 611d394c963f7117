"""Plots of many outputs: curves with bands, maps, and a panel for each named number."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp._analysis.scores import Z_90
from pytgp._base import Floats, cached_property, gaps
from pytgp._input import Layout
from pytgp._plots import canvas
from pytgp._plots.effects import draw_agreement

_MOST_DOTS, _MOST_PANELS, _MOST_CURVES, _MOST_MAPS = 5000, 12, 8, 6
_MASKED = "0.85"
#: So many deviations above its limit, a gamma distribution is drawn like a normal one.
_FAR_FROM_LIMIT = 20


@dataclass(frozen=True)
class LeftOut:
    """Runs as predicted without them, with a row for each and a column for each output."""

    observed: Floats
    predicted: Floats
    sd: Floats
    #: A row of the outputs' lower limits, and one of their upper limits.
    limits: Floats

    @property
    def squared_errors(self) -> Floats:
        return np.asarray((self.predicted - self.observed) ** 2)

    @property
    def ranked(self) -> list[int]:
        """The runs, from the one that is predicted best."""
        return np.argsort(gaps.mean(self.squared_errors.T)).tolist()  # type: ignore[no-any-return]

    @cached_property
    def interval(self) -> Floats:
        """At 90%. Only the mean and deviation are known, so an output that has a lower limit, or is
        never negative, gets the quantiles of a gamma distribution with those moments."""
        from scipy.special import gammaincinv

        low, high = self.limits
        low = np.where(np.isinf(low) & ~(self.observed < 0).any(axis=0), 0, low)
        ends = self.predicted + np.multiply.outer([-Z_90, Z_90], self.sd)
        height = self.predicted - low
        is_skewed = (height > 0) & (height < _FAR_FROM_LIMIT * self.sd)
        shape = (height[is_skewed] / self.sd[is_skewed]) ** 2
        shares = gammaincinv(shape, [[0.05], [0.95]]) / shape
        ends[:, is_skewed] = self.predicted[is_skewed] + (shares - 1) * height[is_skewed]
        return np.asarray(ends.clip(low, high))


# ---- Curves ----


def plot_curves(layout: Layout, runs: LeftOut, ax: Any) -> Any:
    """A few left-out runs from best to worst, the error of each output, and all together."""
    some, errors, together = axes = canvas.panels(ax, [False] * 3, size=0.85)
    (x, label), handles, ranked = along(layout), [], runs.ranked
    colours = canvas.GREEN, canvas.BLUE, canvas.ORANGE
    for row, colour in zip((ranked[0], ranked[len(ranked) // 2], ranked[-1]), colours, strict=True):
        handles += _band(some, x, runs.predicted[row], runs.interval[:, row], colour)
        dotted = some.plot(x, runs.observed[row], ":", color=canvas.INK, linewidth=1)
    canvas.legend(some, handles + dotted, ["best", "median", "worst", "observed"], "best")
    title = "Left-out runs, with 90% intervals"
    canvas.label(some, title=title, xlabel=label, ylabel=layout.label())

    handles = errors.plot(x, np.sqrt(gaps.mean(runs.squared_errors)), color=canvas.ORANGE)
    handles += errors.plot(x, np.sqrt(gaps.mean(runs.sd**2)), color=canvas.BLUE)
    canvas.legend(errors, handles, ["observed", "expected"], "best")
    canvas.label(errors, title="Error of each output", xlabel=label, ylabel="root mean square")

    present = np.flatnonzero(~np.isnan(runs.observed))
    dots = np.random.default_rng(0).permutation(present)[:_MOST_DOTS]
    observed, predicted = runs.observed.ravel()[dots], runs.predicted.ravel()[dots]
    draw_agreement(
        together, observed, predicted, runs.interval.reshape(2, -1)[:, dots], layout.name
    )
    return canvas.drawn(axes)


def plot_curve(layout: Layout, mean: Floats, interval: Floats, where: str, ax: Any) -> Any:
    """One prediction."""
    (axes,), (x, label) = canvas.panels(ax, [False]), along(layout)
    _band(axes, x, mean, interval, canvas.BLUE)
    title = f"Mean and 90% interval\n{where}"
    canvas.label(axes, title=title, xlabel=label, ylabel=layout.label())
    return axes


def _band(ax: Any, x: Any, mean: Floats, interval: Floats, colour: str) -> list[Any]:
    ax.fill_between(x, *interval, color=colour, alpha=0.25, linewidth=0)
    return list(ax.plot(x, mean, color=colour))


def along(layout: Layout) -> tuple[Any, str]:
    """The places of the outputs on one axis, and its label."""
    if layout.kind != "curve":
        return np.arange(1, math.prod(layout.shape) + 1), "output"
    dim = layout.dims[int(np.argmax(layout.shape))]
    return _drawable(layout.places(dim)), layout.label(dim)


def _drawable(places: Any) -> Any:
    """Durations are in days."""
    return places / np.timedelta64(1, "D") if places.dtype.kind == "m" else places


# ---- Maps ----


def plot_maps(layout: Layout, runs: LeftOut, ax: Any) -> Any:
    """A typical left-out run, and the error over all of them."""
    axes, row = canvas.panels(ax, [False] * 4, (2, 2), 0.85), runs.ranked[len(runs.ranked) // 2]
    both = np.r_[runs.observed[row], runs.predicted[row]]
    shared: dict[str, Any] = {"vmin": gaps.least(both), "vmax": gaps.largest(both)}
    draw_map(axes[0], layout, runs.observed[row], "A typical run", canvas.SURFACE_COLOURS, **shared)
    title = "Its mean, predicted without it"
    draw_map(axes[1], layout, runs.predicted[row], title, canvas.SURFACE_COLOURS, **shared)
    draw_map(axes[2], layout, runs.sd[row], "Its standard deviation", canvas.CRITERION_COLOURS)
    errors = np.sqrt(gaps.mean(runs.squared_errors))
    draw_map(axes[3], layout, errors, "Error of all left-out runs", canvas.CRITERION_COLOURS)
    return canvas.drawn(axes)


def plot_map(layout: Layout, mean: Floats, sd: Floats, where: str, ax: Any) -> Any:
    """One prediction."""
    axes = canvas.panels(ax, [False] * 2)
    draw_map(axes[0], layout, mean, f"Mean\n{where}", canvas.SURFACE_COLOURS)
    draw_map(axes[1], layout, sd, f"Standard deviation\n{where}", canvas.CRITERION_COLOURS)
    return canvas.drawn(axes)


def draw_map(
    ax: Any, layout: Layout, values: Floats, title: str, colours: str, bar: str = "", **style: Any
) -> None:
    """Over the last two dimensions that have a length, at the middle of any others."""
    *held, down, across = (k for k, size in enumerate(layout.shape) if size > 1)
    cut = tuple(
        slice(None) if k in (down, across) else size // 2 for k, size in enumerate(layout.shape)
    )
    for k in held:
        title += f", {layout.dims[k]} = {layout.places(layout.dims[k])[cut[k]]}"
    x, y = (_drawable(layout.places(layout.dims[k])) for k in (across, down))
    x, y = (each if _is_monotone(each) else np.arange(len(each)) for each in (x, y))
    grid = values.reshape(layout.shape)[cut]
    mesh = ax.pcolormesh(x, y, grid, cmap=colours, shading="nearest", rasterized=True, **style)
    ax.set_facecolor(_MASKED)
    canvas.colour_bar(ax, mesh, bar or layout.label())
    xlabel, ylabel = (layout.label(layout.dims[k]) for k in (across, down))
    canvas.label(ax, title=title, xlabel=xlabel, ylabel=ylabel)


def _is_monotone(places: Any) -> bool:
    rises = places[1:] > places[:-1]
    return places.dtype.kind != "U" and bool(rises.all() or not rises.any())


# ---- Named numbers ----


def plot_panels(names: Sequence[str], runs: LeftOut, chosen: Sequence[int] | None, ax: Any) -> Any:
    """Predicted against observed for each of these outputs, or else for the worst."""
    spreads = gaps.var(runs.observed)
    explained = 1 - gaps.mean(runs.squared_errors) / np.where(spreads > 0, spreads, np.inf)
    if chosen is None:
        chosen = np.argsort(explained)[: min(np.sum(~np.isnan(explained)), _MOST_PANELS)].tolist()
    across = math.ceil(math.sqrt(len(chosen)))
    axes = canvas.panels(ax, [False] * len(chosen), (math.ceil(len(chosen) / across), across), 0.6)
    for panel, j in zip(axes, chosen, strict=True):
        draw_agreement(panel, runs.observed[:, j], runs.predicted[:, j], runs.interval[..., j], "")
        canvas.label(panel, title=f"{names[j]}\nleft-out R² {explained[j]:.3f}")
    return canvas.drawn(axes)


# ---- Sobol indices ----


def plot_indices(layout: Layout, indices: Mapping[str, Mapping[str, Floats]], ax: Any) -> Any:
    """`indices` has each input's columns of a sensitivity table, with a value for each output."""
    names = sorted(indices, key=lambda name: -np.nansum(indices[name]["T"]))
    if layout.kind == "map":
        names = names[:_MOST_MAPS]
        across = len(names) if len(names) <= 3 else math.ceil(len(names) / 2)
        axes = canvas.panels(
            ax, [False] * len(names), (math.ceil(len(names) / across), across), 0.8
        )
        for panel, name in zip(axes, names, strict=True):
            bar = "total Sobol index"
            draw_map(panel, layout, indices[name]["T"], name, "cividis", bar, vmin=0, vmax=1)
        return canvas.drawn(axes)
    axes, (x, label), names = canvas.panels(ax, [False] * 2), along(layout), names[:_MOST_CURVES]
    titles = {"S": "Alone (first-order)", "T": "In all (total)"}
    for panel, (kind, title) in zip(axes, titles.items(), strict=True):
        handles = []
        for k, own in enumerate(indices[name] for name in names):
            interval = np.array([own[f"{kind}_low"], own[f"{kind}_high"]])
            handles += _band(panel, x, own[kind], interval, f"C{k}")
        panel.set_ylim(0, 1.02)
        title += ", with 90% intervals"
        canvas.label(panel, title=title, xlabel=label, ylabel="share of the surface's variance")
    canvas.legend(axes[0], handles, names, "best")
    return canvas.drawn(axes)
