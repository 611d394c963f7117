"""Says when R's defaults keep one of tgp's models from fitting the data."""

import textwrap

import numpy as np

from pytgp._base import Floats
from pytgp._families.emulate.api import emulate
from pytgp._input import Observations

#: Larger data are not fitted again just for a summary.
_MOST_ROWS = 400


def held_back(data: Observations, left_out: Floats, n_jobs: int | None) -> list[str]:
    """`left_out` predicts each row from the others."""
    own = np.sqrt(np.mean((left_out - data.Z) ** 2))
    if not own > 0.02 * data.Z.std() > 0:
        return []
    other = emulate(
        data.X, data.Z, outcome="real", tree=False, outliers=False, verb=0, seed=1, n_jobs=n_jobs
    )
    theirs = other.diagnostics()["rmse"].iloc[0]
    if not theirs < own / 3:
        return []
    text = (
        f"R's priors hold this fit back. Leaving each row out gives an RMSE of {own:.2g}, where "
        f"emulate() has {theirs:.2g}. They expect noise, and never switch an input off."
    )
    return textwrap.wrap(text, 96)


def is_cheap(data: Observations) -> bool:
    return 8 <= len(data.X) <= _MOST_ROWS
