"""Whether a chain has converged, by the methods of Vehtari et al. (2021), Bayesian Analysis 16."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, Runner
from pytgp._input import complete
from pytgp._sampling import Model, Sample

LARGEST_RHAT, LEAST_ESS = 1.05, 100
_POINTS = 20


def possible(sample: Sample) -> bool:
    return len(sample.states) >= 8 * sample.chains


def rhat_and_ess(draws: Floats) -> tuple[float, float]:
    """Split R-hat and the bulk effective sample size of draws with a row for each chain.

    Both are computed from normal scores of the ranks, and are NaN if nothing varies.
    """
    from scipy import special, stats

    n = draws.shape[1] // 2
    halves = np.vstack([draws[:, :n], draws[:, -n:]])
    if halves.min() == halves.max():
        return np.nan, np.nan
    ranks = stats.rankdata(halves).reshape(halves.shape)
    scores = special.ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))

    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * n)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :n].mean(axis=0) / n
    within = autocovariance[0] * n / (n - 1)
    total = autocovariance[0] + scores.mean(axis=1).var(ddof=1)
    correlation = np.r_[1, 1 - (within - autocovariance[1:]) / total]
    # Geyer's rule: sum pairs of lags while they are positive, and let them only fall.
    pairs = correlation[: n - n % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs.clip(0)).sum() - 1
    rhat = np.sqrt(total / within) if within > 1e-20 * total else np.inf
    return float(rhat), float(halves.size / max(time, 1 / np.log10(halves.size)))


def table(model: Model, sample: Sample, XX: Floats | None, runner: Runner) -> pd.DataFrame:
    """Rows for the log posterior, for the tree or the parameters, and for the predictions."""
    states, chains = sample.states, sample.chains
    if not possible(sample):
        raise ValueError(
            "diagnostics needs at least 8 saved samples from each chain; this fit holds "
            f"{len(states) // chains}"
        )
    points = np.vstack([_some_rows(rows) for rows in (model.data.X, XX) if rows is not None])
    means = model.emulator(states).components(model.unit_points(points), False, runner)[0]
    # Means that differ by rounding alone do not vary.
    means = means.round(12 - int(np.log10(np.nanmax(np.abs(means), initial=0) + 1e-200)))
    series: dict[Any, Any] = {"lpost": states.lpost}
    series |= (
        {"leaves": states.leaf_counts} if model.has_trees else model.parameters(states).items()
    )
    series["predictions"] = means.T

    rows = {}
    for name, columns in series.items():
        each = [rhat_and_ess(x.reshape(chains, -1)) for x in np.atleast_2d(columns)]
        rhat, ess = np.fmax.reduce(each)[0], np.fmin.reduce(each)[1]
        mixed = rhat <= LARGEST_RHAT and ess >= LEAST_ESS
        # A chain that moves may still be sure of its tree, and a linear model of its mean.
        certain = np.isnan(rhat) and name in ("leaves", "predictions") and model.has_moved(states)
        rows[name] = rhat, ess, bool(np.isfinite(columns).all() and (mixed or certain))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["rhat", "ess", "ok"])


def _some_rows(points: Floats) -> Floats:
    """A few of the complete ones, evenly spaced."""
    points = points[complete(points)]
    stride = max(math.ceil(len(points) / _POINTS), 1)
    return points[::stride]


def in_words(frame: pd.DataFrame, remedies: list[str]) -> list[str]:
    lines = ["Convergence:     R-hat     ESS"]
    for name, row in frame.iterrows():
        constant = np.isnan(row["ess"])
        numbers = "  never changed" if constant else f"{row['rhat']:7.3f} {row['ess']:7.0f}"
        lines.append(f"  {name:13}{numbers}{'' if row['ok'] else '  poor'}")
    if not frame["ok"].all():
        lines.append(
            f"  The chain has mixed poorly (R-hat above {LARGEST_RHAT} or ESS below {LEAST_ESS}), "
            f"so another seed may\n  give another answer. Try {', or '.join(remedies)}."
        )
    elif "chains=4" in remedies:
        lines.append(
            "  One chain cannot show a mode that it never left; chains=4 is a sterner test."
        )
    return lines
