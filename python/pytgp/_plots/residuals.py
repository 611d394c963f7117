"""The plot of leave-one-out residuals."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, checks
from pytgp._plots import canvas
from pytgp._plots.axes import show_dates

_MOST_OUTPUTS, _MOST_VALUES = 12, 5000


def plot_residuals(
    X: pd.DataFrame,
    means: Floats,
    standardised: Floats,
    responses: Sequence[str],
    dates: Sequence[str],
    proj: Any,
    ax: Any,
) -> Any:
    """`means` and `standardised` have a column for each response."""
    names, n = list(X.columns), len(X)
    column = 0 if len(names) == 1 else None
    if proj is not None:
        column = checks.column("proj", proj, names)
    against, quantiles = axes = canvas.panels(ax, [False, False])
    handles = []
    if len(responses) > _MOST_OUTPUTS:  # Then some of all the values are drawn in one colour.
        some = np.random.default_rng(0).permutation(means.size)[:_MOST_VALUES]
        X, n = X.iloc[some // len(responses)], len(some)
        means, standardised = means.reshape(-1, 1)[some], standardised.reshape(-1, 1)[some]
    for mean, residuals in zip(means.T, standardised.T, strict=True):
        style = {"markersize": 5 if n < 1000 else 2, "rasterized": n >= 1000}
        handles += against.plot(
            mean if column is None else X.iloc[:, column], residuals, ".", **style
        )
        ordered = np.sort(residuals[np.isfinite(residuals)])
        normal = [NormalDist().inv_cdf((i + 0.5) / len(ordered)) for i in range(len(ordered))]
        quantiles.plot(normal, ordered, ".", **style)
    against.axhspan(-2, 2, color="0.92", zorder=0, label="should hold 95%")
    canvas.legend_of_labels(against)
    if column is not None and names[column] in dates:
        show_dates(against.xaxis)
    quantiles.axline((0, 0), slope=1, color=canvas.INK, linewidth=1)
    across = "leave-one-out mean" if column is None else names[column]
    canvas.label(
        against, title="Leave-one-out residuals", xlabel=across, ylabel="standardised residual"
    )
    canvas.label(
        quantiles,
        title="Against the normal distribution",
        xlabel="normal quantile",
        ylabel="standardised residual",
    )
    if len(handles) > 1:
        canvas.legend(quantiles, handles, responses, "topleft")
    return canvas.drawn(axes)
