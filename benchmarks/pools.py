"""Searches among the rows of real experiments, beside BoTorch.

    OMP_NUM_THREADS=1 python benchmarks/pools.py TABLE.csv [TABLE.csv ...]

A table's last column is to be maximised, and the others are inputs. Replicates are averaged. Both
methods open with the same ten random rows, and then choose twenty, one at a time. The loss is how
far the best row so far falls short of the table's best, in the results' deviations, averaged over
the twenty proposals. So it rewards finding a good row early, also where both find the best.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pytgp
from campaigns import OPENING, PROPOSALS, compare


def read(path):
    table = pd.read_csv(path)
    return table.groupby(list(table.columns[:-1]), as_index=False).mean()


def opening(table, seed):
    return list(np.random.default_rng(seed).choice(len(table), OPENING, replace=False))


def shortfall(table, found):
    results = table.iloc[:, -1]
    return (results.max() - np.maximum.accumulate(found)[OPENING:].mean()) / results.std()


def ours(table, seed):
    pool, first = table.iloc[:, :-1], table.iloc[opening(table, seed)]
    design = pytgp.SequentialDesign(
        None, pytgp.emulate, "ei", pool=pool, maximize=True, seed=seed, n_jobs=1
    )
    design.tell(first.iloc[:, :-1], first.iloc[:, -1])
    for _ in range(PROPOSALS):
        run = design.ask(1).merge(table)
        design.tell(run.iloc[:, :-1], run.iloc[:, -1])
    return shortfall(table, design.Z)


def theirs(table, seed):
    import torch

    import botorch_peer

    torch.manual_seed(seed)
    X, results = pd.get_dummies(table.iloc[:, :-1]).to_numpy(float), table.iloc[:, -1].to_numpy()
    X, chosen = (X - X.min(axis=0)) / np.ptp(X, axis=0), opening(table, seed)
    for _ in range(PROPOSALS):
        rest = np.setdiff1d(np.arange(len(X)), chosen)
        chosen.append(rest[botorch_peer.from_a_pool(X[chosen], results[chosen], X[rest])])
    return shortfall(table, results[chosen])


if __name__ == "__main__":
    compare({Path(each).stem: read(each) for each in sys.argv[1:]}, (ours, theirs), "Shortfall")
