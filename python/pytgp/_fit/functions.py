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
    """R's spelling of ``object.predict(...)``.

    Args:
        object: A fit.
        *args: Passed to its `predict`. The first is the points.
        **kwargs: Likewise.

    Returns:
        A fit whose `ZZ_` fields are at those points.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> pytgp.predict(fit, [10, 20]).ZZ_mean.shape
        (2,)
    """
    return require_fit("object", object, BaseFit).predict(*args, **kwargs)


def plot(x: BaseFit, *args: Any, **kwargs: Any) -> Any:
    """R's spelling of ``x.plot(...)``.

    Args:
        x: A fit.
        *args: Passed to its `plot`.
        **kwargs: Likewise.

    Returns:
        The axes that it drew on.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> axes = pytgp.plot(fit, layout="both")
    """
    return require_fit("x", x, BaseFit).plot(*args, **kwargs)


@accepts_r_names(None)
def tgp_trees(
    out: BaseFit, heights: Any = None, main: str | None = None, *, ax: Any = None, **style: Any
) -> Any:
    """Draw the most probable tree of each height.

    A leaf shows its number, its rows and any σ², on the working scale.

    Args:
        out: A fit with a tree.
        heights: Some of the heights in its `posts`; "map" for the most probable tree of all; or
            None for every height.
        main: A title.
        **style: Matplotlib's properties of the text.

    Returns:
        The axes that it drew on.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> axes = pytgp.tgp_trees(fit, "map")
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
    """Draw the data, and the regions of the most probable tree.

    Args:
        out: A fit with a tree.
        proj: The one or two inputs to show, by name or by number from 1.
        slice: Where to hold the other inputs, as for `Fit.plot`.
        add: Whether to draw only the regions, by default on the current axes.
        lwd: The width of their lines.
        **style: Matplotlib's further properties of the lines.

    Returns:
        The axes that it drew on.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> axes = pytgp.mapT(fit)
    """
    fit = require_fit("out", out, BaseFit)
    view, style = (
        View.read(fit._model, proj, slice),
        {"linewidth": checks.number("lwd", lwd)} | style,
    )
    return plot_partition(fit._map_tree, view, checks.flag("add", add), ax, style)
