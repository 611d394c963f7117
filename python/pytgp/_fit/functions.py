"""R's functions of a fit. Each takes a fit of any model."""

from typing import Any, TypeVar

import numpy as np

from pytgp._base import accepts_r_names, checks
from pytgp._fit.base import BaseFit
from pytgp._plots.partition import plot_partition
from pytgp._plots.scene import View
from pytgp._plots.trees import plot_trees

AnyFit = TypeVar("AnyFit", bound=BaseFit)


def require_fit(name: str, value: object, kind: type[AnyFit]) -> AnyFit:
    if not isinstance(value, kind):
        got = f"a {type(value).__name__}" if isinstance(value, BaseFit) else checks.shown(value)
        raise TypeError(f"{name} must be a fitted model, from btgp or the like; got {got}")
    return value


def predict(object: BaseFit, *args: Any, **kwargs: Any) -> Any:
    """R's spelling of ``object.predict(...)``."""
    return require_fit("object", object, BaseFit).predict(*args, **kwargs)


def plot(x: BaseFit, *args: Any, **kwargs: Any) -> Any:
    """R's spelling of ``x.plot(...)``."""
    return require_fit("x", x, BaseFit).plot(*args, **kwargs)


@accepts_r_names(None)
def tgp_trees(
    out: BaseFit, heights: Any = None, main: str | None = None, *, ax: Any = None, **style: Any
) -> Any:
    """Draw the best tree of each height, and return the axes.

    `heights` is some of the heights in `posts`, "map" for the MAP tree, or None for all. A leaf
    shows its number, its rows and any σ², on the working scale. Other keywords style the text.
    """
    fit = require_fit("out", out, BaseFit)
    fit._need_samples("tgp_trees")
    trees, held = fit._best_trees(), fit._sample.records.height
    if isinstance(heights, str):
        checks.choice("heights", heights, ["map"], prefix=False)
        trees = [fit._map_tree]
    elif heights is not None:
        trees = [
            trees[i] for i in np.flatnonzero(np.isin(held, checks.numbers("heights", heights)))
        ]
        checks.require(trees, "heights", heights, f"include one of {held.tolist()}")
    return plot_trees(trees, main, ax, style)


@accepts_r_names(None)
def mapT(
    out: BaseFit,
    proj: Any = None,
    slice: Any = None,
    add: bool = False,
    lwd: float = 2,
    *,
    ax: Any = None,
    **style: Any,
) -> Any:
    """Draw the data and the partition of the MAP tree, and return the axes.

    `proj` and `slice` are as for `Fit.plot`. With `add`, only the partition is drawn, by default
    on the current axes. Other keywords style its lines.
    """
    fit = require_fit("out", out, BaseFit)
    view, style = (
        View.read(fit._model, proj, slice),
        {"linewidth": checks.number("lwd", lwd)} | style,
    )
    return plot_partition(fit._map_tree, view, checks.flag("add", add), ax, style)
