"""Whether two sets of runs differ by more than their own Monte Carlo error."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pytgp._base.types import Floats

#: With fewer runs a side, there are too few ways to relabel them for a permutation test.
_FEWEST_TO_PERMUTE = 10
#: R prints much of its output to 6 digits, so no error is taken to be smaller than this.
_RESOLUTION = 1e-5


def agreement(
    theirs: Mapping[str, Floats], ours: Mapping[str, Floats], level: float = 1e-3
) -> pd.DataFrame:
    """A row for each field, whose values on each side are a matrix with a row for each run.

    A difference is that of the two means over its standard error, which is measured from the
    spread of the runs. It is taken for each entry of a field, and for their average. Chains stick
    in modes and entries are correlated, so no formula gives the limit for the largest of them all.
    It comes instead from relabelling the runs at random: if the two sides are the same, any
    difference exceeds it with probability `level`.
    """
    names = list(theirs)
    blocks = [np.vstack([theirs[name], ours[name]]) for name in names]
    finite = [bool(np.isfinite(block).all()) for block in blocks]
    blocks = [
        block if ok else np.zeros_like(block) for block, ok in zip(blocks, finite, strict=True)
    ]
    blocks = [np.column_stack([block, block.mean(axis=1)]) for block in blocks]
    # Entries that are zero but for rounding, beside the rest of their field, are zero.
    values = np.hstack([np.where(np.abs(b) > 1e-10 * np.abs(b).max(), b, 0) for b in blocks])
    is_ours = np.arange(len(values)) >= len(theirs[names[0]])
    observed = _differences(values, is_ours[None])[0]
    limit = _limit(values, is_ours, level)

    rows = []
    ends = np.cumsum([block.shape[1] for block in blocks])
    for part, ok in zip(np.split(observed, ends[:-1]), finite, strict=True):
        worst = part[np.argmax(np.abs(part))]
        verdict = "NOT FINITE" if not ok else "agrees" if abs(worst) <= limit else "DIFFERS"
        rows.append((len(part) - 1, np.sqrt(np.mean(part[:-1] ** 2)), worst, limit, verdict))
    columns = ["entries", "typical", "worst", "limit", "verdict"]
    return pd.DataFrame(rows, index=pd.Index(names, name="field"), columns=columns)


def _differences(values: Floats, is_ours: np.ndarray) -> Floats:
    """Welch's t for each column of `values`, under each row of labels."""
    floor = (_RESOLUTION * np.abs(values).max(axis=0)) ** 2 + 1e-300
    centred = values - values.mean(axis=0)
    means, error = [], floor
    for side in (is_ours, ~is_ours):
        count = side[0].sum()
        means.append(side / count @ centred)
        error = error + np.maximum(side / count @ centred**2 - means[-1] ** 2, 0) / (count - 1)
    return np.asarray((means[0] - means[1]) / np.sqrt(error))


def _limit(values: Floats, is_ours: np.ndarray, level: float) -> float:
    runs = min(is_ours.sum(), (~is_ours).sum())
    if runs < _FEWEST_TO_PERMUTE:
        from scipy.stats import t

        return float(t.isf(level / (2 * values.shape[1]), 2 * runs - 2))
    random, largest = np.random.default_rng(0), []
    for _ in range(int(np.ceil(5 / level / 250))):
        labels = random.permuted(np.tile(is_ours, (250, 1)), axis=1)
        largest.append(np.abs(_differences(values, labels)).max(axis=1))
    return float(np.quantile(np.concatenate(largest), 1 - level, method="higher"))
