"""The results of a design's runs, in their order."""

from typing import Any

import numpy as np

from pytgp._base import Bools, Floats
from pytgp._plots import canvas


def plot_progress(
    results: Floats, is_eligible: Bools, breaks: Bools, sign: float | None, name: str, ax: Any
) -> Any:
    """NaN is a failed run. With a `sign`, the best so far is the least of the results times it."""
    (ax,) = canvas.panels(ax, [False])
    runs, failed = np.arange(1, len(results) + 1), np.isnan(results)
    feasible = is_eligible & ~breaks
    ax.plot(runs[feasible], results[feasible], "o", color=canvas.BLUE, markersize=4, label="result")
    hollow = {"color": "grey", "fillstyle": "none", "markersize": 4}
    if (barred := is_eligible & breaks).any():
        ax.plot(runs[barred], results[barred], "o", label="breaks a constraint", **hollow)
    if (aside := ~is_eligible & ~failed).any():
        ax.plot(runs[aside], results[aside], "s", label="only informs the fit", **hollow)
    if sign is not None:
        best = sign * np.fmin.accumulate(np.where(feasible, sign * results, np.nan))
        ax.step(runs, best, where="post", color=canvas.GREEN, label="best so far")
    if failed.any():
        along_top = {"transform": ax.get_xaxis_transform(), "color": canvas.ORANGE}
        ax.plot(runs[failed], np.full(failed.sum(), 0.98), "x", label="failed", **along_top)
    ax.legend(fontsize="small", loc="center right" if failed.any() else "best")
    ax.xaxis.get_major_locator().set_params(integer=True)
    canvas.label(ax, title="progress", xlabel="run", ylabel=name)
    return ax
