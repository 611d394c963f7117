"""Curves, fields and many outputs, beside three other ways to emulate them.

    OMP_NUM_THREADS=1 python benchmarks/fields.py [accuracy] [scale]

`accuracy` scores 200 new runs. Every method is scored as a normal distribution, and on the same
outputs: up to 40 of those that vary by at least 1% of the most. Named outputs count by their own
deviations, and the cells of a curve or a map by the one that they share. `scale` times large ones.
"""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import peers
import pytgp
from field_problems import PROBLEMS, ocean
from measuring import apart, header, row, run_parts

SEED, SCORED, DRAWS = 11, 40, 200
QUIET = {"seed": 1, "verb": 0, "n_jobs": 1}
#: Errors below this share of an output's deviation count as equal.
FLOOR = 1e-3


def one_by_one(X, Z, XX, scored):
    return np.transpose([peers.emulate(X, Z[:, j], XX) for j in scored], (1, 2, 0))


def principal_components(X, Z, XX, scored):
    """Of the standardised outputs, up to 99.9% of their variance or 20. The rest is noise."""
    live = np.flatnonzero(Z.std(axis=0) > 0)
    centre, scale, kept = Z[:, live].mean(axis=0), Z[:, live].std(axis=0), np.isin(live, scored)
    if np.ptp(np.log10(np.abs(centre) + scale)) < 6 or len(live) > 50:  # They share their units.
        scale = np.full(len(live), scale.max())
    left, sizes, right = np.linalg.svd((Z[:, live] - centre) / scale, full_matrices=False)
    rank = min(np.sum(np.cumsum(sizes**2) < 0.999 * np.sum(sizes**2)) + 1, 20)
    found = [peers.scikit_learn(X, left[:, k] * sizes[k], XX) for k in range(rank)]
    mean, sd = np.transpose(found, (1, 2, 0))
    variance = sd**2 @ right[:rank] ** 2 + sizes[rank:] ** 2 @ right[rank:] ** 2 / len(X)
    return (centre + scale * (mean @ right[:rank]))[:, kept], (scale * np.sqrt(variance))[:, kept]


def btmgp(X, Z, XX, scored):
    """Its outputs must be fewer than the runs, so it gets ten neighbours at a time."""
    parts = np.array_split(scored, -(-len(scored) // 10))
    found = [pytgp.btmgp(X, Z[:, each], **QUIET).posterior(XX) for each in parts]
    return np.hstack([each.mean for each in found]), np.hstack([each.std for each in found])


def held(low, high, values):
    return np.mean((low <= values) & (values <= high))


def scored_outputs(name, truth):
    """With the scale of each."""
    spreads = np.nan_to_num(truth.std(axis=0))
    if name.startswith("named"):
        return np.arange(len(spreads)), spreads
    varying = np.flatnonzero(spreads > 0.01 * spreads.max())
    chosen = np.sort(np.random.default_rng(0).permutation(varying)[:SCORED])
    return chosen, np.full(len(chosen), np.sqrt(np.mean(spreads[chosen] ** 2)))


def measure(name):
    warnings.simplefilter("ignore")
    X, field, XX, *new = PROBLEMS[name].draw(SEED)
    start = time.process_time()
    fit = pytgp.emulate(X, field, **QUIET)
    seconds, posterior = time.process_time() - start, fit.posterior(XX)
    steepness = np.abs(np.gradient(posterior.mean, axis=-1)).reshape(len(XX), -1)
    Z, ZZ, truth, mean, sd = (
        each.reshape(len(each), -1) for each in (field, *new, posterior.mean, posterior.std)
    )
    scored, scale = scored_outputs(name, truth)
    found = [(mean[:, scored], sd[:, scored])]
    found += [each(X, Z, XX, scored) for each in (one_by_one, principal_components, btmgp)]
    errors = [centre - ZZ[:, scored] for centre, _ in found]
    crps = [
        peers.normal_crps(error / scale, spread.clip(1e-300) / scale)
        for error, (_, spread) in zip(errors, found, strict=True)
    ]
    ours, own = (
        np.maximum(np.sqrt(np.mean(each**2, axis=0)), FLOOR * truth[:, scored].std(axis=0))
        for each in errors[:2]
    )

    low, high = posterior.quantile([0.05, 0.95]).reshape(2, *ZZ.shape)
    draws = posterior.sample(DRAWS, seed=1).reshape(DRAWS, *ZZ.shape)[..., scored] / scale
    thirds = np.array_split(np.arange(len(scored)), 3)
    averages = [
        held(
            *np.quantile(draws[..., each].mean(axis=-1), [0.05, 0.95], axis=0),
            (ZZ[:, scored] / scale)[:, each].mean(axis=-1),
        )
        for each in (*thirds, slice(None))
    ]
    is_steep = steepness > np.nanquantile(steepness, 0.9)
    has_front = name in ("moving front", "moving pulse", "growing ring")
    front = f"{held(low[is_steep], high[is_steep], ZZ[is_steep]):.0%}" if has_front else ""
    values = held(low[:, scored], high[:, scored], ZZ[:, scored])
    rank = (
        fit.members["output"].str.startswith("component").any() and fit.members["output"].nunique()
    )
    shares = f"{values:.0%}", f"{np.mean(averages):.0%}", front
    return str(rank or "none"), *crps, np.max(ours / own), *shares, seconds


def accuracy():
    methods = "CRPS", "One by one", "Components", "btmgp"
    header("Problem", "Basis", *methods, "Worst ratio", "Values", "Averages", "Front", "Seconds")
    with ProcessPoolExecutor() as pool:
        for name, found in zip(PROBLEMS, pool.map(measure, PROBLEMS), strict=True):
            row(name, *found)


def fit_seconds(side):
    """Those of the field, and of the median scalar fit."""
    X = pytgp.lhs(100, [[0, 1]] * 4, seed=1)
    Z, times = ocean(X, side), []
    for each in [*Z[:, -side // 4, :: side // 11].T, Z]:
        start = time.process_time()
        pytgp.emulate(X, each, **QUIET)
        times.append(time.process_time() - start)
    return times[-1], np.median(times[:-1])


def scale():
    header("100 runs of", "Seconds", "In scalar fits", "Peak GB")
    for side in (81, 256, 810):
        (seconds, scalar), peak = apart(fit_seconds, side)
        row(f"{side} × {side}", seconds, seconds / scalar, peak)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, scale)
