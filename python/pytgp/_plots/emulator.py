"""The plot of a multi-output, latent-input or space-time fit: its posterior on a slice."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._emulators.fit import EmulatorFit
from pytgp._emulators.latent import LatentFit
from pytgp._emulators.multi import MultiFit
from pytgp._input import checks
from pytgp._names import accepts_r_names
from pytgp._plots import canvas
from pytgp._plots.partition import draw_leaves
from pytgp._plots.view import read_columns
from pytgp._run.host import Host
from pytgp._run.posterior import Posterior
from pytgp._types import Floats

_STATES = 100


@dataclass(frozen=True)
class Slice:
    """A grid over one or two inputs, with the others held."""

    fit: EmulatorFit
    columns: list[int]
    held: dict[int, float]
    ticks: list[Floats]

    @classmethod
    def read(cls, fit: EmulatorFit, proj: Any, at: Any, gridlen: Any) -> Self:
        data, names = fit._data, fit._data.names
        every = list(range(len(names)))
        if proj is not None:
            columns = read_columns("proj", proj, names)
            checks.require(len(columns) in (1, 2), "proj", proj, "be one column or two")
        elif "space" in data.groups:
            columns = [*every[data.groups["space"].start :], 0][:2]
        else:
            columns = [every[-1], 0] if "time" in data.groups else every[:2]
        held = {
            j: float(np.quantile(data.X[:, j], 0.5, method="lower"))
            for j in every
            if j not in columns
        }
        checks.require(
            at is None or isinstance(at, Mapping), "at", at, "be a dictionary of inputs and values"
        )
        for key, value in (at or {}).items():
            j = checks.column("at", key, names)
            checks.require(j in held, "at", key, "name only inputs that are not shown")
            held[j] = checks.number("at", value)
        count = checks.whole("gridlen", gridlen or (200 if len(columns) == 1 else 50), 2, 1000)
        box = fit._problem.box
        return cls(
            fit,
            columns,
            held,
            [box.low[j] + box.width[j] * np.linspace(0, 1, count) for j in columns],
        )

    def points(self) -> Floats:
        shown = [mesh.ravel() for mesh in np.meshgrid(*self.ticks)]
        points = np.empty((len(shown[0]), len(self.columns) + len(self.held)))
        points[:, self.columns], points[:, list(self.held)] = (
            np.transpose(shown),
            list(self.held.values()),
        )
        return points

    def curve(self, ax: Any, mean: Floats, interval: Floats, observed: Floats | None) -> None:
        ax.fill_between(self.ticks[0], *interval, color=canvas.BLUE, alpha=0.2, linewidth=0)
        ax.plot(self.ticks[0], mean, color=canvas.BLUE)
        if observed is not None:
            X = self.fit._data.X
            on = (X[:, list(self.held)] == list(self.held.values())).all(axis=1)
            ax.plot(X[on, self.columns[0]], observed[on], ".", color=canvas.INK, markersize=4)

    def image(self, ax: Any, values: Floats, colours: str) -> None:
        grid = values.reshape(len(self.ticks[0]), -1)
        mesh = ax.pcolormesh(*self.ticks, grid, cmap=colours, shading="gouraud", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax)
        runs = np.unique(self.fit._data.X[:, self.columns], axis=0)
        if len(runs) <= 500:
            ax.plot(*runs.T, "o", **canvas.DATA_DOTS)

    def finish(self, ax: Any, name: str, what: str, *, partition: bool) -> None:
        fit, names = self.fit, self.fit._data.names
        if partition and isinstance(fit, MultiFit):
            draw_leaves(ax, fit._data.X, fit._states.best(), self.columns, self.held)
        values = [f"{names[j]} = {value:.3g}" for j, value in self.held.items()]
        where = "\n" + ", ".join(values[:3]) + ", ..." * (len(values) > 3) if values else ""
        x, y = ([names[j] for j in self.columns] + [name])[:2]
        canvas.label(ax, title=f"{name}: {what}{where}", xlabel=x, ylabel=y)


@accepts_r_names()
def plot(
    fit: EmulatorFit,
    proj: Any = None,
    outputs: Any = None,
    *,
    at: Any = None,
    gridlen: int | None = None,
    pparts: bool = True,
    ax: Any = None,
) -> Any:
    view, responses = Slice.read(fit, proj, at, gridlen), fit._data.responses
    partition = checks.flag("pparts", pparts)
    chosen = (
        list(range(min(fit.q, 6)))
        if outputs is None
        else read_columns("outputs", outputs, responses)
    )
    points, flat = view.points(), len(view.columns) == 1
    posterior = Posterior(
        fit._mixture("plot").thinned(_STATES), points, noise=True, host=Host(fit._threads)
    )
    latent = (
        fit._latent(points, Host(fit._threads), _STATES)
        if isinstance(fit, LatentFit) and fit.params.latent
        else None
    )
    across = 2 + (latent is not None)
    axes = canvas.panels(
        ax, [False] * across * len(chosen), (len(chosen), across), 1 if len(chosen) == 1 else 0.8
    )

    mean, std = posterior.mean.reshape(-1, fit.q), posterior.std.reshape(-1, fit.q)
    interval = posterior.quantile([0.05, 0.95]).reshape(2, -1, fit.q) if flat else np.empty(0)
    for j, left, right in zip(chosen, axes[::across], axes[1::across], strict=True):
        if flat:
            view.curve(left, mean[:, j], interval[..., j], fit._data.Y[:, j])
            right.plot(view.ticks[0], std[:, j], color=canvas.ORANGE)
        else:
            view.image(left, mean[:, j], canvas.SURFACE_COLOURS)
            view.image(right, std[:, j], canvas.CRITERION_COLOURS)
        view.finish(left, responses[j], "mean" + " and 90% interval" * flat, partition=partition)
        view.finish(right, responses[j], "standard deviation", partition=partition)
    if latent is not None:
        if flat:
            view.curve(axes[-1], latent.mean, latent.quantile([0.05, 0.95]), None)
        else:
            view.image(axes[-1], latent.mean, "cividis")
        view.finish(axes[-1], "latent input", "mean" + " and 90% interval" * flat, partition=False)
    return canvas.drawn(axes)
