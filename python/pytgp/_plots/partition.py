"""The partition of the MAP tree, drawn over the inputs."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.patches import Rectangle

from pytgp._input import checks
from pytgp._input.problem import Box
from pytgp._names import accepts_r_names
from pytgp._plots import canvas
from pytgp._plots.view import View
from pytgp._result import tables
from pytgp._result.fit import Fit, require_fit
from pytgp._run.states import Trees, inside
from pytgp._types import Floats


def draw_partition(ax: Any, fit: Fit, view: View, **style: Any) -> None:
    draw_leaves(
        ax, fit._job.problem.Xsplit, fit._sample.records.best(), view.columns, view.fixed, **style
    )


def draw_leaves(
    ax: Any, Xsplit: Floats, state: Trees, columns: list[int], fixed: dict[int, float], **style: Any
) -> None:
    """Lines at the splits of one input, or the outlines of the leaves over two."""
    box, held, d = Box.around(Xsplit), list(fixed), Xsplit.shape[1]
    low, high = state.leaf_boxes(d)
    point = (np.array(list(fixed.values())) - box.low[held]) / box.width[held]
    visible = inside(point, low[:, held], high[:, held])
    boxes = tables.parts(Xsplit, state).reshape(-1, 4, d)[visible][:, :2, columns]
    if len(columns) == 1:
        for value in np.unique(boxes[:, 1, 0][np.isfinite(high[visible, columns[0]])]):
            ax.axvline(value, **({"color": canvas.INK, "linestyle": "--", "linewidth": 1} | style))
    elif len(low) > 1:
        style.setdefault("color", "white")
        style.setdefault("linewidth", 1.5)
        halo = patheffects.withStroke(linewidth=style["linewidth"] + 1.5, foreground=canvas.INK)
        effects = [halo] if style["color"] == "white" else []
        for corner, far in boxes:
            ax.add_patch(
                Rectangle(corner, *(far - corner), fill=False, path_effects=effects, **style)
            )


@accepts_r_names(None)
def mapT(
    out: Fit,
    proj: Any = None,
    slice: Any = None,
    add: bool = False,
    lwd: float = 2,
    *,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw the data and the partition of the MAP tree, and return the axes.

    `proj` and `slice` are as for `plot`. With `add`, only the partition is drawn, by default on the
    current axes. Other keywords style its lines.
    """
    fit = require_fit("out", out)
    view, problem = View.read(fit, proj, slice), fit._job.problem
    if checks.flag("add", add) and ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    (ax,) = canvas.panels(ax, [False])
    if not add:
        rows = np.column_stack([problem.X[:, view.columns], problem.Z])[view.keeps(fit, problem.X)]
        ax.plot(rows[:, 0], rows[:, 1], ".", color=canvas.INK)
        names = [problem.schema.names[j] for j in view.columns] + [fit.response]
        canvas.label(ax, xlabel=names[0], ylabel=names[1], title="MAP partition")
    draw_partition(
        ax, fit, view, **({"color": canvas.ORANGE, "linewidth": checks.number("lwd", lwd)} | style)
    )
    ax.autoscale_view()
    return ax
