"""Main effects and Sobol indices."""

from typing import Any

import numpy as np

from pytgp._analysis import Sens
from pytgp._base import checks
from pytgp._plots import canvas

_DASHES = ("-", "--", ":", "-.")


def plot_sensitivity(
    sens: Sens | None,
    names: list[str],
    response: str,
    ax: Any,
    style: dict[str, Any],
    maineff: Any = True,
    legendloc: str = "best",
    main: str | None = None,
) -> list[Any]:
    if sens is None:
        raise ValueError(
            "layout='sens' needs a fit with a sensitivity analysis; use sens() or sens_p"
        )
    if not isinstance(maineff, bool | np.bool_):
        grid = np.atleast_2d(np.array(maineff, dtype=object))
        columns = [checks.column("maineff", each, names) for each in grid.ravel()]
        checks.require(
            grid.ndim == 2 and columns, "maineff", maineff, "be a flag or a matrix of columns"
        )
        axes = canvas.panels(ax, [False] * len(columns), (len(grid), grid.shape[1]), 0.7)
        for each, j in zip(axes, columns, strict=True):
            _one_effect(each, sens, j, {"color": canvas.BLUE} | style)
            canvas.label(
                each, xlabel=names[j], ylabel=response, title=canvas.titled(main, "main effect")
            )
        return axes

    axes = canvas.panels(ax, [False] * (2 + bool(maineff)), size=0.85)
    if maineff:
        _all_effects(axes[0], sens, names, legendloc, style)
        title = canvas.titled(main, "main effects")
        canvas.label(axes[0], xlabel="input, as a share of its range", ylabel=response, title=title)
    indices = {"first-order indices": sens.S, "total indices": np.maximum(sens.T, 0)}
    for each, (title, values) in zip(axes[-2:], indices.items(), strict=True):
        each.boxplot(values, medianprops={"color": canvas.ORANGE}, flierprops={"markersize": 2})
        canvas.name_ticks(each, "x", range(1, len(names) + 1), names)
        each.set_ylim(0, 1.05 * max(sens.S.max(), sens.T.max(), 0.01))
        canvas.label(each, title=canvas.titled(main, title), ylabel="share of the variance")
    return axes


def _one_effect(ax: Any, sens: Sens, j: int, style: dict[str, Any]) -> None:
    x, mean = sens.Xgrid[:, j], sens.ZZ_mean_original[:, j]
    low, high = sens.ZZ_q1_original[:, j], sens.ZZ_q2_original[:, j]
    if sens.par.shape[j] == 0:
        ax.vlines(x, low, high, color=style["color"], alpha=0.5)
        ax.set(xticks=[0, 1], xlim=(-0.5, 1.5))
        style = {"marker": "o"} | style
    else:
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    ax.plot(x, mean, **style)


def _all_effects(ax: Any, sens: Sens, names: list[str], where: str, style: dict[str, Any]) -> None:
    handles, share = [], np.linspace(0, 1, sens.par.ngrid)
    for j, mean in enumerate(sens.ZZ_mean_original.T):
        look = {"marker": "o" if sens.par.shape[j] == 0 else "", "linestyle": _DASHES[j // 10 % 4]}
        handles += ax.plot(share, mean, **(look | style))
    canvas.legend(ax, handles, names, where)
