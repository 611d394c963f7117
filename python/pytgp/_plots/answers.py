"""Plots of studies: distributions of outputs, inputs in failures, and pairs of parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, checks
from pytgp._input import Layout, tables
from pytgp._plots import canvas, fields
from pytgp._plots.axes import show_dates

_MOST_INPUTS, _BINS, _MOST_DOTS = 6, 30, 2000
_BACKGROUND = "0.75"


def as_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A level is its number from 0, and a date counts days from 1970."""
    return pd.DataFrame(
        {
            name: own.cat.codes
            if isinstance(own.dtype, pd.CategoricalDtype)
            else tables.as_numbers(own, str(name))
            for name, own in table.items()
        },
        dtype=np.float64,
    )


def _grid(count: int, ax: Any) -> list[Any]:
    across = count if count <= 3 else math.ceil(count / 2)
    return canvas.panels(
        ax, [False] * count, (math.ceil(count / across), across), 1 if count == 1 else 0.7
    )


# ---- Propagation ----


def plot_distributions(curves: Mapping[str, Floats], scores: Floats, ax: Any) -> Any:
    """Each output has quantiles at these normal scores: an estimate, and the interval's ends."""
    from scipy.special import ndtr

    axes, shown = _grid(len(curves), ax), np.abs(scores) <= 3.1
    for panel, (name, (middle, lower, upper)) in zip(axes, curves.items(), strict=True):
        levels = ndtr(scores[shown])
        band = panel.fill_betweenx(
            levels, lower[shown], upper[shown], color=canvas.BLUE, alpha=0.25, linewidth=0
        )
        line = panel.plot(middle[shown], levels, color=canvas.BLUE)
        canvas.label(
            panel, title=f"{name} over the inputs", xlabel=name, ylabel="chance of a result below"
        )
    canvas.legend(axes[-1], [*line, band], ["estimate", "95% interval"], "topleft")
    return canvas.drawn(axes)


def plot_spread(layout: Layout, found: Mapping[str, Floats], ends: Floats, ax: Any) -> Any:
    """Of a curve or a field. `ends` are the response's own 5% and 95% quantiles."""
    if layout.kind == "map":
        titles = {"mean": "Mean over the inputs", "spread": "Spread", "std": "Doubt about the mean"}
        axes = canvas.panels(ax, [False] * 3, size=0.85)
        for panel, (name, title) in zip(axes, titles.items(), strict=True):
            colours = canvas.SURFACE_COLOURS if name == "mean" else canvas.CRITERION_COLOURS
            fields.draw_map(panel, layout, found[name], title, colours)
        return canvas.drawn(axes)
    (panel,), (x, along) = canvas.panels(ax, [False]), fields.along(layout)
    spread = panel.fill_between(x, *ends, color="0.88", linewidth=0)
    doubt = panel.fill_between(
        x, found["lower"], found["upper"], color=canvas.BLUE, alpha=0.35, linewidth=0
    )
    handles = [*panel.plot(x, found["mean"], color=canvas.BLUE), doubt, spread]
    canvas.legend(panel, handles, ["mean", "its 95% interval", "90% of the cases"], "best")
    canvas.label(panel, title="Over the inputs", xlabel=along, ylabel=layout.label())
    return panel


# ---- Draws of inputs ----


def plot_failures(usual: pd.DataFrame, failures: pd.DataFrame, title: str, ax: Any) -> Any:
    """Of the inputs that differ most in the failures."""
    checks.require(len(failures), "the number of failures", 0, "be at least 1, to be plotted")
    before, after = as_numbers(usual), as_numbers(failures)
    moments = [
        ((each - before.mean()) / before.std()).agg(["mean", "std"]) for each in (before, after)
    ]
    changes = (moments[1] - moments[0]).abs().sum().loc[before.std() > 0]
    names = (
        list(changes.sort_values(ascending=False, kind="stable").index[:_MOST_INPUTS])
        or list(usual)[:1]
    )
    axes = _grid(len(names), ax)
    for panel, name in zip(axes, names, strict=True):
        ends = (
            min(before[name].min(), after[name].min()),
            max(before[name].max(), after[name].max()),
        )
        handles = _histograms(panel, usual[name], failures[name], ends, canvas.ORANGE)
        canvas.label(panel, xlabel=str(name))
    canvas.legend(axes[0], handles, ["all cases", "failures"], "best")
    canvas.label(axes[0], title=title)
    return canvas.drawn(axes)


def plot_pairs(draws: pd.DataFrame, prior: pd.DataFrame, inputs: Any, what: str, ax: Any) -> Any:
    """A square of panels: each input on the diagonal, and pairs below it."""
    names = (
        list(draws.columns)[:_MOST_INPUTS]
        if inputs is None
        else [draws.columns[j] for j in checks.columns("inputs", inputs, list(draws.columns))]
    )
    count, numbers = len(names), as_numbers(draws)
    axes = np.reshape(
        np.array(canvas.panels(ax, [False] * count**2, (count, count), 1 / count**0.6), object),
        (count, count),
    )
    margins = 0.15 * (numbers.max() - numbers.min()).replace(0, 1)
    ends = {
        name: (numbers[name].min() - margins[name], numbers[name].max() + margins[name])
        for name in names
    }
    for (i, j), panel in np.ndenumerate(axes):
        down, across = names[i], names[j]
        if j > i:
            panel.set_axis_off()
            continue
        if i == j:
            handles = _histograms(panel, prior[across], draws[across], ends[across], canvas.BLUE)
        else:
            some = numbers[:_MOST_DOTS]
            panel.plot(
                some[across],
                some[down],
                ".",
                color=canvas.BLUE,
                markersize=2,
                alpha=0.4,
                rasterized=True,
            )
            _show_values(panel.xaxis, draws[across])
            _show_values(panel.yaxis, draws[down])
        panel.set_xlim(ends[across])
        canvas.label(
            panel,
            xlabel=str(across) if i == count - 1 else None,
            ylabel=str(down) if j == 0 < i else None,
        )
    canvas.legend(axes[0, -1], handles, ["prior", what], "topright")
    return axes if count > 1 else axes[0, 0]


def _histograms(
    ax: Any, background: Any, draws: Any, ends: tuple[float, float], colour: str
) -> list[Any]:
    """As densities. Each integrates to 1 over its whole range, which may pass these ends."""
    is_category = isinstance(draws.dtype, pd.CategoricalDtype)
    edges = (
        np.arange(len(draws.cat.categories) + 1) - 0.5
        if is_category
        else np.histogram_bin_edges([], _BINS, ends)
    )
    handles = []
    for values, style in (
        (background, {"color": _BACKGROUND}),
        (draws, {"color": colour, "alpha": 0.65}),
    ):
        counts, _ = np.histogram(as_numbers(values.to_frame()), edges)
        handles.append(ax.stairs(counts / len(values) / np.diff(edges), edges, fill=True, **style))
    ax.set_yticks([])
    _show_values(ax.xaxis, draws)
    return handles


def _show_values(axis: Any, values: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    if isinstance(values.dtype, pd.CategoricalDtype):
        axis.set_ticks(range(len(values.cat.categories)), values.cat.categories, parse_math=False)
    elif values.dtype.kind == "M":
        show_dates(axis)
    else:
        axis.set_major_locator(MaxNLocator(4))
