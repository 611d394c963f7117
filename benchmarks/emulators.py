"""`emulate` beside other packages, on the test functions of functions.py.

    OMP_NUM_THREADS=1 python benchmarks/emulators.py [FIGURE.png]

Each function is run exactly, and with noise of a tenth of its deviation, on a Latin hypercube of
50 rows for each input and at most 200. A ratio is a method's CRPS at 500 new points over that of
the best other package on the problem. Below 0.0001 of the deviation all count as equal.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import peers
from functions import FUNCTIONS, problem
from measuring import header, row

METHODS = {
    "emulate": peers.emulate,
    "scikit-learn": peers.scikit_learn,
    "SMT": peers.smt,
    "hetGPy": peers.hetgpy,
    "dgpsi": peers.dgpsi,
}
NOISES = {"exact": 0, "noisy": 0.1}


def measure(label):
    """A row for each problem that the method could fit."""
    peers.scored(METHODS[label], *problem("currin"))  # Imports and compilation are not timed.
    scores = {}
    for kind, noise in NOISES.items():
        for name in FUNCTIONS:
            try:
                scores[label, kind, name] = peers.scored(METHODS[label], *problem(name, noise))
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                print(f"{label} failed on {kind} {name}: {error!r}", file=sys.stderr)
    return pd.DataFrame(scores, index=["crps", "coverage", "seconds"]).T


def geometric_mean(values):
    return np.exp(np.log(values).mean())


def report(scores, path):
    scores = scores.sort_index()
    crps = scores["crps"].clip(lower=1e-4).unstack(0)[list(METHODS)]
    ratios = crps.div(crps.drop(columns="emulate").min(axis=1), axis=0)
    header("Method", "Ratio, exact", "Ratio, noisy", "Worst", "Coverage", "Seconds", "Failed")
    for label, own in ratios.items():
        means = [geometric_mean(own[kind]) for kind in NOISES]
        coverage, seconds = scores.loc[label, "coverage"], scores.loc[label, "seconds"]
        row(label, *means, own.max(), coverage.median(), geometric_mean(seconds), own.isna().sum())

    figure, axes = plt.subplots(1, 2, figsize=(10, 6.5), sharey=True, layout="constrained")
    order = ratios.loc["exact", "emulate"].sort_values(ascending=False).index
    for ax, kind in zip(axes, NOISES, strict=True):
        for (label, own), marker in zip(ratios.loc[kind].items(), "ox+1|", strict=True):
            ax.semilogx(own[order], order.str.replace("_", " "), marker, label=label)
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter="{x:g}" if kind == "noisy" else "")
        ax.axvline(1, color="grey", linewidth=0.8)
        ax.grid(axis="y", alpha=0.2)
        ax.set(title=f"{kind.capitalize()} runs", xlabel="CRPS over that of the best other package")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    report(pd.concat(map(measure, METHODS)), sys.argv[1] if len(sys.argv) > 1 else "emulators.png")
