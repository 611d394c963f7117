"""Plots of the mean response over the inputs: curves in time or along a line, and maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats
from pytgp._plots import canvas

_MAPS = {"mean": "mean over the inputs", "std": "its standard error", "spread": "spread"}


def plot_propagation(
    along: pd.DataFrame, fields: Mapping[str, Floats], responses: Sequence[str], when: str, ax: Any
) -> Any:
    """Each field has a row for each row of `along`, and a column for each response."""
    x, names, q = along.to_numpy(), list(along.columns), len(responses)
    if len(names) == 1:
        axes, order = canvas.panels(ax, [False] * q), np.argsort(x[:, 0])
        for j, each in enumerate(axes):
            handles = _curve(each, x[order, 0], {k: v[order, j] for k, v in fields.items()})
            canvas.label(each, title=f"{responses[j]}: {_MAPS['mean']}{when}", xlabel=names[0])
        keys = ["mean", "its 95% interval", "± spread over the inputs"]
        canvas.legend(axes[0], handles, keys, "best")
        return canvas.drawn(axes)

    axes = canvas.panels(ax, [False] * 3 * q, (q, 3), 0.8)
    for each, (j, name) in zip(axes, [(j, name) for j in range(q) for name in _MAPS], strict=True):
        colours = canvas.SURFACE_COLOURS if name == "mean" else canvas.CRITERION_COLOURS
        _map(each, x, fields[name][:, j], colours)
        title = f"{responses[j]}: {_MAPS[name]}{when}"
        canvas.label(each, title=title, xlabel=names[0], ylabel=names[1])
    return canvas.drawn(axes)


def _curve(ax: Any, x: Floats, fields: Mapping[str, Floats]) -> list[Any]:
    mean, spread = fields["mean"], fields["spread"]
    (line,) = ax.plot(x, mean, color=canvas.BLUE)
    style = {"color": canvas.BLUE, "alpha": 0.35, "linewidth": 0}
    interval = ax.fill_between(x, fields["lower"], fields["upper"], **style)
    return [line, interval, ax.fill_between(x, mean - spread, mean + spread, color="0.9", zorder=0)]


def _map(ax: Any, places: Floats, values: Floats, colours: str) -> None:
    if np.linalg.matrix_rank(places - places.mean(axis=0)) == 2:
        drawn = ax.tripcolor(*places.T, values, cmap=colours, shading="gouraud", rasterized=True)
    else:
        drawn = ax.scatter(*places.T, c=values, cmap=colours)
    ax.figure.colorbar(drawn, ax=ax)
    ax.margins(0)
