"""A posterior over one or two inputs, with the others held at fixed values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior, Tree
from pytgp._base import Floats, checks
from pytgp._base.names import listed
from pytgp._input import Observations, tables
from pytgp._input.schema import Input
from pytgp._plots import axes as input_axes
from pytgp._plots import canvas
from pytgp._plots.partition import draw_boundary, draw_partition
from pytgp._plots.scene import View
from pytgp._sampling import Model

#: A title has so many characters of a held input's name, and of its value.
_HELD_CHARACTERS = 20
#: One of the user's inputs: its name, its kind, and its columns of X.
Placed = tuple[str, Input, slice]

#: A tree, and for each other boundary a function at the points that is 0 on it.
Regions = tuple[Tree, list[Floats]]


@dataclass(frozen=True)
class Slice:
    """A grid over the inputs that are shown. A category comes after a number."""

    model: Model
    shown: list[Placed]
    #: For each of those, rows of its columns.
    ticks: list[Floats]
    #: A row of X, with the values of the other inputs.
    held: Floats

    @classmethod
    def read(cls, model: Model, proj: Any, at: Any, gridlen: Any, XX: Floats | None = None) -> Self:
        """The grid covers the data, and any points XX."""
        data = model.data
        keys = _usual_inputs(data) if proj is None else np.ravel(np.array(proj, dtype=object))
        shown = sorted(
            (_input(data, "proj", key) for key in keys), key=lambda each: bool(each[1].levels)
        )
        checks.require(len(shown) in (1, 2), "proj", proj, "be one column or two")
        checks.require(
            len({name for name, _, _ in shown}) == len(shown), "proj", proj, "not repeat a column"
        )
        held = _typical_row(data)
        checks.require(
            at is None or isinstance(at, Mapping), "at", at, "be a dictionary of inputs and values"
        )
        for key, value in (at or {}).items():
            checks.require(
                _input(data, "at", key) not in shown,
                "at",
                key,
                "name only inputs that are not shown",
            )
            _hold(data, held, key, value)
        is_image = len(shown) == 2 and not shown[1][1].levels
        count = checks.whole("gridlen", gridlen or (50 if is_image else 200), 2, 1000)
        ticks = [
            each.level_rows() if each.levels else _numbers(model, own.start, count, XX)
            for _, each, own in shown
        ]
        return cls(model, shown, ticks, held)

    def points(self) -> Floats:
        """The first input varies fastest."""
        places = [
            mesh.ravel() for mesh in np.meshgrid(*(np.arange(len(each)) for each in self.ticks))
        ]
        points = np.tile(self.held, (len(places[0]), 1))
        for (_, _, columns), ticks, own in zip(self.shown, self.ticks, places, strict=True):
            points[:, columns] = ticks[own]
        return points

    def plot(
        self,
        posterior: Posterior,
        outputs: list[int],
        regions: Mapping[int, Regions],
        others: Mapping[str, Posterior],
        ax: Any,
    ) -> Any:
        """A row for each output: its mean, its deviation, and the means of any `others`.

        One axes alone gets the first of these.
        """
        responses, across = self.model.data.responses, 2 + len(others)
        count = 1 if ax is not None and np.size(ax) == 1 else across * len(outputs)
        axes = canvas.panels(
            ax, [False] * count, (len(outputs), across), 1 if len(outputs) == 1 else 0.8
        )
        mean, std = (each.reshape(-1, len(responses)) for each in (posterior.mean, posterior.std))
        interval = (
            None if self._is_image else posterior.quantile([0.05, 0.95]).reshape(2, *mean.shape)
        )
        centre = "mean" if self._is_image else "mean and 90% interval"
        for j, left in zip(outputs, axes[::across], strict=False):
            self._draw(
                left,
                mean[:, j],
                None if interval is None else interval[..., j],
                responses[j],
                canvas.SURFACE_COLOURS,
            )
            self._observations(left, self.model.data.Y[:, j])
            self._finish(left, f"{responses[j]}: {centre}", regions.get(j))
        for j, right in zip(outputs, axes[1::across], strict=False):
            self._draw(
                right,
                std[:, j],
                None,
                f"standard deviation of {responses[j]}",
                canvas.CRITERION_COLOURS,
            )
            self._finish(
                right,
                f"{responses[j]}: standard deviation",
                regions.get(j),
                legend=len(self.shown) == 2 and not self._is_image,
            )
        for each, (name, other) in zip(axes[2:], others.items(), strict=False):
            self._draw(
                each,
                other.mean,
                None if self._is_image else other.quantile([0.05, 0.95]),
                name,
                "cividis",
            )
            self._finish(each, f"{name}: {centre}", None)
        return canvas.drawn(axes)

    @property
    def _numeric(self) -> list[int]:
        return [columns.start for _, each, columns in self.shown if not each.levels]

    @property
    def _is_image(self) -> bool:
        return len(self._numeric) == 2

    @property
    def _hidden(self) -> list[Placed]:
        return [
            each
            for each in self.model.data.placed_inputs
            if each not in self.shown and each[2].stop > each[2].start
        ]

    def _draw(
        self, ax: Any, values: Floats, interval: Floats | None, name: str, colours: str
    ) -> None:
        """An image; or a curve or a row of dots, for each level of any second input."""
        x, grid = self.ticks[0][:, 0], values.reshape(-1, len(self.ticks[0]))
        names = [
            input_axes.name(self.model, own.start) if not each.levels else label
            for label, each, own in self.shown
        ]
        canvas.label(ax, xlabel=names[0], ylabel=names[1] if self._is_image else name)
        if self._is_image:
            mesh = ax.pcolormesh(
                x, self.ticks[1][:, 0], grid, cmap=colours, shading="gouraud", rasterized=True
            )
            canvas.colour_bar(ax, mesh, name)
            return
        levels, second = (
            self.shown[0][1].levels,
            self.shown[1][1].levels if len(self.shown) == 2 else (),
        )
        for i, row in enumerate(grid):
            colour = f"C{i}" if second else canvas.BLUE if interval is not None else canvas.ORANGE
            x = np.arange(len(levels)) + 0.6 * (i + 0.5) / len(grid) - 0.3 if levels else x
            if interval is not None:
                ends, text = (
                    interval.reshape(2, *grid.shape)[:, i],
                    None if second else "90% interval",
                )
                if levels:
                    ax.vlines(x, *ends, color=colour, alpha=0.4, linewidth=4, label=text)
                else:
                    ax.fill_between(x, *ends, color=colour, alpha=0.2, linewidth=0, label=text)
            text = f"{names[1]} = {second[i]}" if second else None if interval is None else "mean"
            ax.plot(x, row, "o" if levels else "-", color=colour, label=text)
        if levels:
            canvas.name_ticks(ax, "x", range(len(levels)), levels)

    def _observations(self, ax: Any, values: Floats) -> None:
        X, (_, first, columns) = self.model.data.X, self.shown[0]
        if self._is_image:
            runs = np.unique(X[:, self._numeric], axis=0)
            if len(runs) <= 500:
                ax.plot(*runs.T, "o", label="runs", **canvas.DATA_DOTS)
            return
        hidden = [j for _, _, own in self._hidden for j in range(own.start, own.stop)]
        on_slice = (X[:, hidden] == self.held[hidden]).all(axis=1)
        x = first.level_numbers(X[:, columns]) if first.levels else X[:, columns.start]
        if on_slice.any():
            size = 4 if on_slice.sum() < 2000 else 0.5
            ax.plot(
                x[on_slice],
                values[on_slice],
                ".",
                color=canvas.INK,
                markersize=size,
                label="data",
                rasterized=size < 1,
                zorder=1.5,
            )

    def _finish(self, ax: Any, title: str, regions: Regions | None, legend: bool = True) -> None:
        if regions is not None and len(self._numeric) == len(self.shown):
            fixed = {j: float(value) for j, value in enumerate(self.held) if j not in self._numeric}
            draw_partition(ax, regions[0], View(self._numeric, fixed))
            for sums in regions[1]:
                draw_boundary(ax, [each[:, 0] for each in self.ticks], sums)
        input_axes.scale(ax, self.model, self._numeric)
        where = "\n" + _in_words(self.held, self._hidden) if self._hidden else ""
        canvas.label(ax, title=title + where)
        if legend:
            canvas.legend_of_labels(ax)


def one_point(model: Model, at: Any) -> tuple[Floats, str]:
    """A row of X with those values, and typical ones for the other inputs. It is also in words."""
    checks.require(isinstance(at, Mapping), "at", at, "be a dictionary of inputs and values")
    row = _typical_row(model.data)
    for key, value in at.items():
        _hold(model.data, row, key, value)
    return row, _in_words(row, model.data.placed_inputs)


def _in_words(row: Floats, inputs: list[Placed]) -> str:
    pairs = [(name, each.in_words(row[own])) for name, each, own in inputs]
    values = [
        " = ".join(canvas.fitted(text, _HELD_CHARACTERS, 1) for text in each) for each in pairs
    ]
    return f"at {listed(values, 4)}"


def _input(data: Observations, argument: str, key: Any) -> Placed:
    """By its own name, or by the name or number of one of its columns."""
    if named := [each for each in data.placed_inputs if each[0] == key]:
        return named[0]
    column = checks.column(argument, key, data.names)
    return next(each for each in data.placed_inputs if each[2].start <= column < each[2].stop)


def _typical_row(data: Observations) -> Floats:
    """Medians, and the commonest level of each category."""
    row: Floats = np.quantile(data.X, 0.5, axis=0, method="lower")
    for _, each, columns in data.placed_inputs:
        if each.indicators:
            row[columns] = each.level_rows()[
                np.bincount(each.level_numbers(data.X[:, columns])).argmax()
            ]
    return row


def _hold(data: Observations, row: Floats, key: Any, value: Any) -> None:
    name, each, columns = _input(data, "at", key)
    if each.levels and key == name:
        (level,) = tables.as_labels([value])
        row[columns] = each.level_rows()[
            each.levels.index(checks.choice(f"at[{key!r}]", level, each.levels, prefix=False))
        ]
    elif each.levels:  # One of its 0/1 columns.
        row[columns] *= checks.number("at", value) == 0
        row[checks.column("at", key, data.names)] = value
    else:
        cell = pd.Series(
            [pd.Timestamp(value) if each.shows_as_date and isinstance(value, str) else value]
        )
        row[columns] = checks.number(
            "at", tables.as_numbers(cell, "at") if each.kind == "date" else value
        )


def _numbers(model: Model, column: int, count: int, XX: Floats | None) -> Floats:
    own = model.along(column, count)
    asked = np.empty(0) if XX is None else XX[np.isfinite(XX[:, column]), column]
    low, high = asked.min(initial=own[0]), asked.max(initial=own[-1])
    space = np.geomspace if column in model.log_columns else np.linspace
    return np.asarray(space(low, high, count)[:, None])


def _usual_inputs(data: Observations) -> list[Any]:
    """Space and time come before a simulator's inputs, and numbers before categories."""
    every = list(range(1, len(data.names) + 1))
    if "space" in data.groups:
        return [*every[data.groups["space"].start :], 1][:2]
    if "time" in data.groups:
        return [every[-1], 1]
    placed = sorted(data.placed_inputs, key=lambda each: each[2].start)
    return [name for name, _, own in placed if own.stop > own.start][:2]
