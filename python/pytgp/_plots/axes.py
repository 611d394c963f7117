"""Axes that show one of the user's inputs."""

from typing import Any

from pytgp._input.schema import Input
from pytgp._sampling import Model


def input_at(model: Model, column: int) -> Input:
    """The input that a column of X belongs to."""
    return next(each for _, each, own in model.data.placed_inputs if own.start <= column < own.stop)


def name(model: Model, column: int) -> str:
    return model.data.names[column] + " (days)" * bool(input_at(model, column).is_duration)


def show_dates(axis: Any) -> None:
    """For values that count days from 1970."""
    import matplotlib.dates

    dates: Any = matplotlib.dates  # It has no annotations.

    locator = dates.AutoDateLocator(maxticks=7, minticks=3)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def scale(ax: Any, model: Model, columns: list[int]) -> None:
    """Dates as dates, and logarithmic inputs on a log scale, for the x axis and then the y axis."""
    for which, column in zip("xy", columns, strict=False):
        if input_at(model, column).shows_as_date:
            show_dates(getattr(ax, f"{which}axis"))
        elif column in model.log_columns:
            getattr(ax, f"set_{which}scale")("log")
