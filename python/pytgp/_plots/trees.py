"""Diagrams of the best trees."""

import math
from typing import Any

import numpy as np

from pytgp._input import checks
from pytgp._input.problem import Problem
from pytgp._names import accepts_r_names
from pytgp._plots import canvas
from pytgp._result import summary, tables
from pytgp._result.fit import Fit, require_fit
from pytgp._run.states import States


@accepts_r_names(None)
def tgp_trees(
    out: Fit, heights: Any = None, main: str | None = None, *, ax: Any = None, **style: Any
) -> Any:
    """Draw the best tree of each height, and return the axes.

    `heights` is some of the heights in `posts`, "map" for the MAP tree, or None for all. A leaf
    shows its number, its rows and its σ² on the working scale. Other keywords style the text.
    """
    fit = require_fit("out", out)
    fit._need_samples("tgp_trees")
    records = fit._sample.records
    if isinstance(heights, str):
        checks.choice("heights", heights, ["map"], prefix=False)
        records = records.best()
    elif heights is not None:
        seen = np.flatnonzero(np.isin(records.height, checks.numbers("heights", heights)))
        checks.require(len(seen), "heights", heights, f"include one of {records.height.tolist()}")
        records = records.take(seen)
    columns = math.ceil(math.sqrt(len(records)))
    size = max(0.8, records.leaf_counts.max() / 6)
    axes = canvas.panels(
        ax, [False] * len(records), (math.ceil(len(records) / columns), columns), size
    )
    for i, each in enumerate(axes):
        _draw(each, fit._job.problem, records.take([i]), style)
        title = f"height {records.height[i]}, lpost {records.lpost[i]:.2f}"
        canvas.label(each, title=canvas.titled(main, title))
    return canvas.drawn(axes)


def _draw(ax: Any, problem: Problem, state: States, style: dict[str, Any]) -> None:
    tree = tables.tree_frame(problem, state)
    text = {"ha": "center", "va": "center", "fontsize": 9, "parse_math": False} | style
    # Leaves stand side by side, and a split midway between its children, which follow it.
    across: dict[int, float] = {}
    leaves = int(state.leaf_counts[0])
    for column, (_, node) in zip(state.column[::-1], tree[::-1].iterrows(), strict=True):
        number = int(node["rows"])
        depth = number.bit_length()
        if column < 0:
            across[number], leaves = leaves, leaves - 1
            words = f"leaf {leaves + 1}\nn = {node['n']}\nσ² = {node['s2']:.2g}"
        else:
            left, right = across[2 * number], across[2 * number + 1]
            across[number] = (left + right) / 2
            words = summary.condition(
                problem.schema, problem.box, column, node["val"], left=True
            ).replace("<=", "≤")
            ax.plot(
                [left, across[number], right], [depth + 1, depth, depth + 1], color="0.6", zorder=1
            )
            for side, answer in ((left, "yes"), (right, "no")):
                place = (0.55 * across[number] + 0.45 * side, depth + 0.45)
                ax.text(
                    *place,
                    answer,
                    backgroundcolor="white",
                    **({"color": "0.4"} | text | {"fontsize": 7}),
                )
        fill = "#DCEBF5" if column < 0 else "white"
        box = {"boxstyle": "round", "facecolor": fill, "edgecolor": canvas.BLUE}
        ax.text(across[number], depth, words, bbox=box, **text)
    ax.set(xlim=(0.4, state.leaf_counts[0] + 0.6), ylim=(state.height[0] + 0.5, 0.6))
    ax.set_axis_off()
