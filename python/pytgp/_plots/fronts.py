"""The runs of a design with several objectives, and those that no other beats."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from pytgp._base import Bools, Floats
from pytgp._plots import canvas


def plot_front(
    results: Floats,
    counts: Bools,
    front: Floats,
    reference: Floats,
    signs: Floats,
    names: Sequence[str],
    ax: Any,
) -> Any:
    """A panel for each pair of objectives. A run that does not count could not be on the front, and
    a reference is NaN if it was not given."""
    pairs = list(combinations(range(len(names)), 2))
    columns = min(len(pairs), 3)
    axes = canvas.panels(ax, [False] * len(pairs), (len(pairs) // columns, columns), 0.85)
    for own, pair in zip(axes, map(list, pairs), strict=True):
        dots = {"markersize": 4, "linestyle": "none", "marker": "o"}
        own.plot(*results[counts][:, pair].T, color=canvas.BLUE, alpha=0.5, label="result", **dots)
        if not counts.all():
            barred = results[~counts][:, pair].T
            own.plot(*barred, color="grey", fillstyle="none", label="does not count", **dots)
        if len(names) == 2:
            own.step(*front.T, where="post", color=canvas.GREEN, linewidth=1)
        own.plot(*front[:, pair].T, color=canvas.GREEN, label="front", **dots | {"markersize": 6})
        for line, level in zip((own.axvline, own.axhline), reference[pair], strict=True):
            if np.isfinite(level):
                line(level, color=canvas.ORANGE, linestyle=":", linewidth=1, label="reference")
        across, up = (f"{names[k]} ({'min' if signs[k] > 0 else 'max'})" for k in pair)
        canvas.label(own, xlabel=across, ylabel=up)
    canvas.legend_of_labels(axes[0])
    return canvas.drawn(axes)
