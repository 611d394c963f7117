"""Statistical efficiency of sampler="exact" as a ratio to R's tgp, on the treed rows of the suites.

    python benchmarks/efficiency.py [--seeds 20] [--only TEXT] [--reuse FILE]

Efficiency is 1 / (variance over seeds of the predictive mean × wall time), with the variance
averaged over the points. pytgp's mean is free of the noise of predictive draws and R's is not, so
the ratio is also given against R's `km`, which is free of it too. Disagreement is the deviation
of the mean over seeds, as a share of the surface's posterior deviation. The last column says
whether four default chains pass `diagnostics`.
"""

import argparse
import shelve
import statistics
import tempfile
from pathlib import Path

import numpy as np

import pytgp
from fair_r import fastest_r
from measuring import header, row
from pytgp.r_compat.comparison import timed
from workloads import Workload, small_suite, standard_suite


def exact(*args, **kwargs):
    return timed(*args, sampler="exact", **kwargs)


def call(run, workload, seed):
    """`run` takes a model function's arguments, and returns the fit and its seconds."""
    arguments = workload.arguments | {"verb": 0}
    if workload.data[2] is None:  # The row without predictions needs some, to have a mean at all.
        arguments["pred_n"] = True
    return run(workload.model, *workload.data, seed=seed, **arguments)


def variances(run, workload, seeds):
    """Over the seeds, of the fields `mean` and `km`."""
    where = "Zp" if workload.data[2] is None else "ZZ"
    fits = [call(run, workload, seed)[0] for seed in range(seeds)]
    return {
        field: np.var([fit[f"{where}.{field}"] for fit in fits], axis=0, ddof=1).mean()
        for field in ("mean", "km")
    }


def four_chains(workload):
    """The surface's posterior variance, averaged over the points, and the diagnostics."""
    X, Z, XX = workload.data
    options = workload.arguments | {"pred_n": False, "verb": 0, "seed": 1}
    fit = getattr(pytgp, workload.model)(X, Z, XX, sampler="exact", chains=4, **options)
    return fit.posterior(X if XX is None else XX, noise=False).var.mean(), fit.diagnostics()


def compare(r, workload, seeds, kept):
    key = f"{workload.label} {seeds}"
    if key not in kept:
        kept[key] = variances(r.call, workload, seeds)
    ours = variances(exact, workload, seeds)["mean"]
    times = []  # The two take turns, for as many seeds as take R two seconds.
    while sum(each[0] for each in times) < 2:
        times.append([call(run, workload, len(times))[1] for run in (r.call, exact)])
    their_seconds, our_seconds = np.median(times, axis=0)
    ratios = [their_seconds * kept[key][field] / (our_seconds * ours) for field in ("mean", "km")]
    spread, diagnostics = four_chains(workload)
    row(
        workload.label,
        their_seconds,
        our_seconds,
        *(f"{ratio:,.0f}" for ratio in ratios),
        f"{np.sqrt(ours / spread):.3f}",
        "pass" if diagnostics["ok"].all() else "fail",
    )
    return ratios


def deep_trees(seeds):
    """On 400 rows of Friedman's data the trees are deep, and their modes far apart."""
    header("Friedman, 400 rows: data", "exact, s", "Disagreement", "Four chains")
    for number in (1, 2, 3):
        table = pytgp.friedman_1_data(600, seed=number).to_numpy()
        data = table[:400, :10], table[:400, 10], table[400:, :10]
        workload = Workload("Friedman", "btlm", data, {"tree": (0.95, 2), "pred_n": False})
        variance = variances(exact, workload, seeds)["mean"]
        spread, diagnostics = four_chains(workload)
        verdict = "pass" if diagnostics["ok"].all() else "fail"
        row(number, call(exact, workload, 0)[1], f"{np.sqrt(variance / spread):.3f}", verdict)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="run only the rows that contain this text")
    parser.add_argument("--reuse", help="a file in which to keep R's variances between runs")
    options = parser.parse_args()
    with (
        fastest_r() as r,
        tempfile.TemporaryDirectory() as folder,
        shelve.open(options.reuse or str(Path(folder, "r"))) as kept,
    ):
        for title, suite in {"The vignette": standard_suite(), "R's data": small_suite(r)}.items():
            chosen = [each for each in suite if each.treed and options.only in each.label]
            if not chosen:
                continue
            names = "Efficiency", "against `km`", "Disagreement", "Four chains"
            header(title, "R, s", "exact, s", *names)
            ratios = np.array([compare(r, each, options.seeds, kept) for each in chosen])
            means = (f"**{statistics.geometric_mean(column):,.0f}**" for column in ratios.T)
            row("**Geometric mean**", "", "", *means, "", "")
    if options.only in "Friedman, 400 rows":
        deep_trees(options.seeds)


if __name__ == "__main__":
    main()
