"""R's `plot` of a fit: which panels, showing what."""

import dataclasses
from typing import Any

import numpy as np

from pytgp._analysis import Sens
from pytgp._analysis.loess import read_span
from pytgp._base import accepts_r_names, checks
from pytgp._input import tables
from pytgp._plots import canvas, statistics
from pytgp._plots.panels import Painter
from pytgp._plots.scene import Scene, View
from pytgp._plots.sensitivity import plot_sensitivity
from pytgp._sampling import Model

#: Matplotlib's keywords that make sense for the main drawing call of some panel.
_STYLE = (
    *("alpha", "cmap", "color", "linestyle", "linewidth"),
    *("marker", "markersize", "vmax", "vmin"),
)


@accepts_r_names(_STYLE)
def plot(
    scene: Scene,
    sens: Sens | None,
    /,
    pparts: bool = True,
    proj: Any = None,
    slice: Any = None,
    map: Any = None,
    as_: str | None = None,
    center: str = "mean",
    layout: str = "both",
    main: str | None = None,
    xlab: str | None = None,
    ylab: str | None = None,
    zlab: str | None = None,
    pc: str = "pc",
    gridlen: Any = (40, 40),
    span: float = 0.1,
    pXX: bool = True,
    legendloc: str = "topright",
    maineff: Any = True,
    mrlayout: str = "both",
    rankmax: int = 20,
    *,
    ax: Any = None,
    xlim: Any = None,
    ylim: Any = None,
    **style: Any,
) -> Any:
    """`Fit.plot` describes the arguments."""
    model = scene.model
    layout = checks.choice("layout", layout, ("both", "surf", "as", "sens"), prefix=False)
    center = checks.choice("center", center, list(statistics.CENTRES), prefix=False)
    as_ = None if as_ is None else checks.choice("as_", as_, statistics.CRITERIA, prefix=False)
    solid = checks.choice("pc", pc, ("pc", "c"), prefix=False) == "pc"
    limits = {
        k: checks.numbers(k, v, 2) for k, v in (("xlim", xlim), ("ylim", ylim)) if v is not None
    }
    if layout == "sens":
        axes = plot_sensitivity(
            sens, model.data.names, ylab or model.data.response, ax, style, maineff, legendloc, main
        )
        for each in axes[:-2] if isinstance(maineff, bool | np.bool_) else axes:
            canvas.label(each, xlabel=xlab)
            each.set(**limits)
        return canvas.drawn(axes)

    outline = None if map is None else tables.matrix(map, "map")[1]
    checks.require(outline is None or outline.shape[1] == 2, "map", map, "have two columns")
    views = [View.read(model, proj, slice, level) for level in _fidelities(model, mrlayout)]
    painter = Painter(
        scene,
        views[0],
        partition=checks.flag("pparts", pparts),
        show_new=checks.flag("pXX", pXX),
        outline=outline,
        gridlen=gridlen,
        span=read_span(span),
        rankmax=checks.whole("rankmax", rankmax),
        main=main,
        labels=(xlab, ylab, zlab),
        limits=limits,
        style=style,
    )
    if len(views) == 2:
        if as_ is not None or layout == "as":
            raise ValueError("mrlayout must be 'coarse' or 'fine' to show a criterion; got 'both'")
        return canvas.drawn(_both_fidelities(painter, views, center, legendloc, ax))
    if layout == "both" and ax is not None and np.size(ax) == 1:
        layout = "surf" if as_ is None else "as"
    return canvas.drawn(_surface_and_criterion(painter, layout, center, as_, solid, ax))


def _fidelities(model: Model, mrlayout: str) -> list[float | None]:
    which = checks.choice("mrlayout", mrlayout, ("both", "coarse", "fine"))
    if not model.has_fidelity:
        checks.require(which == "both", "mrlayout", mrlayout, "be 'both' unless corr is 'mrexpsep'")
        return [None]
    box = model.scaling.box
    levels = {"coarse": box.low[0], "fine": box.low[0] + box.width[0]}
    return [level for name, level in levels.items() if which in ("both", name)]


def _surface_and_criterion(
    painter: Painter, layout: str, center: str, as_: str | None, solid: bool, ax: Any
) -> list[Any]:
    scene, view, response = painter.scene, painter.view, painter.scene.model.data.response
    flat = len(view.columns) == 1
    centre = None if layout == "as" else statistics.centre(scene, view, center)
    criterion = None if layout == "surf" else statistics.criterion(scene, view, as_)
    if ax is not None:  # The caller's axes are kept, so flat ones get an image.
        solid = solid and getattr(np.ravel(ax)[0], "name", "") == "3d"
    axes = canvas.panels(
        ax, [solid and not flat] * (centre is not None) + [False] * (criterion is not None)
    )
    if centre is not None:
        if flat:
            painter.curve(axes[0], centre)
        elif solid:
            painter.perspective(axes[0], centre)
        else:
            painter.image(axes[0], centre, canvas.SURFACE_COLOURS)
        interval = f" and {95 if center == 'km' else 90}% interval" if flat else ", smoothed"
        painter.finish(axes[0], centre.name + interval, response)
        if flat:
            canvas.legend_of_labels(axes[0])
    if criterion is not None:
        if flat:
            painter.criterion_curve(axes[-1], criterion)
        else:
            painter.image(axes[-1], criterion, canvas.CRITERION_COLOURS)
        painter.finish(axes[-1], criterion.name, criterion.name)
    return axes


def _both_fidelities(
    painter: Painter, views: list[View], center: str, legendloc: str, ax: Any
) -> list[Any]:
    scene, response = painter.scene, painter.scene.model.data.response
    painters = [dataclasses.replace(painter, view=view) for view in views]
    centres = [statistics.centre(scene, view, center) for view in views]
    if len(views[0].columns) == 2:
        axes = canvas.panels(ax, [False, False])
        for each, one, centre, name in zip(
            axes, painters, centres, ("coarse", "fine"), strict=True
        ):
            one.image(each, centre, canvas.SURFACE_COLOURS)
            one.finish(each, f"{name} {centre.name}", response)
        return axes
    axes = canvas.panels(ax, [False])
    colours = (canvas.BLUE, canvas.ORANGE)
    handles = [
        one.curve(axes[0], centre, colour, colour)
        for one, centre, colour in zip(painters, centres, colours, strict=True)
    ]
    canvas.legend(axes[0], handles, ["coarse", "fine"], legendloc)
    dataclasses.replace(painter, view=View(views[0].columns)).finish(
        axes[0], centres[0].name, response
    )
    return axes
