"""Leave-one-out predictions and their standardised residuals."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._input.observations import Observations
from pytgp._names import Record
from pytgp._run.host import Host
from pytgp._run.mixture import Mixture
from pytgp._types import Floats


@dataclass(frozen=True, repr=False)
class LeaveOneOut(Record):
    """Each row of the data, as predicted from the others. Several outputs are columns.

    With ``logit=True`` all of it is on the logit scale. A row that alone determines a coefficient
    of the mean cannot be predicted, and has NaN.
    """

    X: pd.DataFrame
    Z: Floats
    mean: Floats
    std: Floats
    #: (Z - mean) / std. About 95% lie within ±2 if the model is right.
    residuals: Floats
    responses: tuple[str, ...]

    @classmethod
    def of(cls, data: Observations, mixture: Mixture, host: Host) -> Self:
        problem, moments = mixture.problem, np.empty((3, *data.Y.shape))
        found = mixture.emulator().left_out_moments(mixture.weights, host)
        moments[:, problem.row_order] = found.reshape(moments.shape)
        error, squared, variance = moments
        std = np.sqrt(variance + (squared - error**2).clip(0))
        Y = np.log(data.Y / (1 - data.Y)) if problem.logit else data.Y.copy()
        columns = (
            Y,
            Y - problem.scale * error,
            problem.scale * std,
            error / np.where(std == 0, 1, std),
        )
        Z, mean, std, residuals = (x.reshape(len(Y), *problem.output_shape) for x in columns)
        return cls(
            pd.DataFrame(data.X, columns=data.names, copy=True),
            Z,
            mean,
            std,
            residuals,
            data.responses,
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
        from pytgp._plots.residuals import plot_residuals

        return plot_residuals(self, proj, ax)
