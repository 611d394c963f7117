"""Leave-one-out predictions and their standardised residuals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture
from pytgp._base import Floats, Record, Runner
from pytgp._outputs.readout import Moments
from pytgp._plots.residuals import plot_residuals


@dataclass(frozen=True, repr=False)
class LeaveOneOut(Record):
    """Each row of the data, as predicted from the others. Several outputs are columns.

    With ``logit=True`` all of it is on the logit scale. A row that alone determines a coefficient
    of the mean cannot be predicted, and has NaN. So has a value that is missing.
    """

    X: pd.DataFrame
    Z: Floats
    mean: Floats
    std: Floats
    #: (Z - mean) / std. About 95% lie within ±2 if the model is right.
    residuals: Floats
    responses: tuple[str, ...]
    #: The columns of X that count days from 1970.
    dates: tuple[str, ...] = ()

    @classmethod
    def of(cls, mixture: Mixture, runner: Runner) -> Self:
        model, data = mixture.model, mixture.model.data
        Y = model.scaling.linked(data.Y).copy()
        mean, std = _moments(mixture, runner)
        shape = (len(Y), *model.output_shape)
        return cls(
            X=pd.DataFrame(data.X, columns=data.names, copy=True),
            Z=Y.reshape(shape),
            mean=mean.reshape(shape),
            std=std.reshape(shape),
            residuals=((Y - mean) / np.where(std == 0, 1, std)).reshape(shape),
            responses=data.responses,
            dates=tuple(name for name, each, _ in data.placed_inputs if each.shows_as_date),
        )

    def __repr__(self) -> str:
        sizes = np.abs(self.residuals[np.isfinite(self.residuals)])
        return (
            f"<LeaveOneOut of {len(self.Z)} rows: {np.sum(sizes > 2)} of {len(sizes)} standardised "
            f"residuals beyond ±2, the largest {sizes.max(initial=0):.2f}>"
        )

    def plot(self, proj: Any = None, *, ax: Any = None) -> Any:
        """Draw the residuals against an input, and their normal quantile plot; return the axes.

        `proj` is a column, by name or from 1. By default it is the only input if there is just
        one, and otherwise the predicted mean takes its place.
        """
        mean, residuals = (each.reshape(len(self.Z), -1) for each in (self.mean, self.residuals))
        return plot_residuals(self.X, mean, residuals, self.responses, self.dates, proj, ax)


def _moments(mixture: Mixture, runner: Runner) -> tuple[Floats, Floats]:
    """The mean and the deviation of each row and output."""
    model, data = mixture.model, mixture.model.data
    if model.through_components is not None:
        readout, rows = model.through_components[1], np.arange(len(data.X))
        mean, std = _moments(mixture.of_components, runner)
        latent = readout.left_out(model.unit, rows, Moments(mean, std**2, np.zeros_like(std)))
        mean, variance = readout.normals(latent, noise=True).moments()
        return mean, np.sqrt(variance)
    moments = np.empty((3, *data.Y.shape))
    found = mixture.emulator().left_out_moments(mixture.weights, runner)
    moments[:, model.row_order] = found.reshape(moments.shape)
    error, squared_error, variance = moments
    variance = variance + (squared_error - error**2).clip(0)
    if model.unmodelled is not None and model.unexplained is not None:
        error, variance = error + model.unmodelled, variance + model.unexplained
    scale = model.scaling.scale
    return model.scaling.linked(data.Y) - scale * error, scale * np.sqrt(variance)
