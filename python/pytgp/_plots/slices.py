"""A posterior over one or two inputs, with the others held at fixed values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._analysis import Posterior, Tree
from pytgp._base import Floats, checks
from pytgp._base.names import listed
from pytgp._input import Observations
from pytgp._plots import canvas
from pytgp._plots.partition import draw_partition
from pytgp._plots.scene import View
from pytgp._sampling import Model


@dataclass(frozen=True)
class Slice:
    """A grid over the inputs that a view shows."""

    data: Observations
    view: View
    ticks: list[Floats]

    @classmethod
    def read(cls, model: Model, proj: Any, at: Any, gridlen: Any) -> Self:
        data, box = model.data, model.scaling.box
        columns = _usual_columns(data) if proj is None else checks.columns("proj", proj, data.names)
        checks.require(len(columns) in (1, 2), "proj", proj, "be one column or two")
        medians = np.quantile(data.X, 0.5, axis=0, method="lower")
        held = {j: float(median) for j, median in enumerate(medians) if j not in columns}
        usable = at is None or isinstance(at, Mapping)
        checks.require(usable, "at", at, "be a dictionary of inputs and values")
        for key, value in (at or {}).items():
            j = checks.column("at", key, data.names)
            checks.require(j in held, "at", key, "name only inputs that are not shown")
            held[j] = checks.number("at", value)
        count = checks.whole("gridlen", gridlen or (200 if len(columns) == 1 else 50), 2, 1000)
        ticks = [box.low[j] + box.width[j] * np.linspace(0, 1, count) for j in columns]
        return cls(data, View(columns, held), ticks)

    def points(self) -> Floats:
        shown = np.column_stack([mesh.ravel() for mesh in np.meshgrid(*self.ticks)])
        points = np.empty((len(shown), len(self.data.names)))
        points[:, self.view.columns] = shown
        points[:, list(self.view.fixed)] = list(self.view.fixed.values())
        return points

    def plot(
        self,
        posterior: Posterior,
        outputs: list[int],
        tree: Tree | None,
        others: Mapping[str, Posterior],
        ax: Any,
    ) -> Any:
        """A row for each output: its mean, its deviation, and the means of any `others`."""
        flat, q, across = len(self.ticks) == 1, len(self.data.responses), 2 + len(others)
        size = 1 if len(outputs) == 1 else 0.8
        axes = canvas.panels(ax, [False] * across * len(outputs), (len(outputs), across), size)
        centre = "mean and 90% interval" if flat else "mean"
        mean, std = posterior.mean.reshape(-1, q), posterior.std.reshape(-1, q)
        interval = posterior.quantile([0.05, 0.95]).reshape(2, -1, q) if flat else np.empty(0)
        for j, left, right in zip(outputs, axes[::across], axes[1::across], strict=True):
            if flat:
                self._curve(left, mean[:, j], interval[..., j])
                self._observations(left, self.data.Y[:, j])
                right.plot(self.ticks[0], std[:, j], color=canvas.ORANGE)
            else:
                self._image(left, mean[:, j], canvas.SURFACE_COLOURS)
                self._image(right, std[:, j], canvas.CRITERION_COLOURS)
            self._finish(left, self.data.responses[j], centre, tree)
            self._finish(right, self.data.responses[j], "standard deviation", tree)
        for each, (name, other) in zip(axes[2:], others.items(), strict=False):
            if flat:
                self._curve(each, other.mean, other.quantile([0.05, 0.95]))
            else:
                self._image(each, other.mean, "cividis")
            self._finish(each, name, centre, None)
        return canvas.drawn(axes)

    def _curve(self, ax: Any, mean: Floats, interval: Floats) -> None:
        ax.fill_between(self.ticks[0], *interval, color=canvas.BLUE, alpha=0.2, linewidth=0)
        ax.plot(self.ticks[0], mean, color=canvas.BLUE)

    def _observations(self, ax: Any, values: Floats) -> None:
        X, held = self.data.X, self.view.fixed
        on_slice = (X[:, list(held)] == list(held.values())).all(axis=1)
        x = X[on_slice, self.view.columns[0]]
        ax.plot(x, values[on_slice], ".", color=canvas.INK, markersize=4)

    def _image(self, ax: Any, values: Floats, colours: str) -> None:
        grid = values.reshape(len(self.ticks[1]), -1)
        mesh = ax.pcolormesh(*self.ticks, grid, cmap=colours, shading="gouraud", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax)
        runs = np.unique(self.data.X[:, self.view.columns], axis=0)
        if len(runs) <= 500:
            ax.plot(*runs.T, "o", **canvas.DATA_DOTS)

    def _finish(self, ax: Any, name: str, what: str, tree: Tree | None) -> None:
        if tree is not None:
            draw_partition(ax, tree, self.view)
        names = self.data.names
        values = [f"{names[j]} = {value:.3g}" for j, value in self.view.fixed.items()]
        where = "\n" + listed(values, 3) if values else ""
        x, y = ([names[j] for j in self.view.columns] + [name])[:2]
        canvas.label(ax, title=f"{name}: {what}{where}", xlabel=x, ylabel=y)


def _usual_columns(data: Observations) -> list[int]:
    """Space and time come before a simulator's inputs."""
    every = list(range(len(data.names)))
    if "space" in data.groups:
        return [*every[data.groups["space"].start :], 0][:2]
    return [every[-1], 0] if "time" in data.groups else every[:2]
