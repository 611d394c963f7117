"""Each input's average effect, and predictions of left-out rows against what was observed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pytgp._analysis.scores import Z_90
from pytgp._base import Floats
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
    sd: Floats


def plot_effects(outputs: list[Output], ax: Any) -> Any:
    """The effects of one output share their vertical scale, so that their sizes can be compared."""
    each = len(outputs[0].effects) + 1
    across = each if len(outputs) > 1 or each <= 3 else math.ceil(each / math.ceil(each / 3))
    count = each * len(outputs)
    axes = canvas.panels(ax, [False] * count, (math.ceil(count / across), across), 0.7)
    for first, output in zip(range(0, count, each), outputs, strict=True):
        values = np.concatenate([effect.values for effect in output.effects])
        margin = 0.06 * np.ptp(values) or 0.5 * abs(values[0]) or 1
        for panel, effect in zip(axes[first:], output.effects, strict=False):
            _draw_effect(panel, effect, output.name)
            panel.set_ylim(values.min() - margin, values.max() + margin)
        draw_agreement(
            axes[first + each - 1],
            output.observed,
            output.predicted,
            _interval(output.predicted, output.sd),
            output.name,
        )
    return canvas.drawn(axes)


def _draw_effect(ax: Any, effect: Effect, response: str) -> None:
    if isinstance(effect.places, list):
        ax.plot(effect.values, "o", color=canvas.BLUE)
        crowded = sum(map(len, effect.places)) > 18
        ax.set_xticks(
            range(len(effect.places)), effect.places, parse_math=False, rotation=90 * crowded
        )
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
    ax.axline((observed[0], observed[0]), slope=1, color=canvas.INK, linewidth=0.8)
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


def _interval(mean: Floats, sd: Floats) -> Floats:
    return np.array([mean - Z_90 * sd, mean + Z_90 * sd])


def plot_curves(observed: Floats, predicted: Floats, sd: Floats, ax: Any) -> Any:
    """A few left-out runs from best to worst, the error of each output, and all together."""
    runs, errors, together = axes = canvas.panels(ax, [False] * 3, size=0.85)
    x, misses = np.arange(1, observed.shape[1] + 1), (predicted - observed) ** 2
    ranked, handles = np.argsort(misses.mean(axis=1)), []
    for row, colour in zip(
        ranked[[0, len(ranked) // 2, -1]], (canvas.GREEN, canvas.BLUE, canvas.ORANGE), strict=True
    ):
        runs.fill_between(
            x, *_interval(predicted[row], sd[row]), color=colour, alpha=0.25, linewidth=0
        )
        handles += runs.plot(x, predicted[row], color=colour)
        dotted = runs.plot(x, observed[row], ":", color=canvas.INK, linewidth=1)
    canvas.legend(runs, handles + dotted, ["best", "median", "worst", "observed"], "best")
    canvas.label(runs, title="Left-out runs, with 90% intervals", xlabel="output", ylabel="value")
    handles = errors.plot(x, np.sqrt(misses.mean(axis=0)), color=canvas.ORANGE)
    handles += errors.plot(x, np.sqrt(np.mean(sd**2, axis=0)), color=canvas.BLUE)
    canvas.legend(errors, handles, ["observed", "expected"], "best")
    canvas.label(errors, title="Error of each output", xlabel="output", ylabel="root mean square")
    some = np.random.default_rng(0).permutation(observed.size)[:5000]
    draw_agreement(
        together,
        observed.ravel()[some],
        predicted.ravel()[some],
        _interval(predicted, sd).reshape(2, -1)[:, some],
        "value",
    )
    return canvas.drawn(axes)
