"""The partition of the MAP tree and other boundaries, drawn over the inputs."""

from typing import Any

import numpy as np

from pytgp._analysis.trees import Tree, parts
from pytgp._base import Floats
from pytgp._plots import axes, canvas
from pytgp._plots.scene import View
from pytgp._sampling.states import inside


def draw_partition(ax: Any, tree: Tree, view: View, **style: Any) -> None:
    """Lines at the splits of one input, or the outlines of the leaves over two."""
    from matplotlib import patheffects
    from matplotlib.patches import Rectangle

    columns, held = view.columns, list(view.fixed)
    low, high = tree.leaf_boxes
    row = tree.model.data.X[:1].copy()
    row[0, held] = list(view.fixed.values())
    point = tree.model.to_unit(row)[0, held]
    visible = inside(point, low[:, held], high[:, held])
    corners = parts(tree.model, tree.state).reshape(len(low), 4, -1)[:, :2]
    boxes = corners[visible][:, :, columns]
    if len(columns) == 1:
        for value in np.unique(boxes[:, 1, 0][np.isfinite(high[visible, columns[0]])]):
            ax.axvline(
                value,
                **(
                    {"color": canvas.INK, "linestyle": "--", "linewidth": 1, "label": "split"}
                    | style
                ),
            )
    elif len(low) > 1:
        style.setdefault("color", "white")
        style.setdefault("label", "regions")
        style.setdefault("linewidth", 1.5)
        halo = patheffects.withStroke(linewidth=style["linewidth"] + 1.5, foreground=canvas.INK)
        effects = [halo] if style["color"] == "white" else []
        for corner, far in boxes:
            ax.add_patch(
                Rectangle(corner, *(far - corner), fill=False, path_effects=effects, **style)
            )


def draw_boundary(ax: Any, ticks: list[Floats], sums: Floats) -> None:
    """Where the sums pass 0 on a grid over one or two inputs, of which the first varies fastest."""
    from contourpy import contour_generator
    from matplotlib import patheffects

    if len(ticks) == 1:
        for i in np.flatnonzero(np.diff(sums > 0)):
            x = ticks[0][i] + np.diff(ticks[0])[i] * sums[i] / (sums[i] - sums[i + 1])
            ax.axvline(x, color=canvas.INK, linestyle="--", linewidth=1, label="boundary")
        return
    halo = patheffects.withStroke(linewidth=3, foreground=canvas.INK)
    for line in contour_generator(ticks[0], ticks[1], sums.reshape(len(ticks[1]), -1)).lines(0):
        ax.plot(*np.array(line).T, "w", linewidth=1.5, path_effects=[halo], label="boundary")


def plot_partition(tree: Tree, view: View, add: bool, ax: Any, style: dict[str, Any]) -> Any:
    """Over the data, or with `add` over whatever the axes show."""
    if add and ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    (ax,) = canvas.panels(ax, [False])
    if not add:
        data, rows = tree.model.data, view.data(tree.model)
        ax.plot(rows[:, 0], rows[:, 1], ".", color=canvas.INK)
        names = [data.names[j] for j in view.columns] + [data.response]
        canvas.label(ax, xlabel=names[0], ylabel=names[1], title="MAP partition")
        axes.scale(ax, tree.model, view.columns)
    draw_partition(ax, tree, view, **({"color": canvas.ORANGE} | style))
    ax.autoscale_view()
    return ax
