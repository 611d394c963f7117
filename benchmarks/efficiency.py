"""Statistical efficiency of sampler="exact" as a ratio to R's tgp, on the treed rows of the suite.

    python benchmarks/efficiency.py [--seeds 20] [--only TEXT] [--reuse FILE]

Efficiency is 1 / (variance over seeds of the predictive mean × wall time), with the variance
averaged over the points. pytgp's mean is free of the noise of predictive draws and R's is not, so
the ratio is also given against R's `km`, which is. The last columns are effective samples of the
number of leaves per second, from further runs with a trace, over the untraced time.
"""

import argparse
import shelve
import statistics
import tempfile
from pathlib import Path

import numpy as np

from pytgp._analysis.diagnostics import rhat_and_ess
from pytgp.r_compat import RSession
from pytgp.r_compat.comparison import timed
from workloads import standard_suite


def measure(run, workload, seeds):
    """`run` takes a model function's arguments, and returns the fit and its seconds."""
    X, Z, XX = workload.data
    where = "Zp" if XX is None else "ZZ"
    arguments = workload.arguments | {"verb": 0}
    if XX is None:  # The row without predictions needs some, to have a mean at all.
        arguments["pred_n"] = True
    fits, seconds = zip(
        *(run(workload.model, X, Z, XX, seed=s, **arguments) for s in seeds), strict=True
    )
    result = {"seconds": statistics.median(seconds)}
    for field in ("mean", "km"):
        result[field] = np.var([fit[f"{where}.{field}"] for fit in fits], axis=0, ddof=1).mean()

    bare = arguments | {"trace": True, "pred_n": False, "Ds2x": False, "improv": False}
    leaves = [
        run(workload.model, X, Z, seed=s, **bare)[0]["trace"]["post"]["leaves"] for s in seeds[:8]
    ]
    result["leaf_rate"] = rhat_and_ess(np.array(leaves))[1] / len(leaves) / result["seconds"]
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", default="", help="run only the rows that contain this text")
    parser.add_argument("--reuse", help="a file in which to keep R's side between runs")
    options = parser.parse_args()
    seeds = range(options.seeds)

    def exact(*args, **kwargs):
        return timed(*args, sampler="exact", **kwargs)

    print("| Workload | R, s | exact, s | Efficiency | against `km` | Leaf ESS/s: R | exact |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    ratios = []
    with (
        RSession() as r,
        tempfile.TemporaryDirectory() as folder,
        shelve.open(options.reuse or str(Path(folder, "r"))) as kept,
    ):
        for workload in standard_suite():
            if not workload.treed or options.only not in workload.label:
                continue
            key = f"{workload.label} {options.seeds}"
            if key not in kept:
                kept[key] = measure(r.call, workload, seeds)
            theirs, ours = kept[key], measure(exact, workload, seeds)
            speed = theirs["seconds"] / ours["seconds"]
            ratios.append([speed * theirs[field] / ours["mean"] for field in ("mean", "km")])
            print(
                f"| {workload.label} | {theirs['seconds']:.2f} | {ours['seconds']:.2f} "
                f"| {ratios[-1][0]:,.0f} | {ratios[-1][1]:,.0f} "
                f"| {theirs['leaf_rate']:,.1f} | {ours['leaf_rate']:,.1f} |",
                flush=True,
            )
    overall, strict = map(statistics.geometric_mean, zip(*ratios, strict=True))
    print(f"| **Geometric mean** | | | **{overall:,.0f}** | **{strict:,.0f}** | | |")


if __name__ == "__main__":
    main()
