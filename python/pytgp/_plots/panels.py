"""Draws one statistic: as a curve over one input, or as an image or a surface over two."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytgp._analysis.loess import Loess, Surface
from pytgp._base import Floats
from pytgp._plots import axes, canvas
from pytgp._plots.partition import draw_partition
from pytgp._plots.scene import Scene, View
from pytgp._plots.statistics import Statistic


@dataclass(frozen=True)
class Painter:
    """The options of one call of `plot`."""

    scene: Scene
    view: View
    partition: bool
    show_new: bool
    outline: Floats | None
    gridlen: Any
    span: float
    rankmax: int
    main: str | None
    #: The caller's labels for the x, y and z axes.
    labels: tuple[str | None, str | None, str | None]
    limits: dict[str, Floats] = field(default_factory=dict)
    #: Keywords for the main drawing call.
    style: dict[str, Any] = field(default_factory=dict)

    def curve(
        self, ax: Any, centre: Statistic, colour: str = canvas.BLUE, dots: str = canvas.INK
    ) -> Any:
        """The data, and a centre with its interval. Returns a handle for a legend."""
        order = np.argsort(centre.points[:, 0], kind="stable")
        x, middle = centre.points[order, 0], centre.values[order]
        low, high = centre.extras[:, order]
        style = {"color": colour, "label": centre.name} | self.style
        if self.view.is_projection(self.scene.model):
            new = centre.is_new[order] & self.show_new
            ax.vlines(x, low, high, color=style["color"], alpha=0.25, linewidth=1, label="interval")
            (handle,) = ax.plot(x[new], middle[new], **({"marker": ".", "linestyle": ""} | style))
        else:
            ax.fill_between(
                x, low, high, color=style["color"], alpha=0.2, linewidth=0, label="interval"
            )
            (handle,) = ax.plot(x, middle, **style)
        data = self._data()
        ax.plot(data[:, 0], data[:, -1], ".", color=dots, markersize=4, label="data")
        return handle

    def criterion_curve(self, ax: Any, statistic: Statistic) -> None:
        order = np.argsort(statistic.points[:, 0], kind="stable")
        marks = (
            {"marker": ".", "linestyle": ""} if self.view.is_projection(self.scene.model) else {}
        )
        style = {"color": canvas.ORANGE} | marks | self.style
        ax.plot(statistic.points[order, 0], statistic.values[order], **style)
        self._ranks(ax, statistic, np.column_stack([statistic.points, statistic.values]))

    def image(self, ax: Any, statistic: Statistic, colours: str) -> None:
        surface = self._smooth(statistic)
        style = {"cmap": colours, "shading": "gouraud", "rasterized": True} | self.style
        mesh = ax.pcolormesh(surface.x, surface.y, surface.z.T, **style)
        canvas.colour_bar(ax, mesh, self.labels[2] or statistic.name)
        if self.show_new:
            rings = {"markerfacecolor": "none", "markersize": 3, "markeredgewidth": 0.5}
            ax.plot(*statistic.points[statistic.is_new].T, "o", color="white", alpha=0.5, **rings)
        ax.plot(*self._data()[:, :2].T, "o", **canvas.DATA_DOTS)
        if self.outline is not None:
            ax.plot(*self.outline.T, color="black", linewidth=1, scalex=False, scaley=False)
        self._ranks(ax, statistic, statistic.points)

    def perspective(self, ax: Any, statistic: Statistic) -> None:
        surface = self._smooth(statistic)
        style = {"cmap": canvas.SURFACE_COLOURS, "linewidth": 0.1, "edgecolor": "#00000040"}
        ax.plot_surface(*np.meshgrid(surface.x, surface.y), surface.z.T, **(style | self.style))
        ax.view_init(elev=22, azim=-120)
        ax.set_box_aspect(None, zoom=0.9)
        canvas.label(ax, zlabel=self.labels[2] or self.scene.model.data.response)

    def finish(self, ax: Any, title: str, value_name: str) -> None:
        """The partition, the labels and the limits."""
        if self.partition and ax.name != "3d":
            draw_partition(ax, self.scene.tree, self.view)
        names = self.scene.model.data.names
        x, y = ([axes.name(self.scene.model, j) for j in self.view.columns] + [value_name])[:2]
        axes.scale(ax, self.scene.model, self.view.columns)
        held = "".join(f", {names[j]} = {value:g}" for j, value in self.view.fixed.items())
        held += "\nwhatever the other inputs are" * self.view.is_projection(self.scene.model)
        title = canvas.titled(self.main, f"{self.scene.model.data.response}: {title}{held}")
        canvas.label(ax, xlabel=self.labels[0] or x, ylabel=self.labels[1] or y, title=title)
        ax.set(**self.limits)

    def _data(self) -> Floats:
        """The shown columns of the data, then the response."""
        return self.view.data(self.scene.model)

    def _smooth(self, statistic: Statistic) -> Surface:
        keep = np.ones(len(statistic.values), dtype=bool)
        for j, name in enumerate(("xlim", "ylim")):
            low, high = np.sort(self.limits.get(name, (-np.inf, np.inf)))
            keep &= (statistic.points[:, j] >= low) & (statistic.points[:, j] <= high)
        points, values = statistic.points[keep], statistic.values[keep]
        if len(points) < 3 or not np.ptp(points, axis=0).all():
            raise ValueError(
                f"a plot over two inputs needs points that vary in both; got {len(points)} with a "
                f"{statistic.name}. Widen xlim and ylim, or give proj one column"
            )
        surface, _ = Loess(self.span).grid(points, values, self.gridlen)
        # A local quadratic can overshoot wildly where there are no points.
        return Surface(surface.x, surface.y, surface.z.clip(values.min(), values.max()))

    def _ranks(self, ax: Any, statistic: Statistic, places: Floats) -> None:
        if len(statistic.extras) != 1:
            return
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
        ranks = statistic.extras[0]
        last = ranks == len(self.scene.fields["rank"])
        unranked = last & (last.sum() > 1)  # The points that were not ranked share the last rank.
        for i in np.flatnonzero((ranks <= self.rankmax) & ~unranked):
            ax.annotate(f"{ranks[i]:.0f}", places[i], ha="center", va="center", size=7, bbox=box)
