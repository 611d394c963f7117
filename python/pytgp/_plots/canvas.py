"""Axes, labels and colours that all the plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pytgp._base import checks

# From Okabe and Ito's palette, which survives colour blindness.
BLUE, ORANGE, GREEN, INK = "#0072B2", "#D55E00", "#009E73", "#222222"
DATA_DOTS = {"color": INK, "markersize": 3.5, "markeredgecolor": "white", "markeredgewidth": 0.5}
#: Perceptually uniform maps, for surfaces and for criteria.
SURFACE_COLOURS, CRITERION_COLOURS = "viridis", "magma"


def chosen_outputs(outputs: Any, responses: Sequence[str]) -> list[int]:
    """Those that a plot shows: the ones asked for, or else the first six."""
    if outputs is None:
        return list(range(min(len(responses), 6)))
    return checks.columns("outputs", outputs, responses)


def panels(
    ax: Any, solid: Sequence[bool], shape: tuple[int, int] | None = None, size: float = 1
) -> list[Any]:
    """Axes for each panel, three-dimensional where `solid`: the caller's, or in a new figure."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        rows, columns = shape or (1, len(solid))
        figure = pyplot.figure(
            figsize=(5.2 * size * columns, 4.2 * size * rows), layout="constrained"
        )
        return [
            figure.add_subplot(rows, columns, i + 1, projection="3d" if is_solid else None)
            for i, is_solid in enumerate(solid)
        ]
    axes = list(np.ravel(ax))
    usable = len(axes) == len(solid) and all(isinstance(each, Axes) for each in axes)
    checks.require(usable, "ax", ax, f"be {len(solid)} Matplotlib axes, one for each panel")
    kinds_fit = all(
        is_solid == (each.name == "3d") for each, is_solid in zip(axes, solid, strict=True)
    )
    checks.require(kinds_fit, "ax", ax, "be three-dimensional for a perspective, and only then")
    return axes


def drawn(axes: Sequence[Any]) -> Any:
    """What a plot returns: its one axes, or an array of them."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def label(ax: Any, **texts: str | None) -> None:
    """Set `title`, `xlabel` and the like as plain text, so that "$" in a name is no formula."""
    for part, text in texts.items():
        if text is not None:
            getattr(ax, f"set_{part}")(text, parse_math=False)


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str], where: str) -> None:
    """`where` may be R's name for a place, such as "topright", or Matplotlib's."""
    for r_word, word in (("top", "upper "), ("bottom", "lower ")):
        if where.startswith(r_word):
            where = word + (where.removeprefix(r_word) or "center")
    # Matplotlib would leave out a name that starts with an underscore.
    box = ax.legend(handles, ["name"] * len(names), loc=where, fontsize="small")
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def legend_of_labels(ax: Any) -> None:
    """Of what was drawn with a label, each once."""
    handles, names = ax.get_legend_handles_labels()
    found = dict(zip(names, handles, strict=True))
    if 0 < len(found) <= 14:
        # Finding the best place is slow among very many points.
        is_crowded = any(len(line.get_xdata()) > 5000 for line in ax.lines)
        legend(ax, list(found.values()), list(found), "upper right" if is_crowded else "best")


def titled(main: str | None, text: str) -> str:
    return f"{main} {text}" if main else text
