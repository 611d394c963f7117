"""Each input's average effect, and predictions of left-out rows against what was observed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp._analysis.scores import Z_90
from pytgp._base import Floats, gaps
from pytgp._plots import canvas
from pytgp._plots.axes import show_dates

_WITH_INTERVALS = 400


@dataclass(frozen=True)
class Effect:
    name: str
    #: Of the variance.
    share: float
    #: Numbers, or the levels of a category.
    places: Floats | list[str]
    values: Floats
    #: "linear", "log" or "date".
    scale: str = "linear"


@dataclass(frozen=True)
class Output:
    name: str
    effects: list[Effect]
    observed: Floats
    predicted: Floats
    interval: Floats


def plot_effects(outputs: list[Output], ax: Any) -> Any:
    """The effects of one output share their vertical scale, so that their sizes can be compared."""
    each = len(outputs[0].effects) + 1
    across = each if len(outputs) > 1 or each <= 3 else math.ceil(each / math.ceil(each / 3))
    count = each * len(outputs)
    axes = canvas.panels(ax, [False] * count, (math.ceil(count / across), across), 0.7)
    for first, output in zip(range(0, count, each), outputs, strict=True):
        values = np.nan_to_num(np.concatenate([effect.values for effect in output.effects]))
        margin = 0.06 * np.ptp(values) or 0.5 * abs(values[0]) or 1
        for panel, effect in zip(axes[first:], output.effects, strict=False):
            _draw_effect(panel, effect, output.name)
            panel.set_ylim(values.min() - margin, values.max() + margin)
        draw_agreement(
            axes[first + each - 1],
            output.observed,
            output.predicted,
            output.interval,
            output.name,
        )
    return canvas.drawn(axes)


def _draw_effect(ax: Any, effect: Effect, response: str) -> None:
    if isinstance(effect.places, list):
        ax.plot(effect.values, "o", color=canvas.BLUE)
        canvas.name_ticks(ax, "x", range(len(effect.places)), effect.places)
        ax.margins(x=0.15)
    else:
        ax.plot(effect.places, effect.values, color=canvas.BLUE)
        ax.set_xscale("log" if effect.scale == "log" else "linear")
        if effect.scale == "date":
            show_dates(ax.xaxis)
    title = f"{effect.name}: {effect.share:.0%} of the variance"
    canvas.label(ax, title=title, xlabel=effect.name, ylabel=f"average {response}")


def _draw_rows(ax: Any, x: Floats, y: Floats) -> None:
    few = len(x) <= _WITH_INTERVALS
    ax.plot(x, y, ".", color=canvas.BLUE, markersize=4 if few else 1.5, rasterized=not few)


def draw_agreement(
    ax: Any, observed: Floats, predicted: Floats, interval: Floats, name: str
) -> None:
    few = len(observed) <= _WITH_INTERVALS
    if few:
        ax.vlines(observed, *interval, color=canvas.BLUE, alpha=0.3, linewidth=1)
    _draw_rows(ax, observed, predicted)
    middle = np.nan_to_num(gaps.mean(observed))
    ax.axline((middle, middle), slope=1, color=canvas.INK, linewidth=0.8)
    ax.locator_params(axis="x", nbins=5)
    title = "Left-out rows" + (", with 90% intervals" if few else "")
    canvas.label(ax, title=title, xlabel=f"observed {name}", ylabel=f"predicted {name}")


def draw_errors(ax: Any, predicted: Floats, standardised: Floats, name: str) -> None:
    band = ax.axhspan(-Z_90, Z_90, color="0.92", zorder=0)
    _draw_rows(ax, predicted, standardised)
    canvas.legend(ax, [band], ["should hold 90%"], "topright")
    canvas.label(
        ax,
        title="Standardised errors",
        xlabel=f"predicted {name}",
        ylabel="error over its deviation",
    )
