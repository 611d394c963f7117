"""Axes, labels and colours that all the plots share."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pytgp._base import checks

# From Okabe and Ito's palette, which survives colour blindness.
BLUE, ORANGE, GREEN, INK = "#0072B2", "#D55E00", "#009E73", "#222222"
DATA_DOTS = {"color": INK, "markersize": 3.5, "markeredgecolor": "white", "markeredgewidth": 0.5}
#: Perceptually uniform maps, for surfaces and for criteria.
SURFACE_COLOURS, CRITERION_COLOURS = "viridis", "magma"
#: So many characters of one point fit in an inch of a panel. No text is wrapped to fewer than the
#: second number.
_CHARACTERS_PER_INCH, _LEAST_CHARACTERS = 128, 12
#: The inches of a panel that its ticks and the labels across take.
_MARGIN = 0.55
#: The width of a name beside an axis. Among more ticks than the second number, it has one line.
_TICK_CHARACTERS, _FEW_TICKS = 18, 8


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


def fitted(text: str, width: int, lines: int) -> str:
    """Each line is wrapped to so many characters. One that would then take too many lines loses its
    middle, since long names often differ only at their ends."""
    found = []
    for line in text.splitlines():
        parts, kept = textwrap.wrap(line, width), width * lines
        while len(parts) > lines:
            kept -= 2
            parts = textwrap.wrap(f"{line[: kept // 2]}…{line[len(line) - kept // 2 :]}", width)
        found += parts
    return "\n".join(found)


def characters(ax: Any, along: str, points: float = 10) -> int:
    """How many of that size fit beside a panel, along "x" or "y"."""
    size = ax.figure.bbox.size / ax.figure.dpi
    cell = ax.get_subplotspec()
    if cell is None:
        size *= ax.get_position().size
    else:
        rows, columns = cell.get_topmost_subplotspec().get_gridspec().get_geometry()
        size *= len(cell.colspan) / columns, len(cell.rowspan) / rows
    inches = size["xy".index(along)] - _MARGIN
    return max(int(inches * _CHARACTERS_PER_INCH / points), _LEAST_CHARACTERS)


def label(ax: Any, **texts: str | None) -> None:
    """Set `title`, `xlabel` and the like as plain text, so that "$" in a name is no formula."""
    for part, text in texts.items():
        if text is not None:
            getattr(ax, f"set_{part}")(fitted(text, *_room(ax, part)), parse_math=False)


def _room(ax: Any, part: str) -> tuple[int, int]:
    """The characters in a line, and the lines."""
    if part == "title":
        return characters(ax, "x", 12), 3
    width = characters(ax, "x" if part == "xlabel" else "y")
    return (width * 2 // 3, 1) if ax.name == "3d" else (width, 2)


def colour_bar(ax: Any, mesh: Any, name: str) -> None:
    text = fitted(name, characters(ax, "y"), 2)
    ax.figure.colorbar(mesh, ax=ax).set_label(text, parse_math=False)


def name_ticks(ax: Any, along: str, places: Iterable[float], names: Sequence[str]) -> None:
    """Along "x" they stand upright, unless there is room for each under its tick."""
    room = characters(ax, "x", 12) // len(names)
    is_upright = along == "x" and room < min(max(map(len, names)), _LEAST_CHARACTERS)
    width = _TICK_CHARACTERS if is_upright or along == "y" else room
    shown = [fitted(each, width, 1 if len(names) > _FEW_TICKS else 2) for each in names]
    getattr(ax, f"set_{along}ticks")(
        list(places), shown, parse_math=False, rotation=90 * is_upright
    )


def legend(ax: Any, handles: Sequence[Any], names: Sequence[str], where: str) -> None:
    """`where` may be R's name for a place, such as "topright", or Matplotlib's."""
    for r_word, word in (("top", "upper "), ("bottom", "lower ")):
        if where.startswith(r_word):
            where = word + (where.removeprefix(r_word) or "center")
    # Matplotlib would leave out a name that starts with an underscore.
    box = ax.legend(handles, ["name"] * len(names), loc=where, fontsize="small")
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=fitted(name, characters(ax, "x", 14), 2), parse_math=False)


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
