"""`emulate` beside other packages, whose settings are in peers.py.

    OMP_NUM_THREADS=1 NUMBA_NUM_THREADS=1 python benchmarks/emulators.py [unseen] [familiar]

`unseen` has the problems of unseen.py, on 25 runs for each input and at most 100, and it writes
emulators.png. `familiar` has those of functions.py, on 50 for each input and at most 200. Each
function is run on a Latin hypercube, exactly and with noise of a tenth of its deviation. A ratio is
a method's CRPS at 500 new points over that of the best other package on the problem. Below 0.0001
of the deviation all count as equal.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import peers
import unseen as unseen_problems
from functions import FUNCTIONS, problem
from measuring import header, row, run_parts

METHODS = {
    "emulate": lambda X, Z, XX, is_exact: peers.emulate(X, Z, XX),
    "scikit-learn": peers.restarted_scikit_learn,
    "SMT": peers.smt,
    "hetGPy": peers.hetgpy,
    "dgpsi": peers.deep_gp,
}
NOISES = {"exact": 0, "noisy": 0.1}
#: A real table is split at random in so many ways.
SPLITS = 2


def measure(label, problems):
    """A row for each problem that the method could fit."""
    method, scores = METHODS[label], {}
    peers.scored(method, *problem("currin", rows=10), is_exact=False)  # Compiling is not timed.
    for (kind, name), data in problems.items():
        try:
            scores[label, kind, name] = peers.scored(method, *data, is_exact=kind == "exact")
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            print(f"{label} failed on {kind} {name}: {error!r}", file=sys.stderr)
    return pd.DataFrame(scores, index=["crps", "coverage", "seconds"]).T


def unseen_data():
    table, found = unseen_problems.FUNCTIONS, {}
    for kind, noise in NOISES.items():
        for name, (_, inputs) in table.items():
            found[kind, name] = problem(name, noise, rows=min(25 * inputs, 100), table=table)
    for name in unseen_problems.TABLES:
        for seed in range(SPLITS):
            found["real", f"{name} {seed}"] = unseen_problems.from_table(name, 100, seed)
    return found


def familiar_data():
    return {(kind, name): problem(name, NOISES[kind]) for kind in NOISES for name in FUNCTIONS}


def report(scores):
    """It gives the ratios."""
    labels, scores = scores.index.unique(0), scores.sort_index()
    crps = scores["crps"].clip(lower=1e-4).unstack(0)[labels]
    ratios = crps.div(crps.drop(columns="emulate").min(axis=1), axis=0)
    kinds = ratios.index.unique(0)
    header("Median, geometric mean, worst", *kinds, "Coverage: median, least", "Seconds", "Failed")
    for label, own in ratios.items():
        cells = [
            (own[each].median(), np.exp(np.log(own[each]).mean()), own[each].max())
            for each in kinds
        ]
        coverage, seconds = scores.loc[label, "coverage"], scores.loc[label, "seconds"]
        row(label, *cells, (coverage.median(), coverage.min()), seconds.median(), own.isna().sum())
    return ratios


def draw(ratios, path):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
    order = ratios.loc["exact", "emulate"].sort_values(ascending=False).index
    for ax, kind in zip(axes, NOISES, strict=True):
        for (label, own), marker in zip(ratios.loc[kind].items(), "ox+1|", strict=True):
            ax.semilogx(own[order], order.str.replace("_", " "), marker, label=label)
        ax.xaxis.set(major_formatter="{x:g}", minor_formatter="")
        if kind == "noisy":
            ax.set_xticks([0.5, 0.7, 1, 1.5, 2])
        ax.axvline(1, color="grey", linewidth=0.8)
        ax.grid(axis="y", alpha=0.2)
        ax.set(title=f"{kind.capitalize()} runs", xlabel="CRPS over that of the best other package")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)


def unseen():
    problems = unseen_data()
    draw(report(pd.concat(measure(label, problems) for label in METHODS)), "emulators.png")


def familiar():
    """Without the deep Gaussian process, which takes minutes at these sizes."""
    problems = familiar_data()
    report(pd.concat(measure(label, problems) for label in METHODS if label != "dgpsi"))


if __name__ == "__main__":
    run_parts(__doc__, unseen, familiar)
