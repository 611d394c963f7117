"""Whether a chain has converged, by the methods of Vehtari et al. (2021), Bayesian Analysis 16."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pytgp._input.problem import Predictable, complete
from pytgp._run.host import Host
from pytgp._run.states import Trees
from pytgp._types import Floats

LARGEST_RHAT, LEAST_ESS = 1.05, 100
_POINTS = 20


def possible(states: Trees, chains: int) -> bool:
    return len(states) >= 8 * chains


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


def table(
    problem: Predictable,
    states: Trees,
    chains: int,
    series: Mapping[str, ArrayLike],
    places: list[Floats | None],
) -> pd.DataFrame:
    """A row for each series, and one for the worst predictive mean at some rows of each place."""
    if not possible(states, chains):
        raise ValueError(
            "diagnostics needs at least 8 saved samples from each chain; this fit holds "
            f"{len(states) // chains}"
        )
    sources = [rows[complete(rows)] for rows in places if rows is not None]
    points = np.vstack([rows[:: -(-len(rows) // _POINTS) or 1] for rows in sources])
    means = problem.emulator(states).components(problem.unit_points(points), False, Host())[0]
    # Means that differ by rounding alone do not vary.
    means = means.round(12 - int(np.log10(np.abs(means).max() + 1e-200)))
    rows = {}
    for name, columns in {**series, "predictions": means.T}.items():
        rhat, ess = np.transpose(
            [rhat_and_ess(x.reshape(chains, -1)) for x in np.atleast_2d(columns)]
        )
        rows[name] = np.fmax.reduce(rhat), np.fmin.reduce(ess)
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=["rhat", "ess"])
    return frame.assign(ok=~((frame["rhat"] > LARGEST_RHAT) | (frame["ess"] < LEAST_ESS)))


def in_words(frame: pd.DataFrame, *, chains: int, exact: bool = True) -> list[str]:
    lines = ["Convergence:     R-hat     ESS"]
    for name, row in frame.iterrows():
        numbers = (
            "  never changed" if np.isnan(row["ess"]) else f"{row['rhat']:7.3f} {row['ess']:7.0f}"
        )
        lines.append(f"  {name:13}{numbers}{'' if row['ok'] else '  poor'}")
    remedies = ["sampler='exact'"] * (not exact) + ["a longer BTE"] + ["chains=4"] * (chains == 1)
    if not frame["ok"].all():
        lines.append(
            f"  The chain has mixed poorly (R-hat above {LARGEST_RHAT} or ESS below {LEAST_ESS}), "
            f"so another seed may\n  give another answer. Try {', or '.join(remedies)}."
        )
    elif chains == 1:
        lines.append(
            "  One chain cannot show a mode that it never left; chains=4 is a sterner test."
        )
    return lines
