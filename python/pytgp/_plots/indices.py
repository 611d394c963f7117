"""Sobol indices with their intervals, beside the main effects."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pytgp._plots import canvas

_MOST_BARS, _MOST_CURVES = 15, 8
#: A level's name is cut to this, beside its dot.
_LEVEL_CHARACTERS = 16


def plot_indices(table: pd.DataFrame, effects: Mapping[str, Any], response: str, ax: Any) -> Any:
    bars, curves = axes = canvas.panels(ax, [False, False])
    kinds = [("S", "alone (first-order)", canvas.BLUE), ("T", "in all (total)", canvas.ORANGE)]
    kinds += [("shapley", "Shapley effect", "0.5")] * ("shapley" in table)
    table = table.sort_values(kinds[-1][0], ascending=False, kind="stable")[:_MOST_BARS]
    places, width = np.arange(len(table)), 0.8 / len(kinds)
    for k, (name, text, colour) in enumerate(kinds):
        reach = [table[name] - table[f"{name}_low"], table[f"{name}_high"] - table[name]]
        bars.barh(
            places - 0.4 + (k + 0.5) * width,
            table[name],
            width,
            xerr=reach,
            color=colour,
            label=text,
        )
    canvas.name_ticks(bars, "y", places, list(table.index))
    bars.invert_yaxis()
    bars.legend(fontsize="small")
    canvas.label(
        bars,
        title=f"{response}: Sobol indices, with 90% intervals",
        xlabel="share of the surface's variance",
    )

    active = [name for i, name in enumerate(table.index) if i == 0 or table["T"][name] > 0.001]
    grouped = [
        name for name in effects if name not in table.index and not set(table.index) <= set(effects)
    ]
    names = [name for name in (*active, *grouped) if name in effects][:_MOST_CURVES]
    handles = [_draw_effect(curves, effects[name]) for name in names]
    canvas.legend(curves, handles, names, "best")
    canvas.label(
        curves,
        title="main effects",
        xlabel="input, from its lowest to its highest value",
        ylabel=f"average {response}",
    )
    return canvas.drawn(axes)


def _draw_effect(ax: Any, effect: Any) -> Any:
    if isinstance(effect.index[0], str):
        places = (np.arange(len(effect)) + 0.5) / len(effect)
        (dots,) = ax.plot(places, effect.to_numpy(), "o")
        for place, (level, value) in zip(places, effect.items(), strict=True):
            ax.annotate(
                canvas.fitted(level, _LEVEL_CHARACTERS, 1),
                (place, value),
                (4, 4),
                textcoords="offset points",
                fontsize="x-small",
                color=dots.get_color(),
                parse_math=False,
            )
        return dots
    offsets = effect.index - effect.index[0]
    places = offsets / offsets[-1] if len(effect) > 1 else np.full(1, 0.5)
    return ax.plot(places, effect.to_numpy(), marker="o" if len(effect) < 8 else "")[0]
