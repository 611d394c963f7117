"""Plots of the mean response over the inputs: curves in time or along a line, and maps."""

from typing import Any

import numpy as np

from pytgp._emulators.propagation import Propagation
from pytgp._input import checks
from pytgp._plots import canvas


def plot_propagation(result: Propagation, at: object, ax: Any) -> Any:
    places, times = (1 if frame is None else len(frame) for frame in (result.space, result.time))
    q, along = len(result.responses), result.space if places > 1 else result.time
    if along is None or along.shape[1] > 2:
        raise ValueError(
            "a propagation needs time, or space with one or two coordinates, to be plotted"
        )
    checks.require(at is None or places > 1, "at", at, "be None for a curve in time")
    moment = (
        slice(None)
        if places == 1
        else times - 1
        if at is None
        else checks.whole("at", at, 0, times - 1)
    )
    fields = {
        name: result[name].reshape(places, times, q)[:, moment].reshape(-1, q)
        for name in ("mean", "std", "spread", "lower", "upper")
    }
    when = ""
    if places > 1 and result.time is not None:
        when = f", {result.time.columns[0]} = {result.time.to_numpy()[moment, 0]:g}"
    x, names = along.to_numpy(), list(along.columns)

    if len(names) == 1:
        axes, order = canvas.panels(ax, [False] * q), np.argsort(x[:, 0])
        for j, each in enumerate(axes):
            mean, _, spread, lower, upper = (values[order, j] for values in fields.values())
            handles = [
                *each.plot(x[order, 0], mean, color=canvas.BLUE),
                each.fill_between(
                    x[order, 0], lower, upper, color=canvas.BLUE, alpha=0.35, linewidth=0
                ),
                each.fill_between(x[order, 0], mean - spread, mean + spread, color="0.9", zorder=0),
            ]
            canvas.label(
                each, title=f"{result.responses[j]}: mean over the inputs{when}", xlabel=names[0]
            )
        canvas.legend(
            axes[0], handles, ["mean", "its 95% interval", "± spread over the inputs"], "best"
        )
        return canvas.drawn(axes)

    axes = canvas.panels(ax, [False] * 3 * q, (q, 3), 0.8)
    titles = {"mean": "mean over the inputs", "std": "its standard error", "spread": "spread"}
    for i, each in enumerate(axes):
        name = list(titles)[i % 3]
        colours = canvas.SURFACE_COLOURS if name == "mean" else canvas.CRITERION_COLOURS
        values = fields[name][:, i // 3]
        if np.linalg.matrix_rank(x - x.mean(axis=0)) == 2:
            drawn = each.tripcolor(*x.T, values, cmap=colours, shading="gouraud", rasterized=True)
        else:
            drawn = each.scatter(*x.T, c=values, cmap=colours)
        each.figure.colorbar(drawn, ax=each)
        each.margins(0)
        canvas.label(
            each,
            title=f"{result.responses[i // 3]}: {titles[name]}{when}",
            xlabel=names[0],
            ylabel=names[1],
        )
    return canvas.drawn(axes)
